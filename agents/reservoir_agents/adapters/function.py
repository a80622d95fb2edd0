"""The adapter of a user's function or torch module."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from reservoir_agents.adapters.base import Trial, TrialRunner
from reservoir_agents.adapters.calling import (
    Batching,
    CallForm,
    find_call_form,
    hides_its_parameters,
    tensor_options_for,
)
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.outputs import checked_output_kind
from reservoir_agents.adapters.scores import ScoringAgent
from reservoir_agents.adapters.trace import Trace, all_agree
from reservoir_agents.protocol import CannotPlay, Traits
from reservoir_agents.wrapped.batches import Observations
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import warn

_BATCHINGS = {
    None: tuple(Batching),
    True: (Batching.BATCH, Batching.ROW),
    False: (Batching.SINGLE,),
}
_BLANK_NORMALISER = (
    "the env's normaliser has seen no observation, or next to none. If the function was trained "
    "behind one, load the statistics from its training into it"
)
_TWO_MEANINGS = (
    "it gives one observation another answer than a batch of one, so it is not clear which it is "
    "meant for. Say make_agent(function, batched=True) or batched=False"
)
_SAY_BATCHED = "To say what it takes, write make_agent(function, batched=True) or batched=False"
_SEEMS_UNBATCHED = (
    "it has answered a batch of one run with no batch axis, so it is given one observation at a "
    f"time, unless it fails on that. {_SAY_BATCHED}"
)
_MAY_WANT_MASKS = (
    "it hides its parameters, and is played without the masks, though they would change its "
    "answers. If it should get them, pass lambda observations, masks: f(observations, masks)"
)


class FunctionAgent(ScoringAgent):
    """Plays a function of observations, and perhaps masks, that returns actions or scores.

    Args:
        function: The function, or a torch module.
        greedy: Whether to take the best action, in place of sampling one.
        outputs: What the function returns. If None, its attribute `outputs` says so; and without
            that, a row of numbers for each run is taken for logits.
        batched: Whether it takes a row for each run, or else one observation. If None, both are
            tried.
    """

    batched: bool | None = None
    call_form: CallForm | None = None  # found at the first call
    _is_checked = True
    _seems_unbatched = False

    def __init__(
        self,
        function: Callable[..., object],
        greedy: bool = False,
        outputs: str | None = None,
        batched: bool | None = None,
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
        self.batched = None if batched is None else checks.boolean("batched", batched)

    @property
    def user_objects(self) -> list[object]:
        """The user's function."""
        return [self.function]

    def fitted(self, interface: EnvInterface) -> Self:
        """Return the agent for this env. A function shows nothing of its training to refuse."""
        is_blank = any(each.is_blank for each in interface.statistics)
        return self.with_attributes(
            call_form=None,
            warnings=(_BLANK_NORMALISER,) if is_blank else (),
            _mask_holds=interface.mask_holds,
            _first_steps=(),
        )

    def settled(self, trials: TrialRunner) -> Self:
        """Find how the function is called, and what it returns."""
        agent = self._for_trials()
        trial = trials.together(agent)
        if form := agent._meant_form(trials, trial):
            trial = trials.together(agent.with_attributes(call_form=form))
        agent = agent.with_attributes(call_form=trial.adapter.call_form)
        if agent._might_want_masks(trials, trial):
            agent = agent.with_warning(_MAY_WANT_MASKS)
        return agent._judged_by(trial.traces)

    def _meant_form(self, trials: TrialRunner, first: Trial[Self]) -> CallForm | None:
        """Tell a function of one observation from one of a batch. None if the first form stands.

        Given the wrong one, a function may still answer, but mostly without regard to what it sees.
        """
        if self.batched is not None or self._surely_takes_batches(trials, first):
            return None
        plays = {}
        for batched in (False, True):
            with suppress(AgentError):
                plays[batched] = trials.alone(self.with_attributes(batched=batched))
        if len(plays) < 2 or all_agree(plays[False].traces, plays[True].traces):
            return None
        again = trials.alone(self.with_attributes(batched=False), runs=1)
        if not again.traces[0].agrees_with(plays[False].traces[0]):  # so it may be only noise
            return None
        responsive = [play for play in plays.values() if _has_varied(play.traces)]
        if len(responsive) != 1:
            raise CannotPlay(_TWO_MEANINGS)
        meant = _form_of(responsive[0])
        if (meant.batching is Batching.SINGLE) == (_form_of(first).batching is Batching.SINGLE):
            return None
        return meant if meant.batching is Batching.SINGLE else meant._replace(batching=Batching.ROW)

    def _surely_takes_batches(self, trials: TrialRunner, first: Trial[Self]) -> bool:
        """Tell whether it has answered a batch, and not by taking that for one observation."""
        form = _form_of(first)
        if form.batching is not Batching.BATCH:
            return False
        if form.with_masks or len(first.traces) == 1:
            return form.with_masks
        with suppress(AgentError):
            alone = trials.alone(self.with_attributes(call_form=form), runs=1)
            return alone.traces[0].agrees_with(first.traces[0])
        return False

    def _might_want_masks(self, trials: TrialRunner, without: Trial[Self]) -> bool:
        form = _form_of(without)
        if form.with_masks or not hides_its_parameters(self.function):
            return False
        with suppress(AgentError):
            given = trials.together(self.with_attributes(call_form=form._replace(with_masks=True)))
            return not all_agree(given.traces, without.traces)
        return False

    def unchecked(self) -> Self:
        """Return the agent that says how it was called, since no trial has confirmed that."""
        return self.with_attributes(_is_checked=False)

    def calls_for(self, rows: int) -> int:
        """Return 1 if the function takes a whole batch, and else the number of rows."""
        return 1 if self.call_form is None or self.call_form.batching is Batching.BATCH else rows

    def describe(self) -> list[str]:
        """Say what the function returns, how an action comes from that, and any guess."""
        if self._is_checked or self.batched is not None or self.call_form is None:
            return super().describe()
        is_batched = self.call_form.batching is not Batching.SINGLE
        return [*super().describe(), f"batched={is_batched} (guessed)"]

    def decide(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Call the function, and choose each run's action from what it returns."""
        if self.call_form is not None:
            return self._choose(self._call(self.call_form, observations, masks), masks)
        batchings = (
            _BATCHINGS[False] + _BATCHINGS[True]
            if self._seems_unbatched
            else _BATCHINGS[self.batched]
        )
        form, (output, has_batch_axis) = find_call_form(
            self.function, self.modules, observations, masks, self.outputs, batchings
        )
        is_guess = not self._is_checked and self.batched is None
        if (
            is_guess
            and not has_batch_axis
            and form.batching is Batching.BATCH
            and not self._seems_unbatched
        ):
            self._seems_unbatched = True  # so that the next step tries one observation first
            warn(f"a policy that was not checked: {_SEEMS_UNBATCHED}")
        else:
            self.call_form = form
        return self._choose(output, masks)

    def _call(self, form: CallForm, observations: Observations, masks: np.ndarray) -> np.ndarray:
        try:
            return form.call(self.function, observations, masks, self.outputs).output
        except (TypeError, AttributeError) as error:
            # One that explores at first may only now have come to its network.
            if form.tensor_options is None and "torch" in sys.modules:
                form = form._replace(tensor_options=tensor_options_for(self.modules))
                with suppress(Exception):
                    output = form.call(self.function, observations, masks, self.outputs).output
                    self.call_form = form
                    return output
            if not self._is_checked and self.batched is None:
                error.add_note(_SAY_BATCHED)
            raise


def _form_of(trial: Trial[FunctionAgent]) -> CallForm:
    assert trial.adapter.call_form is not None  # it has played
    return trial.adapter.call_form


def _has_varied(traces: list[Trace]) -> bool:
    outputs = np.concatenate([trace.outputs for trace in traces])
    return bool((outputs != outputs[0]).any())
