"""An agent's episode on real arms, which it plays in its own order, and a copy that plays ahead.

Each draw's results wait in a queue until the agent asks to pull it (Joulani, György and
Szepesvári, 2013). So the agent never sees a delay, and what it does follows from the log alone.
"""

import copy
import threading
from collections import ChainMap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self, cast

from reservoir_agents.benchmark.batch_start import generators_to_seed
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.live.best import best_first
from reservoir_agents.live.run_state import Arm, Draw, RunState
from reservoir_agents.protocol import agent_rng
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.user_objects.generators import states_kept
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import entry_point
from reservoir_gym.core.observation import View, show_pull
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.definition import fixed_problem

_DEAD_ARMS = {"means": (1, 0), "schedule": [0]}  # in this env, every reward is 0
NOT_SEEDED = (
    "the agent does not repeat on a seed. While other threads run, as in a notebook, a generator "
    "that they may share is not seeded. With pulls in flight, the agent may then ask for some that "
    "it does not use. Return logits, and they are sampled from the run's own stream"
)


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


def is_only_thread() -> bool:
    """Tell whether a generator can be seeded and put back with no other thread's noticing."""
    return threading.active_count() == 1


def _earlier_results(draw: Draw) -> Arm:
    arm = Arm(draw.arm.text)
    for reward in draw.rewards[: draw.earlier]:
        arm.count(reward, reward)
    return arm


class LiveEpisode:
    """One agent's episode so far. An env of our own keeps its slots and its observation."""

    def __init__(self, plan: PlayPlan, seed: int, horizon: int) -> None:
        traits = plan.adapter.traits
        asked = Batch(fixed_problem({**_DEAD_ARMS, "horizon": horizon}), 1)
        slots = traits.slots(traits.knowledge(asked), horizon)
        self._batch = Batch(asked.problem.replace(max_arms=slots), 1)
        self._batch.reset(0, 0)
        self._seed = seed
        self._generators = generators_to_seed(plan, plan.adapter)
        self._agent = plan.adapter.in_mid_play()
        self._agent.reset(agent_rng(seed), traits.knowledge(self._batch))
        self._action: int | None = None  # chosen, and waiting for its reward
        self._draws: list[Draw] = []  # in the order in which the agent draws them
        self._known = 0  # how many of the run's playable draws it has been shown
        self._used: ChainMap[int, int] = ChainMap()  # by draw, how many rewards the agent has had

    def warm_start(self, state: RunState) -> None:
        """Give an agent that can take them all the results from before the run last grew."""
        end_warm_start = self._agent.traits.end_warm_start
        earlier = [draw for draw in state.playable if draw.earlier]
        if end_warm_start is None or not earlier:
            return
        # The best come last, so that no other displaces them, and the worst are left out.
        by_arm = {_earlier_results(draw): draw for draw in earlier}
        ranked = best_first(list(by_arm))[: self._batch.problem.max_arms]
        self._draws = [by_arm[arm] for arm in reversed(ranked)]
        for place, draw in enumerate(self._draws):
            for count, reward in enumerate(draw.rewards[: draw.earlier]):
                self._action = place + 1 if count else NEW_ARM
                self._give(place, reward)
        self._draws += [draw for draw in state.playable if not draw.earlier]
        self._known = len(state.playable)
        end_warm_start()

    def next_draw(self, state: RunState) -> Draw | None:
        """Return the draw of the agent's first request that is not in flight. None is a new arm.

        The agent plays on as far as its rewards have been told. From there a copy plays on, with
        imagined rewards for the pulls in flight.
        """
        self._draws += state.playable[self._known :]
        self._known = len(state.playable)
        player = self
        while (place := player._request()) < len(self._draws):
            draw = self._draws[place]
            unknown = player._used.get(place, 0) - len(draw.rewards)
            if unknown >= len(draw.in_flight):
                return draw
            if unknown < 0:
                player._give(place, draw.rewards[unknown])
                continue
            if player is self:
                player = self.copy()
            player._give(place, state.imagined(draw, draw.in_flight[unknown]))
        return None

    def _request(self) -> int:
        """Return the place of the draw that the agent asks for. One past the end is a new arm."""
        batch = self._batch
        bandit = batch.world.bandits[0]
        if self._action is None:
            with eval_mode(self._agent.modules), self._seeded_for_this_step():
                action = self._agent.act(batch.first_observation.copy(), batch.first_mask.copy())
            self._action = checks.whole_number(
                "the agent's action", action, 0, batch.problem.max_arms
            )
        if self._action == NEW_ARM or self._action > bandit["held"]:
            return int(bandit["drawn"])
        return int(batch.world.arms["draw_number"][0, self._action]) - 1

    @contextmanager
    def _seeded_for_this_step(self) -> Iterator[None]:
        """Seed the generators that the agent draws from, so that it does the same in a replay."""
        if self._generators and not is_only_thread():
            self._generators.clear()  # for its copies too
            warn(NOT_SEEDED)
        with states_kept(self._generators):
            for source in self._generators:
                step = int(self._batch.steps[0])
                source.seed_for_run(self._seed * self._batch.problem.horizon + step)
            yield

    def _give(self, place: int, reward: float) -> None:
        slot = _step(self._batch.world, self._batch.view, cast(int, self._action), float(reward))
        self._action = None
        self._used[place] = self._used.get(place, 0) + 1
        self._agent.observe(int(slot), reward)

    def copy(self) -> Self:
        """Return an episode that goes on from here by itself, while this one waits."""
        other = copy.copy(self)
        other._batch = copy.deepcopy(self._batch, {id(self._batch.problem): self._batch.problem})
        other._agent = self._agent.in_mid_play()
        other._used = self._used.new_child()
        return other
