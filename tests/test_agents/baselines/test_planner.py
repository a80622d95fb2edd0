"""The agent `planner` judges each arm by the pulls that were left at its draw."""

import numpy as np
import pytest

from reservoir_agents import Knowledge, agent_rng, make_agent
from reservoir_agents.baselines.planner import Planner
from reservoir_gym import NEW_ARM, Population
from reservoir_gym.theory.planning import Plan

HORIZON = 100


class PlannerOfThreeRows(Planner):
    """It drops an arm that never succeeds after 1 pull, 2 or 3: the fewer are left, the later."""

    def plan(self, knowledge):
        return Plan(
            left=np.array([0, 10, 50, 100]),
            pulls=np.array([0, 1, 2, 3]),
            needed=np.array([[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 1], [0, 1, 1, 1]]),
            failures=np.zeros(4),
        )


def action_after(agent, pulls_left, rewards):
    """Draw arms that fail at once until `pulls_left` remain, then one with these rewards."""
    agent.reset(agent_rng(0), Knowledge(HORIZON, horizon=HORIZON, population=Population("uniform")))
    earlier_arms = HORIZON - pulls_left
    for slot in range(1, earlier_arms + 1):
        agent.observe(slot, 0.0)
    for reward in rewards:
        agent.observe(earlier_arms + 1, reward)
    return agent.act(None, None)


# The rows for 100 and 50 pulls left meet at 75, and those for 50 and 10 at 30.
@pytest.mark.parametrize(
    ("pulls_left", "dropped_after"), [(100, 1), (75, 1), (74, 2), (30, 2), (29, 3), (4, 3)]
)
def test_an_arm_is_judged_by_the_row_nearest_to_the_pulls_left_at_its_draw(
    pulls_left, dropped_after
):
    agent = PlannerOfThreeRows()
    for failures in range(1, dropped_after):
        assert action_after(agent, pulls_left, [0.0] * failures) != NEW_ARM
    assert action_after(agent, pulls_left, [0.0] * dropped_after) == NEW_ARM


def test_a_fair_arm_is_dropped_early_in_a_run_and_kept_late():
    # Its posterior mean is 2/3 against a new arm's 1/2. Only a long future repays more search.
    rewards = [1.0, 1.0, 1.0, 0.0]
    agent = make_agent("planner")
    assert action_after(agent, HORIZON, rewards) == NEW_ARM
    assert action_after(agent, 6, rewards) != NEW_ARM
