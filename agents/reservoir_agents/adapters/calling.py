"""The ways to call a user's function, and finding by trial the one that it takes."""

import inspect
import itertools
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reservoir_agents.adapters.outputs import BadOutput, OutputKind, as_numpy, checked_shape
from reservoir_agents.wrapped.batches import Observations, map_arrays, rows_of
from reservoir_gym.core.observation import PER_SLOT, TOTALS, observation_size

if TYPE_CHECKING:
    from torch import nn

_NAMES_OF_MASKS = ("mask", "masks", "action_mask", "action_masks")
_MASK_OF_ATTENTION = re.compile("pad|attn|attention|causal|src|tgt")  # which has another meaning
_WRAP_IT = (
    "If this module does not map an array of observations to actions or scores, pass a function "
    "that does, such as lambda observations: module.actor(observations)"
)


class Batching(Enum):
    """What one call is given. The members are in the order in which they are tried."""

    BATCH = "all runs at once"
    SINGLE = "one observation, with no batch axis"
    ROW = "a batch of one run"


class Answer(NamedTuple):
    """What a function has returned for a batch.

    Attributes:
        output: Its actions or scores, with a row for each run.
        has_batch_axis: Whether the function itself gave them one.
    """

    output: np.ndarray
    has_batch_axis: bool


class CallForm(NamedTuple):
    """One way to call a function.

    Attributes:
        batching: What one call is given.
        with_masks: Whether the masks follow the observations.
        tensor_options: The `dtype` and `device` of torch tensors; or None for NumPy arrays.
        mask_keyword: The masks' keyword, if they are not the second argument.
    """

    batching: Batching
    with_masks: bool
    tensor_options: dict[str, Any] | None
    mask_keyword: str | None = None

    def call(
        self,
        function: Callable[..., object],
        observations: Observations,
        masks: np.ndarray,
        kind: OutputKind | None,
    ) -> Answer:
        """Call the function for each run of a batch."""
        if self.batching is Batching.BATCH:
            output = self._output(function, observations, masks)
            if len(masks) == 1 and output.shape in ((), masks.shape[1:]):  # it has squeezed
                return Answer(checked_shape(output[None], masks, kind), has_batch_axis=False)
            if output.shape == (len(masks), 1):  # as from argmax with keepdim
                output = output[:, 0]
        else:
            is_single = self.batching is Batching.SINGLE
            picks = (row if is_single else [row] for row in range(len(masks)))
            answers = [self._output(function, rows_of(observations, p), masks[p]) for p in picks]
            output = np.stack([answer.squeeze() for answer in answers])
        return Answer(checked_shape(output, masks, kind), self.batching is not Batching.SINGLE)

    def _output(
        self, function: Callable[..., object], observations: Observations, masks: np.ndarray
    ) -> np.ndarray:
        arguments: tuple[Observations, ...] = (
            (observations, masks.copy()) if self.with_masks else (observations,)
        )
        torch = sys.modules.get("torch")
        if self.tensor_options is not None:
            arguments = map_arrays(self._tensor, arguments)
        with torch.no_grad() if torch else nullcontext():
            if self.mask_keyword:
                return as_numpy(function(arguments[0], **{self.mask_keyword: arguments[1]}))
            return as_numpy(function(*arguments))

    def _tensor(self, array: np.ndarray) -> object:
        options = dict(self.tensor_options or {})
        if array.dtype.kind != "f":
            del options["dtype"]
        return sys.modules["torch"].as_tensor(array, **options)


def accepts(function: Callable[..., object], *arguments: object, **options: object) -> bool:
    """Tell whether a function's signature, or a module's `forward`, allows these arguments."""
    signature = _signature_of(function)
    if signature is None:
        return bool(arguments)
    try:
        signature.bind(*arguments, **options)
    except TypeError:
        return False
    return True


def could_be_policy(function: Callable[..., object]) -> bool:
    """Tell whether a function takes observations, with or without masks."""
    if keyword := _mask_keyword(function):
        return accepts(function, "observations", **{keyword: "masks"})
    return accepts(function, "observations") or accepts(function, "observations", "masks")


def hides_its_parameters(function: Callable[..., object]) -> bool:
    """Tell whether a function shows only `*args`, as behind many decorators and compilers."""
    signature = _signature_of(function)
    parameters = signature.parameters.values() if signature else ()
    return signature is None or any(each.kind is each.VAR_POSITIONAL for each in parameters)


def find_call_form(
    function: Callable[..., object],
    modules: Sequence["nn.Module"],
    observations: Observations,
    masks: np.ndarray,
    kind: OutputKind | None,
    batchings: Sequence[Batching],
) -> tuple[CallForm, Answer]:
    """Return the first form in which a function answers, with its answer.

    If there is none, raise the error that says most: a TypeError or an AttributeError is usually
    only the function's complaint about a form that was not meant for it.
    """
    array_kinds: list[dict[str, Any] | None] = [None]
    if "torch" in sys.modules:
        array_kinds.append(tensor_options_for(modules))
        if any(function is module for module in modules) and not all(_mask_choices(function)):
            array_kinds.reverse()  # a module of the observations alone surely wants tensors
    errors: list[Exception] = []
    for batching, with_masks, kind_of_array in itertools.product(
        batchings, _mask_choices(function), array_kinds
    ):
        form = CallForm(batching, with_masks, kind_of_array, _mask_keyword(function))
        try:
            return form, form.call(function, map_arrays(np.copy, observations), masks, kind)
        except Exception as error:
            errors.append(error)
    bad_outputs = (error for error in errors if isinstance(error, BadOutput))
    telling = (error for error in errors if not isinstance(error, TypeError | AttributeError))
    chosen = next(itertools.chain(bad_outputs, telling, errors))
    if hint := _hint_on_slots(chosen, modules, observations, slots=masks.shape[1] - 1):
        chosen.add_note(hint)
    elif any(function is module for module in modules) and not isinstance(chosen, BadOutput):
        chosen.add_note(_WRAP_IT)
    elif not accepts(function, "observations") and not _mask_keyword(function):
        chosen.add_note("Its second parameter has no default, so it is given the masks")
    raise chosen


def _hint_on_slots(
    error: Exception, modules: Sequence["nn.Module"], observations: Observations, slots: int
) -> str | None:
    """Tell if a network failed because it was built for another number of slots."""
    size = observation_size(slots)
    if getattr(observations, "shape", (0,))[-1] != size:
        return None
    # An error about shapes names both the size that was given and the one that was wanted.
    numbers = [int(number) for number in re.findall("[0-9]+", str(error))]
    others = {n for n in numbers if n != size and n > TOTALS and n % PER_SLOT == TOTALS}
    inputs = [layer.in_features for layer in modules if hasattr(layer, "in_features")]
    if inputs:
        others &= set(inputs)
    if size not in numbers or size in inputs or not others:
        return None
    wanted = (max(others) - TOTALS) // PER_SLOT
    return (
        f"It seems to be built for {wanted} slots, and the env has {slots}. Give it those with "
        f"Method(agent, slots={wanted}) or --slots {wanted}; in evaluate, set max_arms={wanted}"
    )


def _signature_of(function: Callable[..., object]) -> inspect.Signature | None:
    try:
        return inspect.signature(getattr(function, "forward", function))
    except ValueError:  # compiled code may show none
        return None


def _mask_choices(function: Callable[..., object]) -> list[bool]:
    """Return whether to pass the masks: only to a parameter that is required or named for them.

    If the parameters are hidden, a call without the masks shows whether they are required.
    """
    if _mask_keyword(function):
        return [True]
    signature = _signature_of(function)
    if signature is None or hides_its_parameters(function):
        return [False, True]
    if not accepts(function, "observations", "masks"):
        return [False]
    second = list(signature.parameters.values())[1]
    name = second.name.lower()
    is_named = name.endswith(("mask", "masks")) and not _MASK_OF_ATTENTION.search(name)
    return [second.default is second.empty or (is_named and second.default is None)]


def _mask_keyword(function: Callable[..., object]) -> str | None:
    """Return the parameter that is named for the masks, if it cannot be the second argument."""
    signature = _signature_of(function)
    parameters = list(signature.parameters.values()) if signature else []
    if len(parameters) > 1 and parameters[1].kind is parameters[1].POSITIONAL_OR_KEYWORD:
        if parameters[1].default is parameters[1].empty:  # then that one takes the masks
            return None
        del parameters[1]
    for each in parameters[1:]:
        is_keyword = each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        if is_keyword and each.name in _NAMES_OF_MASKS and _lacks_a_value(each):
            return each.name
    return None


def _lacks_a_value(parameter: inspect.Parameter) -> bool:
    return parameter.default is None or parameter.default is parameter.empty


def tensor_options_for(modules: Sequence["nn.Module"]) -> dict[str, Any]:
    """Return the dtype and device of the first weights among some modules, or torch's default."""
    for module in modules:
        for weights in module.parameters():
            if weights.is_floating_point():
                return {"dtype": weights.dtype, "device": weights.device}
    return {"dtype": sys.modules["torch"].get_default_dtype()}
