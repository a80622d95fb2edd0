"""What a policy returns: checking it, telling its kind, and choosing actions from it."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np
from scipy.special import logsumexp

from reservoir_gym._support import checks
from reservoir_gym.core.jit import kernel

OutputKind: TypeAlias = Literal["actions", "logits", "probabilities", "values"]
OUTPUT_KINDS: tuple[OutputKind, ...] = get_args(OutputKind)

_SUM_TOLERANCE = 0.01  # a softmax in bfloat16 is no more exact
_MASK_FILL = -1e4  # a score below this is a function's own way to mask
_NEARLY_GREEDY = 0.99
_ONLY_ONE_ARRAY = (
    ". Return only its actions or scores. If the rest is a recurrent state, write a BatchAgent, "
    "which keeps that from step to step"
)


class BadOutput(ValueError):
    """A policy returned something that cannot be played, in this row of its batch."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def checked_output_kind(outputs: object) -> OutputKind | None:
    """Check the option `outputs`, for which None means unsaid."""
    if outputs is None:
        return None
    return cast(OutputKind, checks.choice("outputs", outputs, OUTPUT_KINDS))


def as_numpy(output: Any) -> np.ndarray:
    """Convert an array of NumPy, torch or JAX, a list or a number. A Categorical gives logits."""
    if isinstance(output, tuple) and len(output) == 2 and output[1] is None:
        output = output[0]  # as from `predict`, with no recurrent state
    if hasattr(output, "logits") and hasattr(output, "sample"):
        output = output.logits
    if hasattr(output, "detach"):  # torch: perhaps with a gradient, on a device, or in bfloat16
        output = output.detach().cpu()
        if "float16" in str(output.dtype):
            output = output.float()
    if not hasattr(output, "__array__") and not isinstance(output, list | int | float):
        advice = _ONLY_ONE_ARRAY if isinstance(output, tuple | dict) else ""
        raise BadOutput(f"it must return an array, not {type(output).__name__}{advice}")
    array = np.asarray(output)
    return array.astype(np.float32) if "float16" in str(array.dtype) else array


def _wrong_shape(shape: tuple[int, ...], masks: np.ndarray, kind: OutputKind | None) -> BadOutput:
    """Make the error for an output whose shape is not that of its kind, or of any kind."""
    wanted = []
    if kind in (None, "actions"):
        wanted.append(f"actions of shape {masks.shape[:1]}")
    if kind != "actions":
        wanted.append(f"{kind or 'logits'} of shape {masks.shape}")
    return BadOutput(f"it returned the shape {shape}, and must return {' or '.join(wanted)}")


def checked_shape(output: np.ndarray, masks: np.ndarray, kind: OutputKind | None) -> np.ndarray:
    """Check that an output holds an action for each run, or a score for each of its actions."""
    is_actions = output.shape == masks.shape[:1] and kind in (None, "actions")
    is_scores = output.shape == masks.shape and output.dtype.kind in "biuf" and kind != "actions"
    if not (is_actions or is_scores):
        raise _wrong_shape(output.shape, masks, kind)
    return output


def checked_actions(output: object, masks: np.ndarray) -> np.ndarray:
    """Check that an output is one action in the space for each run, and return it as int64."""
    actions = as_numpy(output)
    runs, count = masks.shape
    if actions.shape != (runs,):
        raise _wrong_shape(actions.shape, masks, "actions")
    if actions.dtype.kind == "f" and np.isnan(actions).any():
        raise BadOutput("it returned NaN for an action", int(np.isnan(actions).argmax()))
    if actions.dtype.kind not in "iu":
        raise BadOutput(f"it returned actions of type {actions.dtype}, and must return integers")
    if (outside := (actions < 0) | (actions >= count)).any():
        row = int(outside.argmax())
        space = f"from 0 to {count - 1}"
        raise BadOutput(f"it returned the action {actions[row]}, outside the space {space}", row)
    return np.ascontiguousarray(actions, np.int64)


def logits_of_probabilities(probabilities: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Return the masked logarithms. The allowed actions need not add up to 1."""
    allowed = np.where(masks, probabilities, 0.0)
    if (is_negative := (allowed < 0).any(axis=1)).any():
        message = "it returned a negative number, though its outputs are probabilities"
        raise BadOutput(message, int(is_negative.argmax()))
    if (is_empty := (allowed == 0).all(axis=1)).any():
        raise BadOutput("it gave every allowed action the probability 0", int(is_empty.argmax()))
    with np.errstate(divide="ignore"):
        return np.log(allowed)


def greedy_actions(scores: np.ndarray) -> np.ndarray:
    """Return each row's best action. A tie goes to the lowest."""
    return (scores == _finite_best(scores)).argmax(axis=1)


def sample_actions(logits: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Sample an action from each row's softmax, given a uniform random number for each row."""
    actions = np.zeros(len(logits), np.int64)
    _sample(np.exp(logits - _finite_best(logits), dtype=np.float32, order="C"), uniforms, actions)
    return actions


def _finite_best(logits: np.ndarray) -> np.ndarray:
    best = logits.max(axis=1, keepdims=True)
    if not np.isfinite(best).all():
        row = int(np.isfinite(best).argmin())
        fault = {"nan": "NaN", "inf": "+inf", "-inf": "only -inf"}[str(best[row, 0])]
        raise BadOutput(f"its logits hold {fault} for the allowed actions", row)
    return best


@kernel
def _sample(weights: np.ndarray, uniforms: np.ndarray, actions: np.ndarray) -> None:
    """Invert the CDF, so that an action of weight 0 is never taken."""
    for i in range(len(weights)):
        total = 0.0
        for weight in weights[i]:
            total += float(weight)
        reached = 0.0
        for action in range(weights.shape[1]):
            reached += float(weights[i, action])
            if reached > uniforms[i] * total:
                actions[i] = action
                break


def are_probabilities(output: np.ndarray) -> bool:
    """Tell whether each row of an output is never negative and adds up to 1."""
    if output.ndim == 1:
        return False
    shown = np.where(output > _MASK_FILL, output, 0.0)
    return bool(shown.min() >= 0) and np.allclose(shown.sum(axis=1), 1, atol=_SUM_TOLERANCE)


def likely_kind(outputs: Sequence[np.ndarray], masks: Sequence[np.ndarray]) -> OutputKind:
    """Guess what a function returns, from its outputs at some steps.

    Probabilities show plainly. "values" is only a suspicion, since logits may have any sign.
    """
    if outputs[0].ndim == 1:
        return "actions"
    scores = np.concatenate(outputs).astype(float)
    allowed = np.where(np.concatenate(masks), scores, np.nan)
    is_choice = np.nanmax(allowed, axis=1) > np.nanmin(allowed, axis=1)
    if not is_choice.any():  # then it is played alike as any kind that is sampled
        return "logits"
    if are_probabilities(scores):
        return "probabilities"
    shown = np.where(scores > _MASK_FILL, scores, np.nan)
    logits = np.nan_to_num(allowed, nan=-np.inf)[is_choice]
    is_nearly_greedy = (
        np.exp(logits.max(axis=1) - logsumexp(logits, axis=1)).mean() > _NEARLY_GREEDY
    )
    log_totals = logsumexp(np.nan_to_num(shown, nan=-np.inf), axis=1)
    are_log_probabilities = np.allclose(log_totals, 0, atol=_SUM_TOLERANCE)
    has_one_sign = not ((shown > 0).any() and (shown < 0).any())
    if has_one_sign and not is_nearly_greedy and not are_log_probabilities:
        return "values"
    return "logits"
