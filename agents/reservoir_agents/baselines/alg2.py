"""Algorithm 2 of the paper: UCB1 on a pair, for as long as the pair looks mixed."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_gaussian
from reservoir_agents.baselines.shared.ucb import ucb_index, ucb_log
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.problem.arguments import MAX_HORIZON

# The test pairs the j-th rewards of the two arms, so those of the arm that is ahead must wait.
# When the queue is full, later rewards take the place of those that found no room. That can only
# matter once m passes this size.
_QUEUE = 2**22

STATE = record_dtype(
    threshold=np.float64,
    noise=np.bool_,
    burn_in=np.int64,
    t=np.int64,  # pulls so far in this epoch
    m=np.int64,
    difference=np.float64,  # the sum over j <= m of X[1, j] - X[2, j]
    z=np.float64,
    turn=np.int64,  # which of the pair is pulled next
    ahead=np.int64,  # whose rewards wait in the queue
    waiting=np.int64,
    **RANDOM_STREAM,
)


class Memory(NamedTuple):
    state: np.ndarray
    pair: np.ndarray  # their slots; NEW_ARM until drawn
    queue: np.ndarray


@inlined
def _new_epoch(me: Record, pair: np.ndarray) -> None:
    me.t = me.m = me.waiting = me.turn = 0
    me.difference = 0.0
    pair[0] = pair[1] = NEW_ARM


@inlined
def _pair_up(me: Record, queue: np.ndarray, reward: float) -> bool:
    """Queue the reward, or match it with the other arm's and count m up. True if m rose."""
    if me.waiting == 0 or me.ahead == me.turn:
        if me.waiting < _QUEUE:
            queue[(me.m + me.waiting) % _QUEUE] = reward
            me.ahead = me.turn
            me.waiting += 1
        return False
    lead = reward - queue[me.m % _QUEUE]
    me.difference += -lead if me.turn else lead
    me.waiting -= 1
    me.m += 1
    return True


@inlined
def choose(memory: Memory, seen: History) -> int:
    return memory.pair[memory.state[0].turn]


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    me, pair = memory.state[0], memory.pair
    pair[me.turn] = slot
    me.t += 1
    m_rose = _pair_up(me, memory.queue, reward)
    if me.t == 2 and me.noise:
        me.z = next_gaussian(me)

    if me.m < me.burn_in:
        me.turn = me.t % 2
    # The test depends on m alone, so it can only change its verdict when m rises.
    elif m_rose and abs(me.z + me.difference) < me.threshold * math.sqrt(me.m * ucb_log(me.m)):
        _new_epoch(me, pair)
    else:
        log_t = ucb_log(me.t)  # the paper's log(t - 1), since its t counts the coming pull
        first = ucb_index(seen.arms[pair[0]], log_t)
        me.turn = 1 if ucb_index(seen.arms[pair[1]], log_t) > first else 0


@inlined
def restart(memory: Memory, key: np.uint64) -> None:
    me = memory.state[0]
    me.key, me.rolls, me.z = key, 0, 0.0
    _new_epoch(me, memory.pair)


class ALG2(CompiledAgent):
    """Run UCB1 on two new arms; discard both once |Z + Σ(X₁ - X₂)| < threshold · √(m log m).

    Args:
        threshold: the test's constant.
        noise: whether to add the Gaussian term Z.
        burn_in: while m is below this, pull in turn and skip the test.
    """

    choose, learn, restart = staticmethod(choose), staticmethod(learn), staticmethod(restart)

    def __init__(self, threshold: float = 4.0, noise: bool = True, burn_in: int = 1) -> None:
        self.threshold = checks.number("threshold", threshold, 0)
        self.noise = checks.boolean("noise", noise)
        self.burn_in = checks.whole_number("burn_in", burn_in, 1, MAX_HORIZON)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        options = {"threshold": self.threshold, "noise": self.noise, "burn_in": self.burn_in}
        queue = np.empty(_QUEUE) if self.memory is None else self.memory.queue
        return Memory(
            single_record(STATE, **options, key=key), np.full(2, NEW_ARM, np.int64), queue
        )


class TunedALG2(ALG2):
    """ALG2 with a burn-in of ⌈ln² n⌉ and a threshold of 1."""

    knows = frozenset({"horizon"})

    def __init__(self, threshold: float = 1.0, noise: bool = True) -> None:
        super().__init__(threshold, noise)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        self.burn_in = max(1, math.ceil(math.log(knowledge.horizon) ** 2))
        return super().start(key, knowledge)
