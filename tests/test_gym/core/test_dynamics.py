"""The env against a plain-Python model of its rules, and against the laws that it claims."""

import hashlib
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import FIXED, INFINITE, RANDOM, WIDE, wander, within_errors
from reservoir_gym import decode_observation


def splitmix(key, index):
    bits = (key + index * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def luck(key, index):
    return (splitmix(key, index) >> 11) / 2**53


class Model:
    """The rules as docs/environment.md states them. `means` are best first."""

    def __init__(self, seed, horizon, means, weights, reservoir, c, decay, rewards, max_arms):
        vars(self).update(locals())
        self.key = int(np.random.default_rng(seed).bit_generator.random_raw())
        self.slots, self.t, self.drawn, self.pseudo_regret, self.regret = {}, 0, 0, 0.0, 0.0

    def draw(self):
        empty = [slot for slot in range(1, self.max_arms + 1) if slot not in self.slots]
        slot = empty[0] if empty else min(self.slots, key=lambda s: self.slots[s]["last"])
        self.drawn += 1
        k = self.t if self.reservoir == "exogenous" else self.drawn
        key = splitmix(self.key, self.drawn)
        kind = 0
        if luck(key, 0) >= self.c * k**-self.decay:
            kind = 1 + sum(luck(key, 1) >= np.cumsum(self.weights)[:-1] / sum(self.weights))
        key = splitmix(key, 2 + int(kind))
        self.slots[slot] = {"type": kind, "key": key, "seen": [], "at": self.t, "no": self.drawn}
        return slot

    def reward(self, arm):
        mean, j = self.means[arm["type"]], len(arm["seen"]) + 1
        u, family = luck(arm["key"], j), self.rewards
        if family == "mixed":
            family = ["bernoulli", "beta", "uniform", "deterministic"][(j - 1) % 4]
        if mean in (0, 1) or family == "deterministic":
            return mean
        return {
            "bernoulli": float(u < mean),
            "beta": stats.beta.ppf(u, mean / (1 - mean), 1),
            "uniform": mean + min(mean, 1 - mean) * (2 * u - 1),
        }[family]

    def step(self, action):
        self.t += 1
        invalid = action != 0 and action not in self.slots
        slot = action if action in self.slots else self.draw()
        arm = self.slots[slot]
        reward = self.reward(arm)
        arm["seen"].append(reward)
        arm["last"] = self.t
        self.pseudo_regret += self.means[0] - self.means[arm["type"]]
        self.regret += self.means[0] - reward
        info = {"slot": slot, "arms_drawn": self.drawn, "invalid_action": invalid}
        return reward, info | {"pseudo_regret": self.pseudo_regret, "regret": self.regret}

    def observation(self):
        def code(count):
            return math.log1p(count) / 20

        values = np.zeros((self.max_arms, 5))
        for slot, arm in self.slots.items():
            counts = [code(arm[key]) for key in ("at", "no", "last")]
            values[slot - 1] = [code(len(arm["seen"])), np.mean(arm["seen"]), *counts]
        return [*values.ravel(), code(self.t), code(self.drawn), self.t / self.horizon]


@given(
    seed=st.integers(0, 2**63),
    actions=st.lists(st.sampled_from([0, 0, 1, 2, 3, 4]), min_size=1, max_size=60),
    max_arms=st.integers(2, 4),
    types=st.sampled_from([((0.7, 0.3), (1,)), ((1.0, 0.6, 0.2, 0.0), (1, 2, 5))]),
    reservoir=st.sampled_from(["endogenous", "exogenous"]),
    decay=st.floats(0, 2),
    rewards=st.sampled_from(["bernoulli", "beta", "uniform", "deterministic", "mixed"]),
)
def test_the_env_follows_the_model(seed, actions, max_arms, types, reservoir, decay, rewards):
    settings = {"reservoir": reservoir, "decay": decay, "rewards": rewards}
    settings |= {"horizon": len(actions), "max_arms": max_arms, "c": 0.6}
    settings["means"], settings["weights"] = types
    env, model = gym.make(FIXED, **settings), Model(seed, **settings)
    env.reset(seed=1)
    env.step(0)  # nothing of an earlier episode may be left
    env.reset(seed=seed)
    for action in actions:
        observation, reward, terminated, truncated, info = env.step(min(action, max_arms))
        expected_reward, expected_info = model.step(min(action, max_arms))
        held = [slot in model.slots for slot in range(1, max_arms + 1)]
        assert info.pop("action_mask").tolist() == [True, *held]
        assert info == pytest.approx(expected_info)
        assert reward == pytest.approx(expected_reward)
        assert (terminated, truncated) == (model.t == len(actions), False)
        np.testing.assert_allclose(observation, model.observation(), atol=1e-6)
        kinds = [model.slots.get(slot, {"type": -1})["type"] for slot in range(1, max_arms + 1)]
        assert env.unwrapped.arm_types.tolist() == kinds


@given(actions=st.lists(st.integers(0, 3), min_size=1, max_size=40), mean=st.floats(0.2, 0.8))
def test_equal_public_histories_give_equal_observations(actions, mean):
    shared = {"rewards": "deterministic", "max_arms": 3}
    all_best = gym.make(FIXED, means=(mean, 0.1), schedule=[1], **shared)
    all_worst = gym.make(FIXED, means=(0.9, mean), schedule=[0], reservoir="exogenous", **shared)
    np.testing.assert_array_equal(all_best.reset(seed=1)[0], all_worst.reset(seed=2)[0])
    for action in actions:
        np.testing.assert_array_equal(all_best.step(action)[0], all_worst.step(action)[0])
    assert (all_best.unwrapped.arm_types[0], all_worst.unwrapped.arm_types[0]) == (0, 1)


def types_drawn(actions, **settings):
    """[step, env]: the type of the arm pulled."""
    envs = gym.make_vec(FIXED, 3000, **settings)
    envs.reset(seed=0)
    slots = [envs.step(np.full(3000, action))[4]["slot"] for action in actions]
    return np.array([envs.arm_types[np.arange(3000), slot - 1] for slot in slots])


@pytest.mark.parametrize(
    ("reservoir", "ks"), [("endogenous", [1, 2, 3]), ("exogenous", [1, 2, 16])]
)
def test_the_share_of_optimal_arms_is_alpha_and_waiting_costs_only_if_exogenous(reservoir, ks):
    kinds = types_drawn([0, 0, *[1] * 13, 0], reservoir=reservoir, c=0.8)
    for drawn, k in zip(kinds[[0, 1, 15]], ks, strict=True):
        assert within_errors(drawn == 0, 0.8 / math.sqrt(k))


@pytest.mark.parametrize("schedule", [[0.9, 0.4, 0.1], lambda k: max(0.1, 1.4 - 0.5 * k)])
def test_a_schedule_gives_alpha_and_its_last_value_holds(schedule):
    for drawn, alpha in zip(
        types_drawn([0] * 4, schedule=schedule), [0.9, 0.4, 0.1, 0.1], strict=True
    ):
        assert within_errors(drawn == 0, alpha)


def test_weights_follow_the_order_of_means_without_the_best():
    settings = {"means": (0.2, 0.9, 0.5), "weights": (3, 1), "c": 0.2}
    means = np.array(gym.make(FIXED, **settings).unwrapped.instance.means)
    drawn = means[types_drawn([0], **settings)[0]]
    for mean, share in {0.9: 0.2, 0.2: 0.6, 0.5: 0.2}.items():
        assert within_errors(drawn == mean, share)


@pytest.mark.parametrize("mean", [0.0, 0.02, 0.3, 0.85, 1.0])
@pytest.mark.parametrize("family", ["bernoulli", "beta", "uniform", "deterministic", "mixed"])
def test_each_reward_family_has_its_mean_and_range(family, mean):
    alpha = [1 if mean > 0.5 else 0]
    env = gym.make(FIXED, means=(mean, 0.5), schedule=alpha, rewards=family, horizon=4000)
    env.reset(seed=3)
    rewards = np.array([env.step(1)[1] for _ in range(4000)])
    assert within_errors(rewards, mean)
    assert 0 <= rewards.min() <= rewards.max() <= 1
    assert (np.ptp(rewards) == 0) == (mean in (0, 1) or family == "deterministic")


def test_the_random_env_draws_its_instances_from_the_stated_laws():
    envs = gym.make_vec(RANDOM, 2000)
    envs.reset(seed=0)
    gap, lower, c, decay = np.array([(i.gap, i.means[1], i.c, i.decay) for i in envs.instance]).T
    shares = [(gap - 0.1) / 0.4, (lower - 0.05) / (0.9 - gap), (c - 0.1) / 0.4, decay / 0.75]
    assert all(stats.kstest(share, "uniform").pvalue > 0.001 for share in shares)
    assert np.abs(np.corrcoef(shares) - np.eye(4)).max() < 0.09


def test_a_sampler_makes_each_instance_and_may_vary_the_number_of_types():
    env = gym.make(
        RANDOM, rewards="beta", sampler=lambda rng: {"means": rng.random(rng.integers(2, 6))}
    )
    instances = [(env.reset(seed=s), wander(env, 9), env.unwrapped.instance)[2] for s in range(20)]
    assert {len(instance.means) for instance in instances} == {2, 3, 4, 5}
    env.reset(seed=4)
    assert env.unwrapped.instance == instances[4]
    assert instances[4].rewards == "beta"


def test_counts_decode_exactly_up_to_100_000():
    env = gym.make(FIXED, horizon=100_000, max_arms=2).unwrapped
    env.reset(seed=0)
    seen = decode_observation(np.array([env.step(1)[0] for _ in range(100_000)]))
    for counts in (seen.steps, seen.pulls[:, 0], seen.step_last_pulled[:, 0]):
        np.testing.assert_array_equal(counts, np.arange(1, 100_001))
    assert (seen.draw_number[-1].tolist(), seen.horizon_used[-1]) == ([1, 0], 1.0)


@pytest.mark.parametrize(
    ("env_id", "settings", "digest"),
    [
        (FIXED, {}, "13a77ac3b5c4dadd"),
        (
            FIXED,
            {"rewards": "mixed", "means": (0.2, 0.9, 0.5), "reservoir": "exogenous"},
            "943bc20b34a2379d",
        ),
        (RANDOM, {}, "f4f7d8f48edca888"),
        (INFINITE, {}, "f09bd8b7b041ed8e"),
        (INFINITE, {"population": [0.2, 0.5, 0.5, 0.9], "decay": 0.5}, "2c6c20c69b30198c"),
        (WIDE, {}, "c45bd0968d5fb066"),
    ],
)
def test_seeded_trajectories_are_pinned(env_id, settings, digest):
    """If this fails, the dynamics have changed: that takes a new id, not a new digest."""
    env, lines = gym.make(env_id, **settings), []
    for seed in (7, None):
        env.reset(seed=seed)
        for t in range(1000):
            observation, reward, _, _, info = env.step(t * t % 41 % 33 if t % 3 else 0)
            seen = decode_observation(observation)
            lines.append(f"{reward:.6f} {info['slot']} {info['pseudo_regret']:.4f} {seen.pulls}")
    assert hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16] == digest
