"""An agent's episode on real arms, which it plays in its own order, and a copy that plays ahead.

Each draw's results wait in a queue until the agent asks to pull it (Joulani, György and
Szepesvári, 2013). So the agent never sees a delay, and what it does follows from the log alone.
"""

import copy
from collections import Counter
from typing import Self, cast

from reservoir_agents.benchmark.batch_start import generators_to_seed
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.live.run_state import Draw
from reservoir_agents.protocol import agent_rng
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.user_objects.generators import states_kept
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import entry_point
from reservoir_gym.core.observation import View, show_pull
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.definition import fixed_problem

_DEAD_ARMS = {"means": (1, 0), "schedule": [0]}  # in this env, every reward is 0
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@entry_point
def _step(world: World, view: View, action: int, reward: float) -> int:
    """Pull an arm that pays nothing, and credit it with the real reward. Return its slot."""
    pull(world, 0, action)
    bandit = world.bandits[0]
    arm = world.arms[0, bandit.slot]
    bandit.total_reward += reward
    arm.total_reward += reward
    arm.total_square += reward * reward
    show_pull(view, world, 0)
    return bandit.slot


class LiveEpisode:
    """One agent's episode so far. An env of our own keeps its slots and its observation."""

    def __init__(self, plan: PlayPlan, seed: int, horizon: int) -> None:
        traits = plan.adapter.traits
        slots = traits.slots(
            traits.knowledge(Batch(plan.setup.problem.replace(horizon=horizon), 1)), horizon
        )
        self._batch = Batch(fixed_problem({**_DEAD_ARMS, "horizon": horizon, "max_arms": slots}), 1)
        self._batch.reset(0, 0)
        self._seed = seed
        self._generators = generators_to_seed(plan, plan.adapter)
        self._agent = plan.adapter.in_mid_play()
        self._agent.reset(agent_rng(seed), traits.knowledge(self._batch))
        self._action: int | None = None  # chosen, and waiting for its reward
        self._used: Counter[int] = Counter()  # by draw, how many of its rewards the agent has had

    def catch_up(self, draws: list[Draw]) -> None:
        """Let the agent play on, for as long as the rewards that it needs have been told."""
        while self._batch.steps[0] < self._batch.problem.horizon:
            requested = self._request()
            if requested == len(draws) or self._used[requested] == len(draws[requested].rewards):
                return
            self._give(requested, draws[requested].rewards[self._used[requested]])

    def next_request(self, draws: list[Draw]) -> int:
        """Return the place in `draws` of the first request that is not yet in flight.

        One past their end means a new arm. To get there, a copy plays on imagined rewards.
        """
        ahead = self
        while (requested := ahead._request()) < len(draws):
            draw = draws[requested]
            unknown = ahead._used[requested] - len(draw.rewards)
            if unknown >= len(draw.in_flight):
                break
            if ahead is self:
                ahead = self.copy()
            is_told = unknown < 0
            ahead._give(requested, draw.rewards[unknown] if is_told else _imagined(draw, unknown))
        return requested

    def _request(self) -> int:
        """Return which draw the agent asks to pull, counted from 0."""
        batch = self._batch
        bandit = batch.world.bandits[0]
        if self._action is None:
            with eval_mode(self._agent.modules), states_kept(self._generators):
                for source in self._generators:  # so that it does the same when it is replayed
                    source.seed_for_run(self._seed * batch.problem.horizon + int(bandit["steps"]))
                action = self._agent.act(batch.first_observation.copy(), batch.first_mask.copy())
            self._action = checks.whole_number(
                "the agent's action", action, 0, batch.problem.max_arms
            )
        if self._action == NEW_ARM or self._action > bandit["held"]:
            return int(bandit["drawn"])
        return int(batch.world.arms["draw_number"][0, self._action]) - 1

    def _give(self, requested: int, reward: float) -> None:
        slot = _step(self._batch.world, self._batch.view, cast(int, self._action), float(reward))
        self._action = None
        self._used[requested] += 1
        self._agent.observe(int(slot), reward)

    def copy(self) -> Self:
        """Return an episode that goes on from here by itself."""
        other = copy.copy(self)
        other._batch = copy.deepcopy(self._batch, {id(self._batch.problem): self._batch.problem})
        other._agent = self._agent.in_mid_play()
        other._used = self._used.copy()
        return other


def _imagined(draw: Draw, place: int) -> float:
    """Guess the reward of one of a draw's pulls in flight, each time with the same random draw."""
    chance = (draw.arm.total_reward + 0.5) / (draw.arm.pulls + 1)
    random_draw = draw.in_flight[place] * _GOLDEN_RATIO % 1  # spread evenly over the pulls' ids
    return float(random_draw < chance)
