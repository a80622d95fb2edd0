"""Algorithm 2 of Kalvit and Zeevi (2022): UCB1 on a pair of arms, while their means differ."""

import math
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.baselines.shared.random_stream import RANDOM_STREAM, next_gaussian
from reservoir_agents.baselines.shared.ucb import ucb_index
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.problem.arguments import MAX_HORIZON

# The test pairs the j-th rewards of the two arms, so those of the arm that is ahead must wait.
# When the queue is full, later rewards take the place of those that found no room. That can only
# matter once m passes this size.
_QUEUE_SIZE = 2**22

STATE = record_dtype(
    threshold=np.float64,
    noise=np.bool_,
    burn_in=np.int64,
    t=np.int64,  # pulls so far in this epoch
    m=np.int64,  # rewards paired so far: the pulls of the arm that is behind
    difference=np.float64,  # the sum over j <= m of X[1, j] - X[2, j]
    z=np.float64,  # the epoch's Gaussian noise
    turn=np.int64,  # which of the pair is pulled next: 0 or 1
    ahead=np.int64,  # which of the pair has rewards in the queue
    waiting=np.int64,  # how many it has there
    **RANDOM_STREAM,
)


class Memory(NamedTuple):
    """What ALG2 remembers of the current epoch."""

    state: np.ndarray  # one STATE record
    pair: np.ndarray  # the two arms' slots; NEW_ARM until drawn
    queue: np.ndarray  # a ring of the rewards that are not yet paired


@inlined
def _start_epoch(state: Record, pair: np.ndarray) -> None:
    state.t = 0
    state.m = 0
    state.difference = 0.0
    state.turn = 0
    state.waiting = 0
    pair[0] = pair[1] = NEW_ARM


@inlined
def _pair_up(state: Record, queue: np.ndarray, reward: float) -> bool:
    """Queue the reward, or match it with the other arm's and count m up. True if m rose."""
    if state.waiting == 0 or state.ahead == state.turn:
        if state.waiting < _QUEUE_SIZE:
            queue[(state.m + state.waiting) % _QUEUE_SIZE] = reward
            state.ahead = state.turn
            state.waiting += 1
        return False
    lead = reward - queue[state.m % _QUEUE_SIZE]
    state.difference += -lead if state.turn else lead
    state.waiting -= 1
    state.m += 1
    return True


@inlined
def _means_look_equal(state: Record) -> bool:
    bar = state.threshold * math.sqrt(state.m * math.log(state.m))
    return abs(state.z + state.difference) < bar


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Pull the arm of the pair whose turn it is, or draw it if it is not yet held."""
    return memory.pair[memory.state[0].turn]


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Take in the reward, then discard the pair or pick the next arm by UCB1."""
    state = memory.state[0]
    pair = memory.pair
    pair[state.turn] = slot
    state.t += 1
    m_rose = _pair_up(state, memory.queue, reward)
    if state.t == 2 and state.noise:
        state.z = next_gaussian(state)

    if state.m < state.burn_in:
        state.turn = state.t % 2
    elif m_rose and _means_look_equal(state):  # the verdict can only change when m does
        _start_epoch(state, pair)
    else:
        log_t = math.log(state.t)  # the paper's log(t - 1), since its t counts the coming pull
        first = ucb_index(seen.arms[pair[0]], log_t)
        second = ucb_index(seen.arms[pair[1]], log_t)
        state.turn = 1 if second > first else 0


@inlined
def restart(memory: Memory, key: np.uint64) -> None:
    """Reset the memory for a new episode, without a return to Python.

    Without this kernel, runs of 1,000 steps take 1.5 times as long, and runs of 100 take 3.5 times.
    """
    state = memory.state[0]
    state.key = key
    state.rolls = 0
    state.z = 0.0
    _start_epoch(state, memory.pair)


class ALG2(CompiledAgent):
    """The adaptive agent of Kalvit and Zeevi (2022), their Algorithm 2. It is told nothing.

    Each epoch draws two arms and runs UCB1 on them. Let m be the pulls of the less pulled arm, and
    X₁ and X₂ the arms' first m rewards. The agent discards both arms and starts another epoch once
    `|Z + Σ(X₁ - X₂)|` < threshold · √(m ln m), where Z is a standard normal drawn once an epoch.

    The defaults are the paper's. They discard almost every pair, so at usual horizons the agent is
    barely better than drawing at every step. The built-in agent "alg2-tuned" is much stronger.

    Args:
        threshold: The constant of the test, at least 0. A lower one keeps more pairs.
        noise: Whether to add the Gaussian term Z.
        burn_in: While m is below this whole number, pull the arms in turn and skip the test.

    Raises:
        ValueError: If `threshold` or `burn_in` is out of range, or `noise` is not a boolean.

    Example:
        >>> from reservoir_agents import ALG2, evaluate
        >>> as_printed = evaluate(ALG2(), runs=100, seed=0)
        >>> patient = evaluate(ALG2(threshold=1, burn_in=48), runs=100, seed=0)
        >>> round(as_printed.mean), round(patient.mean)
        (377, 79)
    """

    choose = staticmethod(choose)
    learn = staticmethod(learn)
    restart = staticmethod(restart)

    def __init__(self, threshold: float = 4.0, noise: bool = True, burn_in: int = 1) -> None:
        self.threshold = checks.number("threshold", threshold, 0)
        self.noise = checks.boolean("noise", noise)
        self.burn_in = checks.whole_number("burn_in", burn_in, 1, MAX_HORIZON)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Build the agent's memory for a new episode.

        Args:
            key: The key of the agent's random stream, from which Z is drawn.
            knowledge: Unused, since ALG2 is told nothing.

        Returns:
            The memory before the first draw. It takes over the queue of the agent's last memory.
        """
        state = single_record(
            STATE, threshold=self.threshold, noise=self.noise, burn_in=self.burn_in, key=key
        )
        pair = np.full(2, NEW_ARM, np.int64)
        queue = np.empty(_QUEUE_SIZE) if self.memory is None else self.memory.queue
        return Memory(state, pair, queue)


class TunedALG2(ALG2):
    """ALG2 with a burn-in of ⌈ln² n⌉ and a lower threshold.

    Args:
        threshold: The constant of the test.
        noise: Whether to add the Gaussian term Z.
    """

    knows = frozenset({"horizon"})

    def __init__(self, threshold: float = 1.0, noise: bool = True) -> None:
        super().__init__(threshold, noise)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Set the burn-in from the horizon, and start as ALG2 does."""
        self.burn_in = max(1, math.ceil(math.log(knowledge.horizon) ** 2))
        return super().start(key, knowledge)
