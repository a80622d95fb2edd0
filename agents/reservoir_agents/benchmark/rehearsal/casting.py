"""From any agent and an env to a `Player`, by rehearsing whatever holds a user's code."""

from collections.abc import Sequence
from contextlib import suppress

from reservoir_agents.adapters.exported import ExportedPolicy
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.function import FunctionAgent
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.benchmark.player import Player, StateReset, modules_of
from reservoir_agents.benchmark.recorder import Recorder
from reservoir_agents.benchmark.rehearsal import findings
from reservoir_agents.benchmark.rehearsal.policy import rehearse_policy
from reservoir_agents.benchmark.rehearsal.stage import SHORT, Stage
from reservoir_agents.benchmark.rehearsal.trace import all_agree
from reservoir_agents.benchmark.routes.selection import steps_by_its_kernels
from reservoir_agents.protocol import AnyAgent, CannotPlay, is_batch_agent
from reservoir_agents.user_objects.eval_mode import switches_any
from reservoir_agents.wrapped.copying import EnvCopier
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_agents.wrapped.layers import active_wrappers, changes_only_rewards
from reservoir_gym._support.user_warnings import is_our_module, warn
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.wrapper_stack import wrapper_stack

_LONGEST = 256  # steps of a rehearsed run
_STEPS_FOR_EACH_REHEARSED = 20  # so that a costly agent with few runs is rehearsed little
_RUNS = 3


def rehearse(
    agent: AnyAgent, setup: EnvSetup, seeds: Sequence[int], slots: int | None = None
) -> Player:
    """Find how an agent must be played in the runs with these seeds, by trying the first few.

    `slots` are those that its method states, which must be those that it plays with.

    Raises:
        CannotPlay: If the agent refuses the env, or cannot be played rightly in any way.
        AgentError: If it fails in the rehearsal.
    """
    player = _fitted(agent, setup)
    # It may refuse the instance, or need too many slots.
    batch, _ = Recorder(player, seeds[:1]).start_run(0)
    if slots not in (None, batch.problem.max_arms):
        raise CannotPlay(f"it plays with {batch.problem.max_arms:,} slots, and not slots={slots}")
    if is_ours(agent):
        return player
    if steps_by_its_kernels(agent):
        return player._replace(played=_in_one_line(["its own kernels"], player, setup))
    if type(player.agent) is ExportedPolicy and not player.setup.wrapped:  # only our code runs
        return player._replace(played=_in_one_line(player.agent.how_played(), player, setup))
    is_switched = switches_any(modules_of(player.agent))
    affordable_steps = len(seeds) * setup.problem.horizon // _STEPS_FOR_EACH_REHEARSED
    long = min(max(affordable_steps, SHORT), _LONGEST)
    # With as many rows as actions, one run's scores would look like a batch's actions.
    runs = _RUNS + 1 if setup.problem.max_arms + 1 == _RUNS else _RUNS
    if not isinstance(agent, FunctionAgent):
        player = _rehearsed(player, seeds[:runs], long)
    else:
        more_seeds = range(seeds[0] + 1, seeds[0] + runs)  # one row would not show how to call it
        try:
            player = _rehearsed(player, [*seeds, *more_seeds][:runs], long)
        except AgentError:  # it may be made for just as many rows as there are runs
            if len(seeds) == runs:
                raise
            player = _rehearsed(player, seeds, long)
    if isinstance(player.agent, PolicyAgent):
        parts = player.agent.how_played()
        player = player._replace(findings=(*player.agent.findings, *player.findings))
    else:
        parts = ["its own act_batch" if is_batch_agent(agent) else "its own act"]
    if is_switched:
        parts.append("eval mode")
    return player._replace(played=_in_one_line(parts, player, setup))


def warn_of_findings(label: str, player: Player) -> None:
    """Give a warning for each thing that an agent's rehearsal has found."""
    for finding in player.findings:
        warn(f"agent {label!r}: {finding}")


def is_ours(agent: AnyAgent) -> bool:
    """Tell whether an agent holds nothing of the user's: neither code nor weights."""
    if isinstance(agent, ExportedPolicy):
        return agent.built_in
    return isinstance(agent, CompiledAgent) and is_our_module(type(agent).__module__)


def _fitted(agent: AnyAgent, setup: EnvSetup) -> Player:
    """Pair an agent with the layers that it plays behind, and a model with its normaliser."""
    if steps_by_its_kernels(agent) or is_ours(agent):
        setup = setup.bare()
    if not isinstance(agent, PolicyAgent):
        return Player(agent, setup)
    env = setup.wrapped or ReservoirBanditEnv._from_problem(setup.problem)
    agent = agent.fitted(EnvInterface.of(env))
    if setup.wrapped:
        env = EnvCopier(env, redirects_paths=False)()
        agent.replace_normalizers_in(list(wrapper_stack(env)))
        if all(map(changes_only_rewards, active_wrappers(env))):  # a policy hears of no reward
            return Player(agent, EnvSetup(setup.problem))
        setup = setup._replace(wrapped=env)
    return Player(agent, setup)


def _rehearsed(player: Player, seeds: Sequence[int], long: int) -> Player:
    with Stage.set_for(player, seeds, long) as stage:
        generators = stage.generators_of_wrappers(player)
        player = player._replace(generators=generators, one_at_a_time=bool(generators))
        if isinstance(player.agent, PolicyAgent):
            return rehearse_policy(stage, _with_own_copy(player, player.agent))
        return _rehearse_own_loop(stage, player)


def _with_own_copy(player: Player, policy: PolicyAgent) -> Player:
    """So that what a failed rehearsal has found out is not kept."""
    return player._replace(agent=policy.with_attributes())


def _rehearse_own_loop(stage: Stage, player: Player) -> Player:
    """Check an `Agent` or a `BatchAgent`. It resets itself, so it is only told what is amiss."""
    first = stage.together(player)
    generators = [name for name in stage.generators_used() if name not in player.generators]
    variables = stage.held.changed()
    again = stage.together(player, keeps_state=True, other_noise=not player.generators)
    if not all_agree(first, again):
        return player.with_finding(findings.does_not_repeat(generators, variables))
    if is_batch_agent(player.agent) and not player.one_at_a_time:
        with suppress(AgentError):  # it is played in batches, so it need not manage a single run
            if not all_agree(first, stage.alone(player)):
                return player.with_finding(findings.BATCH_AGENT_SEES_OTHER_ROWS)
    return player


def _in_one_line(parts: list[str], player: Player, asked: EnvSetup) -> str:
    """Add to the words for an agent's choices those for its env and its batches."""
    wrapped = player.setup.wrapped
    if wrapped:
        names = ", ".join(type(layer).__name__ for layer in active_wrappers(wrapped))
        parts.append(f"behind {names}")
    elif asked.wrapped and not isinstance(player.agent, PolicyAgent):
        parts.append("without the env's wrappers")
    in_batches = is_batch_agent(player.agent) and not player.one_at_a_time
    unit = "batch" if in_batches else "run"
    if is_batch_agent(player.agent) and player.one_at_a_time:
        parts.append("one run at a time")
    if player.state_reset is not StateReset.NOTHING:
        parts.append(f"its state put back for each {unit}")
    if player.generators:
        parts.append(f"{findings.listed(player.generators)} seeded for each {unit}")
    return "; ".join(parts)
