"""From an agent and an env to a plan, in a straight line."""

from collections.abc import Sequence

from reservoir_agents.adapters.base import SHORT_TRIAL, Adapter
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.checking import messages
from reservoir_agents.checking.batching import check_batches
from reservoir_agents.checking.own_object import choose_who_plays
from reservoir_agents.checking.plan import PlayPlan, State, batch_size
from reservoir_agents.checking.repeating import FirstPlay, check_repeats, first_play
from reservoir_agents.checking.trials import OutOfCalls, ReachedOriginal, Trials, problem_for
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.user_objects.copying import CannotCopy, copy_of
from reservoir_agents.user_objects.eval_mode import eval_mode, switches_any
from reservoir_agents.user_objects.generators import global_sources
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn


def make_plan(
    adapter: Adapter,
    setup: EnvSetup,
    seeds: Sequence[int],
    *,
    slots: int | None = None,
    check: bool = True,
    is_shared_out: bool = False,
    seeds_globals: bool = True,
) -> PlayPlan:
    """Decide how an agent plays the runs with these seeds. No call reaches the user's own objects.

    Args:
        adapter: The agent.
        setup: The env.
        seeds: Those of the runs to be scored.
        slots: Those that its method states, which must be those that it plays with.
        check: Whether to make any trial.
        is_shared_out: Whether the runs are played in parts, as by workers or in a study.
        seeds_globals: Whether trials may seed the global generators, and put them back.

    Raises:
        CannotPlay: If the agent refuses the env, or cannot be played rightly in any way.
        AgentError: If it fails in a trial.
    """
    check = checks.boolean("check", check)
    plan = _on_env(adapter, setup, seeds, slots)
    if not plan.adapter.user_objects:
        return plan
    if not check:
        return unchecked(plan)
    originals = plan.adapter.user_objects
    has_reached = False
    try:
        with eval_mode(plan.adapter.modules):
            trials = Trials(originals, plan.setup, seeds, seeds_globals)
            return _checked(plan, trials, seeds, is_shared_out)
    except CannotCopy as error:
        why = messages.cannot_be_copied(error, error.variable_in(originals))
    except ReachedOriginal as error:
        why = messages.reached_original(error.variables)
        has_reached = True
    except OutOfCalls:
        why = messages.OUT_OF_CALLS
    except AgentError as error:
        error.add_note(messages.FAILED_AS_A_COPY)
        raise
    if plan.adapter.resets_itself:  # it is played as it is written in any case
        return unchecked(plan).with_warning(why) if has_reached else unchecked(plan)
    # No trial has shown which generators it draws from, so that it repeats only if all are seeded.
    of_globals = [source.name for source in global_sources() if seeds_globals]
    generators = tuple(dict.fromkeys([*plan.generators, *of_globals]))
    return unchecked(plan._replace(generators=generators)).with_warning(why)


def _checked(plan: PlayPlan, trials: Trials, seeds: Sequence[int], is_shared_out: bool) -> PlayPlan:
    plan, first = _adapt(plan, trials, seeds)
    plan, repeat = check_repeats(plan, trials, first)
    plan = check_batches(plan, trials, first, repeat)
    plan = choose_who_plays(plan, trials, first, repeat, len(seeds), is_shared_out)
    if plan.state is State.FRESH_COPIES:  # a copy that is scored must lack nothing
        copy_of(plan.adapter, keeps_caches=True)
    return plan


def unchecked(plan: PlayPlan) -> PlayPlan:
    """Return the plan that plays the user's own object as their own loop would."""
    plan = plan._replace(adapter=plan.adapter.unchecked(), is_checked=False)
    return plan if plan.adapter.resets_itself else plan.one_at_a_time()


def announce(label: str, plan: PlayPlan) -> None:
    """Give each of a plan's warnings."""
    for warning in plan.warnings:
        warn(f"agent {in_quotes(label)}: {warning}")


def _on_env(adapter: Adapter, setup: EnvSetup, seeds: Sequence[int], slots: int | None) -> PlayPlan:
    """Decide all that needs no call of the agent."""
    adapter, setup = adapter.on_env(setup)
    given = problem_for(adapter.traits, setup.problem, seeds[0]).max_arms
    if slots not in (None, given):
        raise CannotPlay(f"it plays with {given:,} slots, and not slots={slots}")
    plan = PlayPlan(adapter, setup, switches_mode=switches_any(adapter.modules))
    if not setup.wrapped or adapter.plays_bare_env:
        return plan
    generators = Trials([], setup, seeds).generators_of_wrappers()
    return plan._replace(generators=generators).one_at_a_time() if generators else plan


def _adapt(plan: PlayPlan, trials: Trials, seeds: Sequence[int]) -> tuple[PlayPlan, FirstPlay]:
    """Find a batch that the agent can play: a few runs, one run, or else just all the runs."""
    try:
        return _first_play(plan, trials, len(seeds))
    except AgentError as error:
        if plan.adapter.resets_itself:
            raise
        in_batch = error
    try:
        trials.seeds = list(seeds[:1])
        alone, first = _first_play(plan, trials, 1)
    except AgentError:
        if trials.has_played or len(seeds) == 1:  # so the number of rows is not to blame
            raise in_batch from in_batch.__cause__
        trials.seeds = list(seeds[: batch_size(plan.setup.problem)])
        return _first_play(plan, trials, len(seeds))
    if len(seeds) > 1:
        alone = alone.one_at_a_time().with_warning(messages.fails_in_batch(in_batch))
    return alone, first


def _first_play(plan: PlayPlan, trials: Trials, runs: int) -> tuple[PlayPlan, FirstPlay]:
    if plan.adapter.resets_itself:  # it may count on the number of runs
        trials.seeds = trials.seeds[:runs]
    adapter = plan.adapter.settled(trials)
    trials.seeds = trials.seeds[:runs]
    steps = SHORT_TRIAL if adapter.resets_itself else trials.long_for(adapter, len(trials.seeds))
    return plan._replace(adapter=adapter), first_play(adapter, trials, steps)
