"""The route of any `Agent`: one run after another, a step at a time."""

from reservoir_agents.benchmark.episode import EpisodeInPlay
from reservoir_agents.benchmark.failures import blamed_on_agent
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.policies.wrapped_envs import bare_env_of
from reservoir_agents.protocol import Agent, CannotPlay
from reservoir_gym.envs.single import ReservoirBanditEnv

_STEPS_PER_REPORT = 256


class RecordedRun(EpisodeInPlay):
    """One of a recorder's runs. Its regret is read at the bare env, whatever the wrappers do."""

    def __init__(self, recorder: Recorder, run: int, on_steps: StepListener) -> None:
        self._recorder = recorder
        self._run = run
        self._on_steps = on_steps
        if recorder.copy_of_env:
            env = recorder.copy_of_env()
        else:
            batch, _ = recorder.start_run(run)
            env = ReservoirBanditEnv._from_problem(batch.problem)
        self._bare_env = bare_env_of(env)
        self._bare_env._after_pull = self._record_pull
        super().__init__(env, recorder.seeds[run])

    def _record_pull(self) -> None:
        recorder = self._recorder
        horizon = recorder.problem.horizon
        steps = horizon - self._bare_env._steps_left
        if steps in recorder.column_of:
            regret = self._bare_env.batch.world.bandits[0].pseudo_regret
            recorder.curves[self._run, recorder.column_of[steps]] = regret
        if steps % _STEPS_PER_REPORT == 0 or steps == horizon:
            self._on_steps(steps % _STEPS_PER_REPORT or _STEPS_PER_REPORT)

    def finish(self) -> None:
        """Record the run's end, or refuse a run that the wrappers have made unlike the others."""
        self._bare_env._after_pull = None  # a reference cycle would keep the env in memory
        bandit = self.batch.world.bandits[0]
        horizon = self._recorder.problem.horizon
        if bandit.steps != horizon:
            raise CannotPlay(
                f"a wrapper ended the episode after {bandit.steps:,} of {horizon:,} steps, so its "
                "regret compares with no other: set the env's horizon in its place"
            )
        if bandit.key != self._recorder.keys[self._run]:
            raise CannotPlay("a wrapper changed the seed or reset again, so no runs would pair up")
        self._recorder.finish_run(self.batch)


def play_step_by_step(agent: Agent, recorder: Recorder, on_steps: StepListener) -> None:
    """Play all of a recorder's runs."""
    for run, seed in enumerate(recorder.seeds):
        with blamed_on_agent([seed]):
            episode = RecordedRun(recorder, run, on_steps)
            episode.play(agent, recorder.traits, seed)
        episode.finish()
