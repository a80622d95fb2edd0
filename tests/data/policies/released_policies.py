"""Users' policies, with what a release scored, warned of and printed for each.

Run with a release on the path, this writes that release's outcomes into the file named. Never
write a release's file again.
"""

import json
import random
import sys
import warnings

import gymnasium as gym
import numpy as np

from reservoir_agents import evaluate
from reservoir_gym import decode_observation

SHARED = np.random.default_rng(5)
steps_done = 0
memory = {"calls": 0}


def env(**changes):
    return gym.make("RandomReservoirBandit-v0", **{"horizon": 30, "max_arms": 4} | changes)


def scores(observations):
    seen = decode_observation(np.asarray(observations))
    of_arms = np.where(seen.pulls > 0, seen.mean_reward - 0.55, -1.0)
    return np.concatenate([np.zeros((*of_arms.shape[:-1], 1)), of_arms], axis=-1)


def best(observations):
    return scores(observations).argmax(axis=-1)


def probabilities(observations):
    weights = np.exp(9 * scores(observations))
    return weights / weights.sum(axis=-1, keepdims=True)


def with_named_masks(observations, action_masks=None):
    return best(observations) * (action_masks.sum(axis=-1) > 2)


def global_noise(observations):
    return best(observations) * (np.random.random(len(observations)) > 0.2)  # noqa: NPY002


def one_coin(observations):
    return best(observations) * (random.random() > 0.2)


def one_observation_with_a_coin(observation):
    assert observation.ndim == 1
    return int(best(observation)) if random.random() > 0.2 else 0


def choice_among_allowed(observation, mask):
    assert observation.ndim == 1
    return random.choice(np.flatnonzero(mask)) if random.random() < 0.3 else best(observation)


def modules_generator(observations):
    return best(observations) * (SHARED.random(len(observations)) > 0.2)


def default_generator(observations, *, rng=np.random.RandomState(1)):  # noqa: B008
    return best(observations) * (rng.random(len(observations)) > 0.2)


def counts_in_a_global(observations):
    global steps_done
    steps_done += 1
    return best(observations) * (steps_done > 5)


def sees_other_rows(observations, masks):
    return best(observations) * (scores(observations).max(-1) >= scores(observations).max())


class Explorer:
    def __init__(self):
        self.noise = {"rng": np.random.default_rng(2)}
        self.calls = 0

    def __call__(self, observations):
        self.calls += 1
        return best(observations) * (self.noise["rng"].random(len(observations)) > 0.2)


class CountsInItsClass:
    calls = 0

    def act(self, observations):
        CountsInItsClass.calls += 1
        return best(observations) * (self.calls > 5)


class CountsInItsModule:
    def __call__(self, observations):
        memory["calls"] += 1
        return best(observations) * (memory["calls"] > 5)


def closed_over():
    explorer = Explorer()
    return lambda observations: explorer(observations)


def warming_up(calls):
    made = [0]

    def policy(observations):
        made[0] += 1
        return best(observations) * (made[0] > calls)

    return policy


class WinStay:
    def reset(self, rng, knowledge):
        self.rng = rng
        self.action = 0

    def act(self, observation, action_mask):
        return self.action if self.rng.random() > 0.1 else 0

    def observe(self, slot, reward):
        self.action = slot if reward else 0


class WinStayBatch:
    def reset_batch(self, rngs, knowledge):
        self.rngs = rngs
        self.actions = np.zeros(len(rngs), int)

    def act_batch(self, observations, masks):
        return self.actions * [rng.random() > 0.1 for rng in self.rngs]

    def observe_batch(self, slots, rewards):
        self.actions = np.where(rewards > 0.5, slots, 0)


class Sulky(gym.ActionWrapper):
    def action(self, action):
        return 0 if SHARED.random() < 0.2 else action


def network(sampling):
    import torch

    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Linear(23, 5), torch.nn.Dropout(0.5)).double()
    if not sampling:
        return net
    return lambda seen: torch.distributions.Categorical(logits=net(seen)).sample()


def model():
    from sb3_contrib import MaskablePPO

    return MaskablePPO("MlpPolicy", env(), seed=0)


# Each case makes a policy, and the arguments that differ from the usual. 520 runs are two batches.
CASES = {
    "actions": lambda: (best, {}),
    "logits": lambda: (scores, {}),
    "greedy logits": lambda: (scores, {"greedy": True}),
    "probabilities": lambda: (probabilities, {}),
    "values of one sign": lambda: (lambda seen: scores(seen) + 5, {}),
    "named masks": lambda: (with_named_masks, {}),
    "NumPy's generator": lambda: (global_noise, {}),
    "NumPy's generator, one run": lambda: (global_noise, {"runs": 1}),
    "one coin": lambda: (one_coin, {"runs": 9}),
    "one observation with a coin": lambda: (one_observation_with_a_coin, {"runs": 9}),
    "a choice among the allowed": lambda: (choice_among_allowed, {"runs": 9}),
    "a module's generator": lambda: (modules_generator, {}),
    "a default generator": lambda: (default_generator, {}),
    "an attribute's generator": lambda: (Explorer(), {}),
    "a closure's generator": lambda: (closed_over(), {}),
    "a global counter": lambda: (counts_in_a_global, {}),
    "a class's counter": lambda: (CountsInItsClass().act, {}),
    "a module's counter": lambda: (CountsInItsModule(), {}),
    "a warm-up": lambda: (warming_up(10), {}),
    "a warm-up past any check": lambda: (warming_up(1900), {"env": env(horizon=2000)}),
    "other rows": lambda: (sees_other_rows, {"runs": 9}),
    "an Agent": lambda: (WinStay(), {"runs": 9}),
    "a BatchAgent": lambda: (WinStayBatch(), {}),
    "a wrapper's generator": lambda: (best, {"env": Sulky(env()), "runs": 9}),
    "torch module": lambda: (network(sampling=False), {}),
    "torch sampling": lambda: (network(sampling=True), {}),
    "torch model": lambda: (model(), {"runs": 9}),
}


def outcome(name):
    """The mean regrets of the first and the last runs, the `played` line and the warnings."""
    policy, arguments = CASES[name]()
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = evaluate(policy, **{"env": env(), "runs": 520} | arguments)
    return {
        "regrets": [result.final_regret[:8].mean(), result.final_regret[-8:].mean()],
        "played": result.played,
        "warnings": [str(each.message).partition(": ")[2] for each in heard],
    }


if __name__ == "__main__":
    import released_policies

    with open(sys.argv[1], "w") as file:
        json.dump({name: released_policies.outcome(name) for name in CASES}, file, indent=1)
