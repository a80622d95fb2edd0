"""The route of any agent: one run after another, a step at a time."""

from contextlib import ExitStack

from reservoir_agents.adapters.failures import blamed_on_agent
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.variants import VariantReports
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.wrapped.episode import EpisodeInPlay
from reservoir_agents.wrapped.layers import active_wrappers, bare_env_of, has_own_rules
from reservoir_gym.envs.single import ReservoirBanditEnv

_STEPS_PER_REPORT = 256


class RecordedRun(EpisodeInPlay):
    """One of a recorder's runs. Its regret is read beneath the wrappers, whatever they do."""

    def __init__(self, recorder: Recorder, run: int, on_steps: StepListener) -> None:
        self._recorder = recorder
        self._run = run
        self._on_steps = on_steps
        if recorder.copy_of_env:
            env = recorder.copy_of_env(recorder.seeds[run])
        else:
            batch, _ = recorder.start_run(run)
            env = ReservoirBanditEnv._from_problem(batch.problem)
        self._bare_env = bare_env_of(env)
        self._bare_env._after_pull = self._record_pull
        self._columns_unreported: list[int] = []  # those that a variant's step has just passed
        self._listening = ExitStack()
        self._reports = None
        if has_own_rules(self._bare_env):
            self._reports = VariantReports(self._bare_env, self._record_report)
            self._listening.enter_context(self._reports.listening())
        super().__init__(env, recorder.seeds[run])

    def _record_pull(self) -> None:
        recorder = self._recorder
        horizon = recorder.problem.horizon
        steps = horizon - self._bare_env._steps_left
        if recorder.actions.size:
            recorder.actions[self._run, steps - 1] = self._bare_env.batch.last_actions()[0]
        if steps in recorder.column_of:
            regret = self._bare_env.batch.world.bandits[0].pseudo_regret
            recorder.curves[self._run, recorder.column_of[steps]] = regret
            self._columns_unreported.append(recorder.column_of[steps])
        if steps % _STEPS_PER_REPORT == 0 or steps == horizon:
            self._on_steps(steps % _STEPS_PER_REPORT or _STEPS_PER_REPORT)

    def _record_report(self) -> None:
        if self._reports and self._columns_unreported:
            curve = self._recorder.curves[self._run]
            curve[self._columns_unreported] += self._reports.extra_pseudo_regret
            self._columns_unreported.clear()

    def finish(self) -> None:
        """Record the run's end, or refuse a run that the env has made unlike the others."""
        self._bare_env._after_pull = None  # a reference cycle would keep the env in memory
        self._listening.close()
        reports, self._reports = self._reports, None
        bandit = self.batch.world.bandits[0]
        horizon = self._recorder.problem.horizon
        if bandit.steps != horizon:
            raise CannotPlay(
                f"{self._suspects} ended the episode after {bandit.steps:,} of {horizon:,} steps, "
                "so its regret compares with no other: set the env's horizon in its place"
            )
        if bandit.key != self._recorder.keys[self._run]:
            raise CannotPlay(
                f"{self._suspects} changed the seed or reset again, so no runs would pair up"
            )
        if reports:
            reports.check()
            bandit.regret += reports.extra_regret
        self._recorder.finish_run(self.batch)

    @property
    def _suspects(self) -> str:
        return " or ".join(type(layer).__name__ for layer in active_wrappers(self.env))


def play_step_by_step(recorder: Recorder, on_steps: StepListener) -> None:
    """Play all of a recorder's runs."""
    for run, seed in enumerate(recorder.seeds):
        agent = recorder.start_batch(seed)
        with blamed_on_agent([seed]):
            episode = RecordedRun(recorder, run, on_steps)
            episode.play(agent, recorder.traits, seed)
        episode.finish()
