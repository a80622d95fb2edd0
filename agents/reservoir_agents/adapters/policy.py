"""The base of the adapters that sample from scores, or take the best."""

import copy
from typing import Self

import gymnasium
import numpy as np

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.adapters.outputs import greedy_actions, sample_actions
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.wrapped.batches import Observations
from reservoir_agents.wrapped.copying import EnvCopier
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_agents.wrapped.layers import active_wrappers, changes_only_rewards
from reservoir_gym._support import checks
from reservoir_gym.envs.wrapper_stack import wrapper_stack

STEPS_DRAWN_AHEAD = 256


class RunStreams:
    """One uniform random number a step from each run's own stream, so batching changes no run."""

    def __init__(self, rngs: list[np.random.Generator], steps_ahead: int) -> None:
        self._rngs = rngs
        self._steps_ahead = steps_ahead
        self._drawn: list[np.ndarray] = []

    def next(self) -> np.ndarray:
        """Return this step's number for each run."""
        if not self._drawn:
            by_run = [rng.random(self._steps_ahead) for rng in self._rngs]
            self._drawn = list(np.stack(by_run, axis=1))[::-1]
        return self._drawn.pop()


class PolicyAgent(Adapter):
    """An agent whose actions we choose from its scores. A subclass writes `decide`.

    Args:
        greedy: Whether it takes the best action, in place of sampling one.
    """

    knows = frozenset({"horizon"})  # the observation gives it away, and a network reads all of that
    told = "its training"
    _streams = RunStreams([], 1)

    def __init__(self, greedy: bool) -> None:
        self.greedy = checks.boolean("greedy", greedy)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        if "_rngs" in state:  # a release pickled it in mid-play
            self._streams = RunStreams(vars(self).pop("_rngs"), 1)
            self._streams._drawn = vars(self).pop("_luck", [])

    def made_greedy(self) -> Self:
        """Return the policy that takes its best action."""
        return self.with_attributes(greedy=True)

    def on_env(self, setup: EnvSetup) -> tuple[Self, EnvSetup]:
        """Fit the policy to the wrappers, and leave those out if they change only the reward."""
        if self.plays_bare_env:
            setup = setup.bare()
        fitted = self.fitted(EnvInterface.of(setup.env))
        if not setup.wrapped:
            return fitted, setup
        env = EnvCopier(setup.wrapped, redirects_paths=False)()
        fitted.replace_normalizers_in(list(wrapper_stack(env)))
        is_needed = not all(map(changes_only_rewards, active_wrappers(env)))
        return fitted, EnvSetup(setup.problem, env if is_needed else None)

    def fitted(self, interface: EnvInterface) -> Self:
        """Return the policy as it must play behind these wrappers, or refuse them with a remedy."""
        if interface.changes_observation or interface.changes_action:
            raise CannotPlay(
                "this policy reads the env's own observation and chooses among its own actions, "
                f"which {', '.join(interface.wrappers)} changes: play it without that wrapper"
            )
        return self.with_attributes()

    def replace_normalizers_in(self, layers: list[gymnasium.Env]) -> None:
        """Give the policy's own statistics to these layers of a copy of the env, if it has any."""

    def describe(self) -> list[str]:
        """Say how its actions are chosen."""
        return [choice_in_words("logits", is_masked=True, is_greedy=self.greedy)]

    def in_mid_play(self) -> Self:
        """Return a policy that goes on from this step by itself, and calls the same objects."""
        return self.with_attributes(modules=self.modules, _streams=copy.deepcopy(self._streams))

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Tell `evaluate` how many slots to give it."""
        return self.slots or knowledge.max_arms

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Start a batch of runs."""
        needed = self.slots_needed(knowledge[0])
        if needed != knowledge[0].max_arms:
            raise CannotPlay(f"this model needs max_arms={needed}, not {knowledge[0].max_arms}")
        # A lone generator may be the caller's own, so nothing is drawn from it early.
        self._streams = RunStreams(rngs, STEPS_DRAWN_AHEAD if len(rngs) > 1 else 1)

    def act_batch(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Choose each run's next action, with the networks in eval mode."""
        with eval_mode(self.modules):
            return self.decide(observations, masks)

    def decide(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Choose each run's next action."""
        raise NotImplementedError

    def _pick(self, logits: np.ndarray) -> np.ndarray:
        if self.greedy:
            return greedy_actions(logits)
        return sample_actions(logits, self._streams.next())


def choice_in_words(source: str, is_masked: bool, is_greedy: bool) -> str:
    """Say how an action comes from a policy's scores, as in "logits, masked, sampled"."""
    return (
        f"{source}, {'masked' if is_masked else 'unmasked'}, {'greedy' if is_greedy else 'sampled'}"
    )
