"""Algorithm 1 of the paper: explore a pair, then commit or discard."""

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import Record, record_dtype, single_record
from reservoir_gym.theory.alg1 import MIN_DELTA, default_delta, lead_needed, pulls_per_arm

_FIRST_PHASE = 16
_NEVER = -1

STATE = record_dtype(
    delta=np.float64,
    keep_one=np.bool_,
    phase=np.int64,  # the n of the pseudo-code
    phase_left=np.int64,
    m=np.int64,
    first=np.int64,  # the pair's slots; NEW_ARM until drawn
    second=np.int64,
    pulls=np.int64,  # in this epoch
    difference=np.float64,
    committed=np.int64,  # a slot, or 0
)


@inlined
def _new_epoch(me: Record, kept: int) -> None:
    me.first, me.second = NEW_ARM, kept
    me.pulls = me.committed = 0
    me.difference = 0.0


@inlined
def choose(memory: np.ndarray, seen: History) -> int:
    me = memory[0]
    if me.committed:
        return me.committed
    return me.second if me.pulls % 2 else me.first


@inlined
def learn(memory: np.ndarray, seen: History, slot: int, reward: float) -> None:
    me = memory[0]
    if not me.committed:
        if me.pulls % 2:
            me.second = slot
            me.difference -= reward
        else:
            me.first = slot
            me.difference += reward
        me.pulls += 1
        if me.pulls == 2 * me.m:
            if abs(me.difference) < lead_needed(me.m, me.delta):
                _new_epoch(me, slot if me.keep_one else NEW_ARM)
            else:
                me.committed = me.first if me.difference > 0 else me.second
    me.phase_left -= 1
    if me.phase_left == 0:
        me.phase = me.phase_left = me.phase * me.phase
        me.m = pulls_per_arm(me.phase, me.delta)
        _new_epoch(me, NEW_ARM)


class ALG1(CompiledAgent):
    """Pull two new arms m times each; commit to the better if they differ by δ, or start again.

    Args:
        delta: the gap parameter δ. Left out, it is 0.75 × the true gap, which the agent then knows.
        keep_one: on a discard, keep the arm pulled last, draw one, and test on fresh samples.
        anytime: without the horizon, restart in phases of 16, 256, 65,536, ... steps.
    """

    choose, learn = staticmethod(choose), staticmethod(learn)

    def __init__(
        self, delta: float | None = None, keep_one: bool = False, anytime: bool = False
    ) -> None:
        self.delta = None if delta is None else checks.number("delta", delta, MIN_DELTA, 1)
        self.keep_one = checks.boolean("keep_one", keep_one)
        self.anytime = checks.boolean("anytime", anytime)
        needs = {"horizon": not anytime, "gap": delta is None}
        self.knows = frozenset(name for name, needed in needs.items() if needed)
        self.told = "" if delta is None else "δ"

    def start(self, key: np.uint64, knowledge: Knowledge) -> np.ndarray:
        delta = self.delta or default_delta(knowledge.gap)
        phase = _FIRST_PHASE if self.anytime else knowledge.horizon
        rule = {"delta": delta, "keep_one": self.keep_one, "m": pulls_per_arm(phase, delta)}
        return single_record(
            STATE, **rule, phase=phase, phase_left=phase if self.anytime else _NEVER
        )
