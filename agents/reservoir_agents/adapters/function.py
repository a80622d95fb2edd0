"""A user's function or torch module, as an agent."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from reservoir_agents.adapters.calling import Batching, CallForm, find_call_form
from reservoir_agents.adapters.outputs import (
    OutputKind,
    are_probabilities,
    checked_actions,
    checked_output_kind,
    greedy_actions,
    likely_kind,
    logits_of_probabilities,
)
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.protocol import Traits
from reservoir_agents.wrapped.batches import Observations
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_gym._support.user_warnings import warn

_PLAYED_AS_PROBABILITIES = (
    "its outputs are never negative and add up to 1, so they are played as probabilities. Say "
    "outputs='probabilities' to confirm that, or outputs='logits'"
)
_MAY_BE_VALUES = (
    "its outputs are sampled as logits, but all have one sign, as Q-values or unnormalised "
    "probabilities do. Say outputs='values', 'probabilities' or 'logits'"
)
_DOUBTS = {"probabilities": _PLAYED_AS_PROBABILITIES, "values": _MAY_BE_VALUES}
_MAY_BE_PROBABILITIES = (
    "the function's outputs are sampled as logits, but look like probabilities. Say which they "
    "are, as in make_agent(function, outputs='probabilities')"
)
_MASK_NOT_APPLIED = (
    "a wrapper renumbers the actions but not the mask, so no mask is applied to its outputs. To "
    "have one, give that wrapper an action_masks method for its own numbers"
)
_BLANK_NORMALISER = (
    "the env's normaliser has seen no observation, or next to none. If the function was trained "
    "behind one, load the statistics from its training into it"
)


class FunctionAgent(PolicyAgent):
    """Plays a function of observations, and perhaps masks, that returns actions or scores.

    Args:
        function: The function, or a torch module.
        greedy: Whether to take the best action, in place of sampling one.
        outputs: What the function returns. If None, its attribute `outputs` says so; and without
            that, a row of numbers for each run is taken for logits.
    """

    outputs: OutputKind | None = None
    is_kind_guessed = False
    call_form: CallForm | None = None  # found at the first call
    batchings: tuple[Batching, ...] = tuple(Batching)  # those that are tried then
    _mask_holds = True
    _is_rehearsed = False

    def __init__(
        self, function: Callable[..., object], greedy: bool = False, outputs: str | None = None
    ) -> None:
        super().__init__(greedy)
        self.function = function
        traits = Traits.of(function)
        self.knows = frozenset(traits.knows)
        self.told = traits.told
        own = getattr(function, "outputs", None)  # a Keras model has tensors under this name
        if outputs is None and isinstance(own, str):
            outputs = own
        self.outputs = checked_output_kind(outputs)

    @property
    def holders(self) -> list[object]:
        """The user's function."""
        return [self.function]

    def fitted(self, interface: EnvInterface) -> Self:
        """Return a copy for this env. A function shows nothing of its training to refuse it by."""
        is_blank = any(each.is_blank for each in interface.statistics)
        return self.with_attributes(
            call_form=None,
            findings=(_BLANK_NORMALISER,) if is_blank else (),
            _mask_holds=interface.mask_holds,
            _is_rehearsed=True,
        )

    def without_shortcut(self) -> Self:
        """Return a copy that judges its first output by itself, since no rehearsal has."""
        return self.with_attributes(_is_rehearsed=False)

    def interpreting(self, outputs: Sequence[np.ndarray], masks: Sequence[np.ndarray]) -> Self:
        """Return the agent with the kind of its outputs settled, given some of them."""
        kind = self.outputs or likely_kind(outputs, masks)
        findings = list(self.findings)
        if kind != "actions" and not self._mask_holds:
            findings.append(_MASK_NOT_APPLIED)
        if self.outputs is None and not self.greedy and kind in _DOUBTS:
            findings.append(_DOUBTS[kind])
        settled = self.with_attributes(findings=tuple(findings))
        if self.outputs is None and kind == "probabilities":
            return settled.with_attributes(outputs=kind, is_kind_guessed=True)
        return settled

    def how_played(self) -> list[str]:
        """Say what the function returns, and how an action is chosen from that."""
        if self.last_output is not None and self.last_output.ndim == 1:
            return ["actions"]
        chooser = self.with_attributes(greedy=True) if self.outputs == "values" else self
        kind = f"{self.outputs} (guessed)" if self.is_kind_guessed else self.outputs
        return [chooser._choice_in_words(kind or "logits", self._mask_holds)]

    def decide(self, observations: Observations, masks: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Call the function, and choose each run's action from what it returns."""
        if self.call_form is None:
            self.call_form, output = find_call_form(
                self.function, self.modules, observations, masks, self.outputs, self.batchings
            )
            is_unjudged = self.outputs is None and not (self._is_rehearsed or self.greedy)
            if is_unjudged and are_probabilities(output):
                warn(_MAY_BE_PROBABILITIES)
        else:
            output = self.call_form.call(self.function, observations, masks, self.outputs)
        self.last_output = output
        if output.ndim == 1:
            return checked_actions(output, masks)
        if not self._mask_holds:
            masks = np.ones_like(masks)
        if self.outputs == "probabilities":
            return self._pick(logits_of_probabilities(output, masks), luck)
        scores = np.where(masks, output, -np.inf)
        return greedy_actions(scores) if self.outputs == "values" else self._pick(scores, luck)
