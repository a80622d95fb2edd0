"""Episodes played step by step: one by hand, and the route of any `Agent`."""

from typing import Any, NamedTuple

import gymnasium

from reservoir_agents.benchmark.failures import blamed_on_agent
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.policies.agent import OneAtATime, PolicyAgent
from reservoir_agents.policies.wrapped_envs import EnvInterface, bare_env_of
from reservoir_agents.protocol import Agent, CannotPlay, Traits, agent_rng, follows
from reservoir_agents.registry.building import make_agent
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.wrapper_stack import mask_reader

_STEPS_PER_TICK = 256


class Episode(NamedTuple):
    pseudo_regret: float
    regret: float
    arms_drawn: int
    invalid_actions: int


class Game:
    """One episode, as an env's wrappers show it."""

    def __init__(self, env: gymnasium.Env, seed: int | None) -> None:
        self.env, self._read_mask = env, mask_reader(env)
        self.observation, info = env.reset(seed=seed)
        self.mask, self.ended, self.batch = self._read_mask(info), False, bare_env_of(env).batch

    def step(self, action: Any) -> tuple[int, float]:
        """The slot pulled, and the reward."""
        self.observation, reward, terminated, truncated, info = self.env.step(action)
        self.mask, self.ended = self._read_mask(info), terminated or truncated
        slot = info["slot"] if "slot" in info else int(self.batch.world.bandits[0].slot)
        return slot, float(reward)

    def play(self, agent: Agent, traits: Traits, seed: int | None) -> None:
        agent.reset(agent_rng(seed), traits.knowledge(self.batch))
        while not self.ended:
            agent.observe(*self.step(agent.act(self.observation, self.mask)))


class ScoredGame(Game):
    """One of a scorecard's runs. Its regret is read at the bare env, whatever the wrappers do."""

    def __init__(self, recorder: Recorder, run: int, on_steps: StepListener) -> None:
        env = recorder.copy_of_env() if recorder.copy_of_env else None
        env = env or ReservoirBanditEnv._of(recorder.start_run(run)[0].problem)
        core = bare_env_of(env)
        bare_step, bandit, horizon = core.step, core.batch.world.bandits[0], core.horizon

        def step(action: Any) -> Any:
            outcome = bare_step(action)
            steps = horizon - core._steps_left
            if steps in recorder.column_of:
                recorder.curves[run, recorder.column_of[steps]] = bandit.pseudo_regret
            if steps % _STEPS_PER_TICK == 0 or steps == horizon:
                on_steps(steps % _STEPS_PER_TICK or _STEPS_PER_TICK)
            return outcome

        vars(core)["step"], self._card, self._run = step, recorder, run
        super().__init__(env, recorder.seeds[run])

    def close(self) -> None:
        bandit, horizon = self.batch.world.bandits[0], self._card.problem.horizon
        if bandit.steps != horizon:
            raise CannotPlay(
                f"a wrapper ended the episode after {bandit.steps:,} of {horizon:,} steps, so its "
                "regret compares with no other: set the env's horizon in its place"
            )
        if bandit.key != self._card.keys[self._run]:
            raise CannotPlay("a wrapper changed the seed or reset again, so no runs would pair up")
        self._card.finish_run(self.batch)
        del vars(bare_env_of(self.env))[
            "step"
        ]  # a cycle would keep the env until the next collection


def run_episode(env: gymnasium.Env, agent: Any, seed: int | None = None) -> Episode:
    """Play one episode with an agent, or with anything that `make_agent` takes."""
    core, player = bare_env_of(env), make_agent(agent)
    if isinstance(player, PolicyAgent):
        player = player.fitted(EnvInterface.of(env))
    stepped = player if follows(Agent, player) else OneAtATime(player)
    Game(env, seed).play(stepped, Traits.of(player), seed)
    kept = ["pseudo_regret", "regret", "drawn", "invalid_actions"]
    return Episode(*core.batch.world.bandits[kept].item())


def play_step_by_step(agent: Agent, recorder: Recorder, on_steps: StepListener) -> None:
    for run, seed in enumerate(recorder.seeds):
        with blamed_on_agent([seed]):
            game = ScoredGame(recorder, run, on_steps)
            game.play(agent, recorder.traits, seed)
        game.close()
