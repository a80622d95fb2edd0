"""Our agent that follows the best rule that never returns to an arm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record
from reservoir_gym.theory.planning import Plan, plan_for

STATE = record_dtype(horizon=np.int64, row=np.int64, check=np.int64, action=np.int64)


class Memory(NamedTuple):
    state: np.ndarray
    plan: Plan


@inlined
def choose(memory: Memory, seen: History) -> int:
    return memory.state[0].action


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    me, plan, arm = memory.state[0], memory.plan, seen.arms[slot]
    me.action = slot
    if arm.pulls == 1:
        me.check, left = 1, me.horizon - arm.step_drawn + 1
        while me.row > 1 and plan.left[me.row] + plan.left[me.row - 1] > 2 * left:
            me.row -= 1
    if me.check < len(plan.pulls) and arm.pulls == plan.pulls[me.check]:
        if arm.total_reward < plan.needed[me.row, me.check]:
            me.action = NEW_ARM
        me.check += 1


class Planner(CompiledAgent):
    """Keep an arm while it has the successes that the plan asks for. It plans for no depletion."""

    knows, bernoulli_only = frozenset({"horizon", "population"}), True
    choose, learn = staticmethod(choose), staticmethod(learn)

    def plan(self, knowledge: Knowledge) -> Plan:
        return plan_for(knowledge.population, knowledge.horizon)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        plan = self.plan(knowledge)
        return Memory(single_record(STATE, horizon=knowledge.horizon, row=len(plan.left) - 1), plan)


class TableOfChecks(Planner):
    """After each of these counts of pulls, keep the arm only if it has that many successes."""

    knows, told = frozenset({"horizon"}), "a table"

    def __init__(self, rows: Sequence[tuple[int, int]]) -> None:
        pulls, needed = np.array([(0, 0), *rows], np.int64).T.copy()
        self._plan = Plan(np.arange(2, dtype=np.int64), pulls, np.stack([needed] * 2), np.zeros(2))

    def plan(self, knowledge: Knowledge) -> Plan:
        return self._plan
