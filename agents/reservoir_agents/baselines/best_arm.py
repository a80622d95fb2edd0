"""An agent that seeks the best arm, and draws more arms the steadier their rewards turn out."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.numerics.confidence import dispersion, wilson_bound
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record

# These were tuned on other populations than those of `scripts/best_arm.py`.
_CHALLENGE = 0.58  # standard errors above its mean, by which an arm may still be the best
_DEFENCE = 0.73  # standard errors below its mean, which the others must beat
_FINAL_OPTIMISM = 2.5  # standard errors
_PULLS_PER_STEP = 0.035  # how fast the limit on one arm's pulls rises, for coin flips
_FINAL_SHARE = 0.27  # of the pulls, for coin flips
_LEAST_FINAL_SHARE = 0.02
_HALF_NOISE = 0.3  # about the share of a coin's standard deviation at which those two are halved

_CONTENDERS = 24
_SLOTS = 512
_LEAST_PULLS_PER_STEP = 2 / _SLOTS  # so that a contender is pulled again before it is retired

STATE = record_dtype(
    horizon=np.int64,
    first_step=np.int64,  # the results before this were not asked for
    count=np.int64,  # of the contenders
    repeats=np.int64,  # these three are the arguments of `dispersion`
    squares=np.float64,
    squares_of_coins=np.float64,
)


class Memory(NamedTuple):
    """The noise seen so far, and the slots of the arms with the greatest upper bounds."""

    state: np.ndarray  # one STATE record
    contenders: np.ndarray


@inlined
def _dispersion(state: Record) -> float:
    return dispersion(state.squares, state.squares_of_coins, state.repeats)


@inlined
def _bound(arm: Record, flips_per_pull: float, errors: float) -> float:
    return wilson_bound(arm.total_reward * flips_per_pull, arm.pulls * flips_per_pull, errors)


@inlined
def _most_hopeful(memory: Memory, seen: History, errors: float, most_pulls: float) -> int:
    """Return the contender with the greatest upper bound, among those with fewer pulls."""
    flips_per_pull = 1 / _dispersion(memory.state[0])
    best = NEW_ARM
    greatest = -math.inf
    for slot in memory.contenders[: memory.state[0].count]:
        bound = _bound(seen.arms[slot], flips_per_pull, errors)
        if seen.arms[slot].pulls < most_pulls and bound > greatest:
            best = slot
            greatest = bound
    return best


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Pull an arm that may beat the surest one, and else draw. At the end, settle the best."""
    state = memory.state[0]
    flips_per_pull = 1 / _dispersion(state)
    deviation = math.sqrt(_dispersion(state))
    noise = deviation * (1 + _HALF_NOISE) / (deviation + _HALF_NOISE)
    steps = seen.clock[0].steps - state.first_step
    final_share = max(_FINAL_SHARE * noise, _LEAST_FINAL_SHARE)
    if state.count > 1 and steps >= (1 - final_share) * (state.horizon - state.first_step):
        return _most_hopeful(memory, seen, _FINAL_OPTIMISM, math.inf)

    most_pulls = 2 + steps * max(_PULLS_PER_STEP * noise, _LEAST_PULLS_PER_STEP)
    challenger = _most_hopeful(memory, seen, _CHALLENGE, most_pulls)
    if challenger == NEW_ARM:
        return NEW_ARM
    hope = _bound(seen.arms[challenger], flips_per_pull, _CHALLENGE)
    for slot in memory.contenders[: state.count]:
        if _bound(seen.arms[slot], flips_per_pull, -_DEFENCE) >= hope:
            return NEW_ARM
    return challenger


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Learn the noise from an arm that is pulled again. A new one joins the contenders."""
    state = memory.state[0]
    arm = seen.arms[slot]
    if arm.pulls == 1:
        _admit(memory, seen, slot)
        return
    earlier_mean = (arm.total_reward - reward) / (arm.pulls - 1)
    square = (reward - earlier_mean) ** 2 * (arm.pulls - 1) / arm.pulls  # Welford's update
    state.repeats += 1
    state.squares += square
    state.squares_of_coins += square + reward * (1 - reward)
    if arm.pulls == 2:
        state.squares_of_coins += earlier_mean * (1 - earlier_mean)


@inlined
def _admit(memory: Memory, seen: History, slot: int) -> None:
    """Make a new arm a contender, in the place of the least hopeful if there is no room."""
    state = memory.state[0]
    flips_per_pull = 1 / _dispersion(state)
    worst = 0
    least = math.inf
    for place in range(state.count):
        if memory.contenders[place] == slot:  # it has taken the slot of a retired one
            return
        bound = _bound(seen.arms[memory.contenders[place]], flips_per_pull, _CHALLENGE)
        if bound < least:
            worst = place
            least = bound
    if state.count < _CONTENDERS:
        worst = state.count
        state.count += 1
    memory.contenders[worst] = slot


class BestArmSearch(CompiledAgent):
    """Seek the best arm, by confidence bounds whose width is learned from repeated pulls."""

    knows = frozenset({"horizon"})
    choose = staticmethod(choose)
    learn = staticmethod(learn)
    work_per_step = _CONTENDERS

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Return enough slots that no contender is retired."""
        return min(knowledge.horizon, _SLOTS)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Begin with no contender, and with rewards taken for coin flips."""
        state = single_record(STATE, horizon=knowledge.horizon)
        return Memory(state, np.zeros(_CONTENDERS, np.int64))

    def end_warm_start(self) -> None:
        """Take all that it has observed for earlier results, and plan for the pulls left."""
        self.memory.state["first_step"] = self._seen.clock["steps"]
