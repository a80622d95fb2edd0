"""Checking that an agent can run real arms, and making the plan by which it plays."""

from reservoir_agents.checking import messages
from reservoir_agents.checking.plan import PlayPlan, State
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.live.episode import NOT_SEEDED, LiveEpisode, is_only_thread
from reservoir_agents.protocol import OF_THE_INSTANCE, CannotPlay
from reservoir_agents.registry.adapting import adapted
from reservoir_agents.registry.building import AgentSpec, make_agent, name_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_setup_of


def live_plan(agent: AgentSpec, horizon: int, seed: int) -> PlayPlan:
    """Return an agent's plan, or raise `CannotPlay` with the reason why it has none."""
    adapter = adapted(make_agent(agent), for_one_run=True)
    if told := [fact for fact in adapter.traits.knows if fact in OF_THE_INSTANCE]:
        raise CannotPlay(
            f"{name_of(agent)} must be told {', '.join(told)}, which real arms do not tell"
        )
    setup = env_setup_of(FIXED_ENV, {"horizon": horizon})
    plan = make_plan(adapter, setup, [seed], seeds_globals=is_only_thread())
    if plan.state is State.FRESH_COPIES:
        raise CannotPlay(
            "a function that keeps state cannot be copied to play ahead: write an Agent"
        )
    try:
        LiveEpisode(plan, seed, horizon).copy()
    except TypeError as error:
        raise CannotPlay(f"the agent is copied to play ahead, and cannot be: {error}") from error
    if not is_only_thread():  # the check has then seeded no global generator, the likeliest cause
        found = plan.warnings_of_checks
        causes = (NOT_SEEDED if each == messages.DOES_NOT_REPEAT else each for each in found)
        plan = plan._replace(warnings_of_checks=tuple(causes))
    announce(name_of(agent), plan)
    return plan
