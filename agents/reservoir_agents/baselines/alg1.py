"""Algorithm 1 of Kalvit and Zeevi (2022): explore a pair of arms, then commit or discard."""

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.theory.alg1 import MIN_DELTA, default_delta, lead_needed, pulls_per_arm

_FIRST_PHASE = 16  # steps; each later phase is the square of the one before
_ENDLESS = -1  # a countdown from here never reaches 0

STATE = record_dtype(
    delta=np.float64,
    keep_one=np.bool_,
    phase=np.int64,  # the n of the pseudo-code: the horizon, or the length of an anytime phase
    phase_left=np.int64,  # steps until the next phase
    m=np.int64,  # pulls of each arm in an epoch
    first=np.int64,  # the pair's slots; NEW_ARM until drawn
    second=np.int64,
    pulls=np.int64,  # in this epoch
    difference=np.float64,  # the first arm's total reward less the second's, in this epoch
    committed=np.int64,  # the slot committed to, or 0 while exploring
)


@inlined
def _start_epoch(state: Record, second: int) -> None:
    """Start to explore a new arm against `second`, which is a slot or NEW_ARM."""
    state.first = NEW_ARM
    state.second = second
    state.pulls = 0
    state.committed = 0
    state.difference = 0.0


@inlined
def _start_next_phase(state: Record) -> None:
    state.phase *= state.phase
    state.phase_left = state.phase
    state.m = pulls_per_arm(state.phase, state.delta)
    _start_epoch(state, NEW_ARM)


@inlined
def _commit_or_discard(state: Record) -> None:
    if abs(state.difference) < lead_needed(state.m, state.delta):
        _start_epoch(state, state.second if state.keep_one else NEW_ARM)
    else:
        state.committed = state.first if state.difference > 0 else state.second


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    """Pull the arm committed to, or else the two arms of the pair in turn."""
    state = memory[0]
    if state.committed:
        return state.committed
    return state.second if state.pulls % 2 else state.first


@inlined
def learn(memory: np.ndarray, seen: History, slot: int, reward: float) -> None:
    """Add the reward to the pair's difference, and test the pair after m pulls of each arm."""
    state = memory[0]
    if not state.committed:
        if state.pulls % 2:
            state.second = slot
            state.difference -= reward
        else:
            state.first = slot
            state.difference += reward
        state.pulls += 1
        if state.pulls == 2 * state.m:
            _commit_or_discard(state)
    state.phase_left -= 1
    if state.phase_left == 0:
        _start_next_phase(state)


class ALG1(CompiledAgent):
    """The explore-then-commit agent of Kalvit and Zeevi (2022), their Algorithm 1.

    Each epoch draws two arms and pulls each m = ⌈2 ln n / δ²⌉ times, where n is the horizon. If
    their mean rewards differ by at least δ, the agent commits to the better arm. If not, it
    discards both and starts another epoch.

    Args:
        delta: The gap parameter δ, from 1e-6 to 1. If None, the agent is told the true gap and
            takes 0.75 times that, so it cannot play a population.
        keep_one: On a discard, keep the arm pulled last, draw only one new arm, and test the two
            on fresh rewards.
        anytime: Play without being told the horizon, by starting afresh in phases of 16, 256,
            65,536, ... steps. The length of the phase then stands for n.

    Raises:
        ValueError: If `delta` is out of range, or `keep_one` or `anytime` is not a boolean.

    Example:
        >>> from reservoir_agents import ALG1, evaluate
        >>> evaluate(ALG1(), runs=10).knows
        'horizon, gap'
        >>> result = evaluate(ALG1(delta=0.3), runs=100, seed=0)
        >>> round(result.mean)
        151
    """

    choose = staticmethod(choose)
    learn = staticmethod(learn)

    def __init__(
        self, delta: float | None = None, keep_one: bool = False, anytime: bool = False
    ) -> None:
        self.delta = None if delta is None else checks.number("delta", delta, MIN_DELTA, 1)
        self.keep_one = checks.boolean("keep_one", keep_one)
        self.anytime = checks.boolean("anytime", anytime)
        self.told = "" if delta is None else "δ"
        self.knows = frozenset()
        if not anytime:
            self.knows |= {"horizon"}
        if delta is None:
            self.knows |= {"gap"}

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        """Build the agent's memory for a new episode.

        Args:
            key: The key of the agent's random stream. Unused, since ALG1 is deterministic.
            knowledge: The facts named in `knows`.

        Returns:
            An array of one `STATE` record.
        """
        delta = self.delta or default_delta(knowledge.gap)
        phase = _FIRST_PHASE if self.anytime else knowledge.horizon
        return single_record(
            STATE,
            delta=delta,
            keep_one=self.keep_one,
            m=pulls_per_arm(phase, delta),
            phase=phase,
            phase_left=phase if self.anytime else _ENDLESS,
        )
