"""The shortlist network: its kernels against its torch module, its bursts, and `learned-wide`."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

from helpers import wander
from reservoir_agents import evaluate, make_agent, record
from reservoir_agents.learning.slot_policy import ShortlistPolicy

WIDE = "WideReservoirBandit-v0"


@pytest.mark.parametrize("max_arms", [2, 40])
def test_the_kernels_give_the_chances_of_the_torch_network(max_arms):
    env = gym.make(WIDE, max_arms=max_arms, horizon=400)
    steps = [env.reset(seed=0), *wander(env, 300)]
    observations = np.array([step[0] for step in steps])
    masks = np.array([step[-1]["action_mask"] for step in steps], bool)
    shipped = make_agent("learned-wide")
    policy = MaskablePPO(ShortlistPolicy, env).policy
    policy.actor.load_state_dict({name: torch.tensor(x) for name, x in shipped.weights.items()})
    theirs = policy.get_distribution(torch.tensor(observations), masks).distribution.probs
    ours = torch.tensor(shipped.logits(observations, masks)).softmax(1)
    np.testing.assert_allclose(ours, theirs.detach(), atol=1e-4)
    assert len(set(ours.argmax(1).tolist())) > 1


def test_an_arm_is_left_only_at_the_end_of_a_burst():
    ends = [1]
    while ends[-1] < 3000:
        ends.append(ends[-1] + max(1, ends[-1] // 7))
    data = record("learned-wide", "wide", 10, env_kwargs={"horizon": 3000})
    counts_when_left = []
    for actions, slots in zip(data.actions, data.slots, strict=True):
        pulls = {}
        for step, slot in enumerate(slots[:-1]):
            pulls[slot] = 1 if actions[step] == 0 else pulls[slot] + 1
            if actions[step + 1] != slot:
                counts_when_left.append(pulls[slot])
    assert set(counts_when_left) <= set(ends)
    assert max(counts_when_left) > 100


def test_learned_wide_gets_the_slots_of_its_training_and_beats_the_hand_rule():
    ours, theirs = (
        evaluate(agent, WIDE, {"horizon": 100, "strict": True}, 3000, seed=11)
        for agent in ("learned-wide", "generalist-v2")
    )
    assert ours.difference(theirs).high < 0
    assert ours.max_arms == 128
    assert ours.knows == f"horizon, trained on {WIDE} at mixed horizons"
    assert evaluate("learned-wide", WIDE, {"horizon": 9, "max_arms": 200}, 2).max_arms == 200
