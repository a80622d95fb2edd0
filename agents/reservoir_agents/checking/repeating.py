"""The check that an agent plays the same runs alike twice, and if it does not, why."""

from contextlib import suppress
from typing import NamedTuple

from reservoir_agents.adapters.base import SHORT_TRIAL, Adapter, Trial
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.trace import all_agree
from reservoir_agents.checking import messages
from reservoir_agents.checking.plan import PlayPlan, State
from reservoir_agents.checking.trials import Trials
from reservoir_agents.user_objects.copying import copy_of
from reservoir_agents.user_objects.state import StateReading


class FirstPlay(NamedTuple):
    """The trial with which all later ones are compared.

    Attributes:
        trial: The answers, and the copy that gave them.
        changed: The variables that it changed.
        grown: The containers that it only added to.
        state: What the copy held afterwards.
    """

    trial: Trial[Adapter]
    changed: list[str]
    grown: list[str]
    state: StateReading


class Repeat(NamedTuple):
    """What playing the same runs again has shown.

    Attributes:
        repeats: Whether a fresh copy, with its generators seeded, answers as the first did.
        accumulating: The variables that were not the same after the second play as after the first.
    """

    repeats: bool
    accumulating: list[str]


def first_play(adapter: Adapter, trials: Trials, steps: int) -> FirstPlay:
    """Let a fresh copy play, and note what it changes in itself."""
    copy = copy_of(adapter)
    before = StateReading.of(copy.user_objects)
    trial = trials.play(copy, trials.seeds, steps)
    after = StateReading.of(copy.user_objects)
    return FirstPlay(trial, after.changed_since(before), after.grown_since(before), after)


def check_repeats(plan: PlayPlan, trials: Trials, first: FirstPlay) -> tuple[PlayPlan, Repeat]:
    """Play the first runs again with the copy that has played them, and else with a fresh one."""
    if plan.adapter.resets_itself:
        return _check_own_reset(plan, trials, first)
    copy, traces, generators = first.trial
    steps = len(traces[0].actions)
    plan = plan._replace(generators=tuple(dict.fromkeys([*plan.generators, *generators])))
    with suppress(AgentError):
        # An error that comes with no change of answers, as from a cap on spending, is no state.
        again = trials.play(copy, trials.seeds, steps, ends_at_error=True).traces
        if all_agree(traces, again):
            accumulating = StateReading.of(copy.user_objects).changed_since(first.state)
            if first.changed and len(trials.seeds) > 1 and len(again[0].actions) == steps:
                trials.play(copy, trials.seeds[:1], 1)  # it fails if it keeps a row for each run
            return plan, Repeat(True, accumulating)
    with suppress(AgentError):
        if all_agree(traces, trials.together(plan.adapter, steps=steps).traces):
            warning = messages.holds_state([*first.changed, *first.grown])
            return plan._replace(state=State.FRESH_COPIES).with_warning(warning), Repeat(True, [])
    return plan.with_warning(messages.DOES_NOT_REPEAT), Repeat(False, first.changed)


def _check_own_reset(plan: PlayPlan, trials: Trials, first: FirstPlay) -> tuple[PlayPlan, Repeat]:
    """Check an `Agent` or a `BatchAgent`. It should need no generator but those it is given."""
    copy, traces, generators = first.trial
    again = trials.play(copy, trials.seeds, SHORT_TRIAL, other_noise=not plan.generators)
    if all_agree(traces, again.traces):
        return plan, Repeat(True, [])
    own = [name for name in generators if name not in plan.generators]
    warning = messages.does_not_reset(own, [*first.changed, *first.grown])
    return plan.with_warning(warning), Repeat(False, [])
