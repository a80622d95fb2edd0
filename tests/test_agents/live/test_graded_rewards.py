"""Rewards between the ends of a range: `best-arm`, and the estimate of `best()`."""

import numpy as np
import pytest
from test_live_run import numbered, play

from reservoir_agents import LiveRun, evaluate
from reservoir_agents.live.best import best_of
from reservoir_agents.live.run_state import Arm
from reservoir_agents.live.scale import Scale


def arms_with(*results):
    arms = [Arm(str(number)) for number in range(len(results))]
    for arm, rewards in zip(arms, results, strict=True):
        for reward in rewards:
            arm.count(reward, reward)
    return arms


def test_steady_rewards_are_estimated_as_they_are_and_leave_room_for_a_rare_failure():
    _, _, (mean, low, high) = best_of(arms_with([0.968] * 101, [0.8] * 9, [0.7]), Scale())
    assert mean == pytest.approx(0.968, abs=0.001)
    assert low == pytest.approx(0.968 * 101 / (101 + 1.96**2))
    assert high < 0.971


def test_steady_rewards_need_few_pulls_to_beat_a_well_known_arm():
    assert best_of(arms_with([0.85, 0.86] * 100, [0.9, 0.91] * 4), Scale()).arm == 1


def test_a_single_graded_result_is_taken_for_a_coin_flip():
    _, _, (_, low, high) = best_of(arms_with([0.9]), Scale())
    assert (low < 0.2, high > 0.99) == (True, True)


@pytest.mark.parametrize("share_of_risky_arms", [0.1, 1.0])
def test_the_interval_holds_if_arms_that_look_best_fail_now_and_then(share_of_risky_arms):
    rng = np.random.default_rng(0)

    def new_arm():
        is_risky = rng.random() < share_of_risky_arms
        return [rng.uniform(0.6, 0.8) + 0.15 * is_risky, 0.05 * is_risky]

    held = []
    for _ in range(30):
        run = LiveRun("best-arm", new_arm, 200)
        play(run, lambda pull: pull.arm[0] * (rng.random() >= pull.arm[1]))
        (usual, failures), _, (_, low, high) = run.best()
        held.append(low <= usual * (1 - failures) <= high)
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize("in_flight", [1, 8])
def test_best_arm_draws_more_arms_the_lower_the_noise(in_flight):
    rng = np.random.default_rng(0)

    def arms_drawn(reward_of):
        run = LiveRun("best-arm", lambda: rng.beta(8, 8), 300)
        play(run, lambda pull: np.clip(reward_of(pull.arm), 0, 1), in_flight)
        return len(run.table())

    steady, noisy = (arms_drawn(lambda mean, sd=sd: rng.normal(mean, sd)) for sd in (0.01, 0.1))
    assert 240 < steady > noisy > arms_drawn(lambda mean: float(rng.random() < mean))


@pytest.mark.parametrize("rewards", ["bernoulli", "deterministic"])
def test_best_arm_finds_a_better_arm_than_halving(rewards):
    settings = {"population": "beta:2,8", "horizon": 2000, "rewards": rewards}
    ours, theirs = (
        evaluate(name, env_kwargs=settings, runs=300) for name in ("best-arm", "halving")
    )
    assert ours.difference(theirs, goal="best").high < 0


def test_a_range_and_minimising_change_only_the_units():
    def reward_of(pull):
        return (pull.arm * 37 % 64 + pull.id % 2) / 64

    plain = LiveRun("best-arm", numbered(), 80)
    costs = LiveRun("best-arm", numbered(), 80, reward_range=(-16, 48), minimize=True)
    assert play(plain, reward_of) == play(costs, lambda pull: 48 - 64 * reward_of(pull))
    mean, low, high = 48 - 64 * np.array(plain.best().estimate)
    assert costs.best() == (*plain.best()[:2], pytest.approx((mean, high, low)))
    assert [row["mean"] for row in costs.table()] == pytest.approx(
        [48 - 64 * row["mean"] for row in plain.table()]
    )
    assert "successes" not in costs.table()[0]
    assert costs.plot().get_ylim()[1] > 40
