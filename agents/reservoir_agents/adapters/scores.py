"""The base of the user's code that returns actions or scores: reading what it has returned."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from reservoir_agents.adapters.base import SHORT_TRIAL
from reservoir_agents.adapters.outputs import (
    OutputKind,
    checked_actions,
    greedy_actions,
    likely_kind,
    logits_of_probabilities,
)
from reservoir_agents.adapters.policy import PolicyAgent, choice_in_words
from reservoir_agents.adapters.trace import Trace
from reservoir_gym._support.user_warnings import warn

_PLAYED_AS_PROBABILITIES = (
    "its outputs are never negative and add up to 1, so they are played as probabilities. Say "
    "outputs='probabilities' to confirm that, or outputs='logits'"
)
_MAY_BE_VALUES = (
    "its outputs are sampled as logits, but all have one sign, as Q-values or unnormalised "
    "probabilities do. Say outputs='values', 'probabilities' or 'logits'"
)
_GUESSES = {"probabilities": _PLAYED_AS_PROBABILITIES, "values": _MAY_BE_VALUES}
_MASK_NOT_APPLIED = (
    "a wrapper renumbers the actions but not the mask, so no mask is applied to its outputs. To "
    "have one, give that wrapper an action_masks method for its own numbers"
)
_GREEDY_WITH_ACTIONS = (
    "greedy=True has no effect on it, since it returns actions and not scores. If it samples, "
    "return the logits instead"
)


class ScoringAgent(PolicyAgent):
    """Chooses actions from what a user's code returns.

    Attributes:
        outputs: What the user has said that it returns, if anything.
    """

    could_return_scores = True
    outputs: OutputKind | None = None
    _likely_kind: OutputKind | None = None
    _mask_holds = True
    # Unless a trial has shown what it returns, that is judged by its first scored steps.
    _first_steps: tuple[Trace, ...] | None = ()

    def with_outputs(self, kind: OutputKind) -> Self | None:
        """Return the agent with this kind of outputs, unless it has named another."""
        return self.with_attributes(outputs=kind) if self.outputs in (None, kind) else None

    def _for_trials(self) -> Self:
        """Return the agent that leaves the judging of its outputs to `_judged_by`."""
        return self.with_attributes(_first_steps=None)

    def _judged_by(self, traces: Sequence[Trace]) -> Self:
        """Return the agent that knows what kind its outputs seem to be, with any warnings."""
        kind = likely_kind([x.outputs for x in traces], [x.masks for x in traces])
        warnings = []
        if kind == "actions" and self.outputs not in (None, kind):
            warnings.append(
                f"outputs={self.outputs!r} has no effect on it, since it returns actions"
            )
        if kind != "actions" and not self._mask_holds:
            warnings.append(_MASK_NOT_APPLIED)
        if kind == "actions" and self.greedy:
            warnings.append(_GREEDY_WITH_ACTIONS)
        if self.outputs is None and not self.greedy and kind in _GUESSES:
            warnings.append(_GUESSES[kind])
        return self.with_attributes(_likely_kind=kind, warnings=(*self.warnings, *warnings))

    def _judge_in_play(self, step: Trace) -> None:
        steps = (*(self._first_steps or ()), step)
        judged = self._judged_by(steps)
        self._likely_kind = judged._likely_kind
        is_sure = bool(self.outputs) or self._likely_kind == "actions" or len(steps) == SHORT_TRIAL
        self._first_steps = None if is_sure else steps
        for warning in judged.warnings:
            if warning not in self.warnings and (is_sure or warning != _MAY_BE_VALUES):
                self.warnings = (*self.warnings, warning)
                warn(f"a policy that was not checked: {warning}")

    @property
    def _played_as(self) -> OutputKind:
        """Values cannot be told from logits for sure, so they are only warned of."""
        kind = self._likely_kind
        if kind == "actions":
            return kind
        return self.outputs or ("probabilities" if kind == "probabilities" else "logits")

    def describe(self) -> list[str]:
        """Say what the code returns, and how an action is chosen from that."""
        kind = self._played_as
        if kind == "actions":
            return ["actions"]
        source = f"{kind} (guessed)" if kind == "probabilities" and not self.outputs else kind
        return [choice_in_words(source, self._mask_holds, self.greedy or kind == "values")]

    def _choose(self, output: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Return each run's action, given an output whose shape has been checked."""
        self.last_output = output
        if self._first_steps is not None:
            self._judge_in_play(Trace(output, output.copy(), masks.copy()))
        if output.ndim == 1:
            return checked_actions(output, masks)
        if not self._mask_holds:
            masks = np.ones_like(masks)
        if self._played_as == "probabilities":
            return self._pick(logits_of_probabilities(output, masks))
        scores = np.where(masks, output, -np.inf)
        return greedy_actions(scores) if self.outputs == "values" else self._pick(scores)
