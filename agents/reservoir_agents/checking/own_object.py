"""Who plays, if a policy changes variables that have not changed its answers: it, or its copies.

A meter of spending and a schedule that sets in late look alike. The meter must count each scored
call, and the schedule must start afresh in each run. Playing all runs as one batch does both.
"""

from contextlib import suppress
from enum import Enum, auto

from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.trace import all_agree
from reservoir_agents.checking import messages
from reservoir_agents.checking.plan import Grouping, PlayPlan, State, batch_size
from reservoir_agents.checking.repeating import FirstPlay, Repeat
from reservoir_agents.checking.trials import Trials

_MOST_RUNS_AT_ONCE = 10**4
_MOST_SLOTS_AT_ONCE = 2**21


class _Outlook(Enum):
    """Whether the variables that a policy changes would change its answers within one run."""

    HARMLESS = auto()
    MATTERS = auto()
    UNKNOWN = auto()  # the calls ran out first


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
    if not (first.changed or repeat.accumulating):
        return plan
    own = plan._replace(state=State.CARRIED_ON)
    copies = plan._replace(state=State.FRESH_COPIES)
    if not repeat.repeats:  # so there are no numbers to keep
        return own
    outlook = _outlook_for_a_run(plan, trials, first) if repeat.accumulating else _Outlook.HARMLESS
    if outlook is _Outlook.MATTERS:
        return copies.with_warning(messages.holds_state(repeat.accumulating))
    grouping = None if is_shared_out else _grouping_for_own_object(plan, runs, outlook)
    if grouping is None:
        warning = messages.played_on_copies(repeat.accumulating)
        return copies.with_warning(warning) if repeat.accumulating else copies
    own = own._replace(grouping=grouping)
    is_worth_telling = repeat.accumulating and runs > 1
    return own.with_warning(messages.carried_on(repeat.accumulating)) if is_worth_telling else own


def _outlook_for_a_run(plan: PlayPlan, trials: Trials, first: FirstPlay) -> _Outlook:
    """Let the copy that has played twice go on, until it has had as many calls as a run makes."""
    copy, traces, _ = first.trial
    steps = len(traces[0].actions)
    calls = steps * copy.calls_for(len(traces))  # of one play
    with suppress(AgentError):  # as from a cap on spending, which is the user's to meet
        for made in range(2 * calls, plan.setup.problem.horizon + calls, calls):
            if trials.calls_left < calls:
                return _Outlook.HARMLESS if made >= plan.setup.problem.horizon else _Outlook.UNKNOWN
            if not all_agree(traces, trials.play(copy, trials.seeds, steps).traces):
                return _Outlook.MATTERS
    return _Outlook.HARMLESS


def _grouping_for_own_object(plan: PlayPlan, runs: int, outlook: _Outlook) -> Grouping | None:
    """Return how the user's own object can play all runs, or None if only copies can."""
    problem = plan.setup.problem
    if runs == 1:
        return plan.grouping
    if not plan.in_batches:  # then it plays just as in the user's own loop
        return plan.grouping if outlook is _Outlook.HARMLESS else None
    if runs <= batch_size(problem):
        return Grouping.ALL_AT_ONCE
    fits = runs <= _MOST_RUNS_AT_ONCE and runs * problem.max_arms <= _MOST_SLOTS_AT_ONCE
    # A generator is seeded for each batch, so one batch would have other noise than several.
    return Grouping.ALL_AT_ONCE if fits and not plan.generators else None
