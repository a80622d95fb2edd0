"""The check that a run goes in a batch as it does alone. If it does not, each is played alone."""

from contextlib import suppress

from reservoir_agents.adapters.base import SHORT_TRIAL
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.trace import Trace, all_agree
from reservoir_agents.checking import messages
from reservoir_agents.checking.plan import PlayPlan, State, batch_size
from reservoir_agents.checking.repeating import FirstPlay, Repeat
from reservoir_agents.checking.trials import FEW_RUNS, Trials
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.user_objects.copying import copy_of

_MOST_REPLICAS = 64  # of one run, among which even rare noise shows


def check_batches(plan: PlayPlan, trials: Trials, first: FirstPlay, repeat: Repeat) -> PlayPlan:
    """Keep batches only if they are shown to change no run's answers, or else only its noise."""
    batch = first.trial.traces
    if not plan.in_batches:
        return plan
    if plan.adapter.resets_itself:
        return _check_batch_agent(plan, trials, batch) if repeat.repeats else plan
    # Rows that come in calls of their own would take turns at any state, and gain little.
    has_state = (
        first.changed or first.grown or repeat.accumulating or plan.state is State.FRESH_COPIES
    )
    if not _is_one_call(plan) and (has_state or not repeat.repeats):
        plan = plan.one_at_a_time()
    if not repeat.repeats:
        may_batch = plan.in_batches and not repeat.accumulating and len(batch) > 1
        return plan if may_batch and _differ(_replicas(plan, trials)) else plan.one_at_a_time()
    if plan.generators and _depends_on_noise(plan, trials, batch):
        return _check_noise(plan, trials)
    if plan.in_batches and len(batch) > 1:
        return _compare_with_runs_alone(plan, trials, batch[:FEW_RUNS])
    return plan


def _is_one_call(plan: PlayPlan) -> bool:
    return plan.adapter.calls_for(FEW_RUNS) == 1


def _check_batch_agent(plan: PlayPlan, trials: Trials, batch: list[Trace]) -> PlayPlan:
    with suppress(AgentError):  # it is played in batches, so it need not manage a single run
        if len(batch) > 1 and not all_agree(batch[:FEW_RUNS], trials.alone(plan.adapter).traces):
            return plan.with_warning(messages.BATCH_AGENT_SEES_OTHER_ROWS)
    return plan


def _depends_on_noise(plan: PlayPlan, trials: Trials, batch: list[Trace]) -> bool:
    steps = len(batch[0].actions)
    other = trials.play(copy_of(plan.adapter), trials.seeds, steps, other_noise=True)
    return not all_agree(batch, other.traces)


def _check_noise(plan: PlayPlan, trials: Trials) -> PlayPlan:
    """Keep batches only if each row gets noise of its own, and is blind to the other rows."""
    if plan.in_batches and len(trials.seeds) > 1:
        replicas = _replicas(plan, trials)
        mixed = (trials.seeds * len(replicas))[: len(replicas)]
        if not (
            _differ(replicas)
            and replicas[0].agrees_with(trials.together(plan.adapter, mixed).traces[0])
        ):
            plan = plan.one_at_a_time()
    if not plan.adapter.could_return_scores:
        return plan
    return plan.with_warning(messages.draws_from(plan.generators, is_alone=not plan.in_batches))


def _compare_with_runs_alone(plan: PlayPlan, trials: Trials, batch: list[Trace]) -> PlayPlan:
    try:
        alone = trials.alone(plan.adapter, long=True).traces
    except AgentError as error:
        rows = len(trials.seeds)
        among_replicas = [
            trials.together(plan.adapter, [seed] * rows).traces[0]
            for seed in trials.seeds[:FEW_RUNS]
        ]
        if not all_agree(batch, among_replicas):
            raise CannotPlay(messages.needs_other_rows(error)) from error.__cause__
        return plan.with_warning(messages.fails_alone(error))
    if all_agree(batch, alone):
        return plan
    if plan.state is State.FRESH_COPIES:  # which explains it, and has been warned of
        return plan.one_at_a_time()
    return plan.one_at_a_time().with_warning(messages.SEES_OTHER_ROWS)


def _replicas(plan: PlayPlan, trials: Trials) -> list[Trace]:
    """Play one seed in as many rows as leave enough calls for another such batch."""
    rows = min(_MOST_REPLICAS, batch_size(plan.setup.problem))
    while rows > 2 and 2 * SHORT_TRIAL * plan.adapter.calls_for(rows) > trials.calls_left:
        rows -= 1
    return trials.together(plan.adapter, trials.seeds[:1] * rows).traces


def _differ(replicas: list[Trace]) -> bool:
    return not all(replicas[0].agrees_with(other) for other in replicas[1:])
