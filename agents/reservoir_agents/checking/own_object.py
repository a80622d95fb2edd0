"""Who plays, if a policy changes variables that have not changed its answers: it, or its copies.

A meter of spending and a schedule that sets in late look alike. The meter must count each scored
call, and the schedule must start afresh in each run. Playing all runs as one batch does both.
"""

from contextlib import suppress

from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.trace import all_agree
from reservoir_agents.checking import messages
from reservoir_agents.checking.plan import Grouping, PlayPlan, State, batch_size
from reservoir_agents.checking.repeating import FirstPlay, Repeat
from reservoir_agents.checking.trials import Trials

_MOST_RUNS_AT_ONCE = 10**4
_MOST_SLOTS_AT_ONCE = 2**21


def choose_who_plays(
    plan: PlayPlan,
    trials: Trials,
    first: FirstPlay,
    repeat: Repeat,
    runs: int,
    is_shared_out: bool,
) -> PlayPlan:
    """Let the user's own object play, unless that could change a run's score."""
    if plan.adapter.resets_itself or plan.state is State.FRESH_COPIES:
        return plan
    if not (first.changed or repeat.moving):
        return plan
    own = plan._replace(state=State.CARRIED_ON)
    copies = plan._replace(state=State.FRESH_COPIES)
    if not repeat.repeats:  # so there are no numbers to keep
        return own
    is_harmless = _lasts_a_run(plan, trials, first) if repeat.moving else True
    if is_harmless is False:
        return copies.with_warning(messages.holds_state(repeat.moving))
    grouping = None if is_shared_out else _grouping_for_own_object(plan, runs, bool(is_harmless))
    if grouping is None:
        warning = messages.played_on_copies(repeat.moving)
        return copies.with_warning(warning) if repeat.moving else copies
    own = own._replace(grouping=grouping)
    is_worth_telling = repeat.moving and runs > 1
    return own.with_warning(messages.carried_on(repeat.moving)) if is_worth_telling else own


def _lasts_a_run(plan: PlayPlan, trials: Trials, first: FirstPlay) -> bool | None:
    """Tell whether the answers stay the same for a run's length. None if the trials end sooner."""
    copy, traces, _ = first.trial
    steps = len(traces[0].actions)
    with suppress(AgentError):  # as from a cap on spending, which is the user's to meet
        for _ in range(steps, plan.setup.problem.horizon, steps):
            if trials.calls_left < copy.calls_for(len(traces)):
                return None
            if not all_agree(traces, trials.carry_on(copy, trials.seeds, steps).traces):
                return False
    return True


def _grouping_for_own_object(plan: PlayPlan, runs: int, is_harmless: bool) -> Grouping | None:
    """Return how the user's own object can play all runs, or None if only copies can."""
    problem = plan.setup.problem
    if runs == 1:
        return plan.grouping
    if not plan.in_batches:  # then it plays just as in the user's own loop
        return plan.grouping if is_harmless else None
    if runs <= batch_size(problem):
        return Grouping.ALL_AT_ONCE
    fits = runs <= _MOST_RUNS_AT_ONCE and runs * problem.max_arms <= _MOST_SLOTS_AT_ONCE
    # A generator is seeded for each batch, so one batch would have other noise than several.
    return Grouping.ALL_AT_ONCE if fits and not plan.generators else None
