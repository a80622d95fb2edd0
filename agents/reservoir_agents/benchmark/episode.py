"""One episode, played step by step through an env's wrappers."""

import secrets
from contextlib import nullcontext, suppress
from typing import NamedTuple

import gymnasium

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.benchmark.batch_start import carrying_out
from reservoir_agents.benchmark.variants import VariantReports
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.checking.planning import announce, make_plan, unchecked
from reservoir_agents.protocol import CannotPlay, Traits
from reservoir_agents.registry.adapting import adapted
from reservoir_agents.registry.building import AgentSpec, make_agent, name_of
from reservoir_agents.user_objects.generators import global_sources
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.episode import EpisodeInPlay
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_agents.wrapped.layers import bare_env_of, has_own_rules
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.envs.batch import Batch
from reservoir_gym.envs.wrapper_stack import wrapper_stack


class Episode(NamedTuple):
    """How one episode went, as `run_episode` returns it.

    Attributes:
        pseudo_regret: The sum, over the pulls, of the best mean less the pulled arm's mean.
        regret: The sum of the best mean less the reward. Noise can make it negative.
        arms_drawn: How many new arms were drawn.
        invalid_actions: How many actions named an empty slot, and so counted as draws.
    """

    pseudo_regret: float
    regret: float
    arms_drawn: int
    invalid_actions: int


def run_episode(
    env: gymnasium.Env, agent: AgentSpec, seed: int | None = None, *, check: bool = True
) -> Episode:
    """Play one episode on this very env, so that its recorders and its rendering see the play.

    Args:
        env: A reservoir bandit from `gym.make`, bare or wrapped. It is reset.
        agent: An agent, or anything that `make_agent` takes.
        seed: Seeds both the env and the agent. One of a `Result`'s `seeds` repeats that run, if
            the env has the slots that `evaluate` gave the agent. If it has fewer, this warns.
        check: Whether to try copies of a function or a model first, as for `evaluate`.

    Returns:
        The episode's regrets and counts.

    Raises:
        ValueError: If the env is not a reservoir bandit.
        CannotPlay: If the agent refuses the env, or a subclass of the env changes the reward and
            does not report its pseudo-regret.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("reservoir_gym:ReservoirBandit-v0", horizon=10)
        >>> run_episode(env, "always-new", seed=0).arms_drawn
        10
    """
    bare_env = bare_env_of(env)
    plan = _plan_for(adapted(make_agent(agent), for_one_run=True), env, seed, check)
    announce(name_of(agent), plan)
    traits = plan.adapter.traits
    reports = VariantReports(bare_env)
    is_variant = has_own_rules(bare_env)
    with carrying_out(plan, list(wrapper_stack(env))) as start_batch:
        adapter = start_batch(secrets.randbits(32) if seed is None else seed)
        episode = EpisodeInPlay(env, seed)
        with reports.listening() if is_variant else nullcontext():
            episode.play(adapter, traits, seed)
    reports.check()
    if not is_variant:  # `evaluate` cannot give a variant more slots either
        _warn_of_fewer_slots(name_of(agent), traits, bare_env.batch)
    counts = bare_env.batch.world.bandits[0]
    return Episode(
        pseudo_regret=float(counts.pseudo_regret) + reports.extra_pseudo_regret,
        regret=float(counts.regret) + reports.extra_regret,
        arms_drawn=int(counts.drawn),
        invalid_actions=int(counts.invalid_actions),
    )


def _warn_of_fewer_slots(name: str, traits: Traits, batch: Batch) -> None:
    has = batch.problem.max_arms
    with suppress(CannotPlay):  # `evaluate` would refuse the agent, so there is no run to repeat
        wanted = traits.slots(traits.knowledge(batch), batch.horizon(0))
        if wanted > has:
            warn(
                f"agent {in_quotes(name)} has {has:,} slots here, and evaluate would give it "
                f"{wanted:,}, so its runs may differ. To repeat those, make the env with "
                f"max_arms={wanted}"
            )


def _plan_for(adapter: Adapter, env: gymnasium.Env, seed: int | None, check: bool) -> PlayPlan:
    """Plan on a copy of the env. If that fails, play unchecked, so that an error is real."""
    check = checks.boolean("check", check)
    bare = EnvSetup(bare_env_of(env).batch.problem)
    if not isinstance(adapter, PolicyAgent) or adapter.resets_itself:
        return PlayPlan(adapter.on_env(bare._replace(wrapped=env))[0], bare)
    if not adapter.built_in:
        with suppress(checks.ArgumentError, AgentError):
            return make_plan(adapter, EnvSetup.of(env), [seed or 0], check=check)
    generators = () if adapter.built_in else tuple(source.name for source in global_sources())
    return unchecked(PlayPlan(adapter.fitted(EnvInterface.of(env)), bare, generators=generators))
