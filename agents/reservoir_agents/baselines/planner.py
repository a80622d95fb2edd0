"""The agent that follows the best keep-or-drop rule among those that never return to an arm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.protocol import Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.jit import inlined
from reservoir_gym.core.records import record_dtype, single_record
from reservoir_gym.theory.planning import Plan, plan_for

STATE = record_dtype(
    horizon=np.int64,
    row=np.int64,  # the plan's row for the current arm, chosen by the pulls left at its draw
    check=np.int64,  # the plan's column for that arm's next check
    action=np.int64,  # the next one
)


class Memory(NamedTuple):
    """The planner's place in its plan, and the plan."""

    state: np.ndarray  # one STATE record
    plan: Plan


@inlined
def _nearest_row(plan: Plan, row: int, pulls_left: int) -> int:
    """Return the row that was planned for the count nearest to `pulls_left`.

    The pulls left only fall, so the search goes down from `row`. Row 0 is for none left.
    """
    while row > 1 and plan.left[row] + plan.left[row - 1] > 2 * pulls_left:
        row -= 1
    return row


@inlined
def choose(memory: Memory, seen: History) -> int:
    """Take the action that `learn` settled on."""
    return memory.state[0].action


@inlined
def learn(memory: Memory, seen: History, slot: int, reward: float) -> None:
    """Keep the arm, unless a check is due and the arm has too few successes."""
    state = memory.state[0]
    plan = memory.plan
    arm = seen.arms[slot]
    state.action = slot
    if arm.pulls == 1:
        pulls_left = state.horizon - arm.step_drawn + 1
        state.row = _nearest_row(plan, state.row, pulls_left)
        state.check = 1
    if state.check < len(plan.pulls) and arm.pulls == plan.pulls[state.check]:
        if arm.total_reward < plan.needed[state.row, state.check]:
            state.action = NEW_ARM
        state.check += 1


class Planner(CompiledAgent):
    """Keep an arm while it has the successes that a plan asks for, or else draw.

    The plan comes from dynamic programming on the population, and assumes no depletion.
    """

    knows = frozenset({"horizon", "population"})
    bernoulli_only = True
    choose = staticmethod(choose)
    learn = staticmethod(learn)

    def plan(self, knowledge: Knowledge) -> Plan:
        """Return the best plan for the episode's population and horizon.

        Args:
            knowledge: What the agent is told of the episode.

        Returns:
            The pull counts at which an arm is checked, and the successes that it needs at each.
        """
        return plan_for(knowledge.population, knowledge.horizon)

    def start(self, key: np.uint64, knowledge: Knowledge) -> Memory:
        """Start at the plan's last row, which is for the whole horizon.

        Args:
            key: Not used, since the agent has no randomness.
            knowledge: What the agent is told of the episode.

        Returns:
            What the kernels are given as `memory`.
        """
        plan = self.plan(knowledge)
        state = single_record(STATE, horizon=knowledge.horizon, row=len(plan.left) - 1)
        return Memory(state, plan)


class TableOfChecks(Planner):
    """A keep-or-drop rule given as a table, which holds however many pulls are left.

    Args:
        rows: Pairs of (pulls, successes), in rising order of pulls. After that many pulls, an arm
            is kept only if it has at least that many successes.
    """

    knows = frozenset({"horizon"})
    told = "a table"

    def __init__(self, rows: Sequence[tuple[int, int]]) -> None:
        pulls, needed = np.array([(0, 0), *rows], np.int64).T.copy()
        # A plan's row 0 and column 0 are never played, so this plan has one row in use.
        self._plan = Plan(
            left=np.arange(2, dtype=np.int64),
            pulls=pulls,
            needed=np.stack([needed, needed]),
            failures=np.zeros(2),
        )

    def plan(self, knowledge: Knowledge) -> Plan:
        """Return the table as a plan.

        Args:
            knowledge: What the agent is told of the episode.

        Returns:
            The pull counts at which an arm is checked, and the successes that it needs at each.
        """
        return self._plan
