import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import FIXED, reference_cases, within_errors
from reservoir_agents import (
    CannotPlay,
    Knowledge,
    agent_rng,
    evaluate,
    make_agent,
    run_episode,
)
from reservoir_agents.baselines.shared import gamma_variates, random_stream
from reservoir_agents.protocol import Traits
from reservoir_gym import decode_observation
from reservoir_gym.core.records import record_dtype, single_record


@pytest.mark.parametrize("row", reference_cases("expected_regret.jsonl", 1000))
def test_reference_regrets_are_met(row):
    result = evaluate(row["agent"], env_kwargs=row["env"], runs=2000, seed=11)
    assert within_errors(result.final_regret, row["regret"], row["stderr"])


def decisions(name, seed=0, **settings):
    """What the agent saw, and what it did, at each step."""
    env = gym.make(FIXED, strict=True, **settings)
    agent = make_agent(name)
    observation, info = env.reset(seed=seed)
    agent.reset(agent_rng(seed), Traits.of(agent).knowledge(env.unwrapped.batch))
    for _ in range(env.unwrapped.horizon):
        action = agent.act(observation, info["action_mask"])
        yield decode_observation(observation), action
        observation, reward, *_, info = env.step(action)
        agent.observe(info["slot"], reward)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("means", [(0.6, 0.45), (0.6, 0.5, 0.2)])
def test_informed_follows_bayes_rule(means, seed):
    settings = {"horizon": 150, "max_arms": 4, "rewards": "mixed", "reservoir": "exogenous"}
    for seen, action in decisions("informed", seed, means=means, c=0.3, decay=0.2, **settings):
        wins = seen.pulls * seen.mean_reward
        mu = np.array(means)[:, None]
        likelihood = mu**wins * (1 - mu) ** (seen.pulls - wins)
        prior = np.where(seen.pulls > 0, 0.3 * np.maximum(seen.step_drawn, 1) ** -0.2, 0)
        good = prior * likelihood[0]
        bad = (1 - prior) * likelihood[1:].mean(axis=0)
        chances = [0.3 * (seen.steps + 1) ** -0.2, *(good / (good + bad))]
        assert chances[action] == pytest.approx(max(chances), rel=1e-5)


def test_informed_is_the_oracle_when_one_pull_tells_the_type():
    informed, oracle = (evaluate(a, FIXED, {"means": (1, 0)}, 50) for a in ("informed", "oracle"))
    np.testing.assert_array_equal(informed.curves, oracle.curves)


@pytest.mark.parametrize(("name", "size", "bonus"), [("pool-ucb", 12, 2), ("pool-greedy", 18, 0)])
def test_a_pool_is_drawn_and_then_played_by_its_index(name, size, bonus):
    for seen, action in decisions(name, horizon=300, rewards="mixed"):
        assert (action == 0) == (seen.steps < size)
        if action:
            index = seen.mean_reward[:size] + np.sqrt(
                bonus * np.log(seen.steps) / seen.pulls[:size]
            )
            assert index[action - 1] == pytest.approx(index.max(), abs=1e-6)


def test_pool_thompson_picks_an_arm_as_often_as_it_may_be_best():
    agent = make_agent("pool-thompson")
    picks = []
    for seed in range(2000):
        agent.reset(agent_rng(seed), Knowledge(2, horizon=2, c=0.5))
        agent.observe(1, 1.0)
        agent.observe(2, 0.0)
        picks.append(agent.act(None, None) == 1)
    assert within_errors(picks, 5 / 6)  # P(Beta(2, 1) > Beta(1, 2))


def new_stream(key):
    return single_record(record_dtype(**random_stream.RANDOM_STREAM), key=key)[0]


def test_gaussian_variates_are_standard_normal():
    stream = new_stream(key=1)
    values = [random_stream.next_gaussian(stream) for _ in range(20_000)]
    assert stats.kstest(values, "norm").pvalue > 0.001


def test_gamma_variates_have_their_shapes():
    stream = gamma_variates.Gammas.of(1)
    shapes = np.zeros(1, gamma_variates.SHAPE)
    values = np.zeros(50_000)
    for shape in (1.0, 2.5, 4000.0):
        gamma_variates.set_shape(shapes[0], shape)
        gamma_variates.fill_gammas(stream, shapes.repeat(len(values)), values)
        assert stats.kstest(values, "gamma", (shape,)).pvalue > 0.001


def test_random_is_uniform_over_the_allowed_actions():
    actions = [action for _, action in decisions("random", horizon=2000, max_arms=3)]
    assert stats.chisquare(np.bincount(actions[100:])).pvalue > 0.001


def test_evaluate_gives_a_pool_its_slots_and_by_hand_it_raises():
    result = evaluate("pool-ucb", env_kwargs={"c": 0.1}, runs=2)
    assert result.max_arms == 70
    by_hand = run_episode(gym.make(FIXED, c=0.1, max_arms=70), "pool-ucb", result.seeds[1])
    assert by_hand.pseudo_regret == result.final_regret[1]
    with pytest.raises(CannotPlay, match="needs max_arms >= 70, not 32"):
        run_episode(gym.make(FIXED, c=0.1), "pool-ucb", 0)


@pytest.mark.parametrize(
    ("agent", "settings", "reason"),
    [
        ("alg1", {"population": "uniform"}, "finitely many types to be told gap"),
        ("informed", {"population": [0.1, 0.5]}, "finitely many types"),
        ("two-target", {}, "thin out towards 1"),
        ("one-failure", {"rewards": "mixed"}, "needs Bernoulli rewards"),
        ("planner", {"rewards": "beta"}, "needs Bernoulli rewards"),
        ("pool-ucb", {"schedule": [0]}, "needs c > 0"),
        ("pool-thompson", {"c": 1e-5, "horizon": 1e6}, "past the limit"),
    ],
)
def test_an_agent_refuses_what_it_cannot_play(agent, settings, reason):
    with pytest.raises(CannotPlay, match=reason):
        evaluate(agent, env_kwargs=settings, runs=1)


@pytest.mark.parametrize("name", ["random", "informed"])
def test_the_history_is_the_observation_also_past_retirements(name):
    env = gym.make(FIXED, horizon=200, max_arms=2, c=0.05)
    agent = make_agent(name)
    observation, info = env.reset(seed=0)
    agent.reset(agent_rng(0), Traits.of(agent).knowledge(env.unwrapped.batch))
    for _ in range(200):
        observation, reward, *_, info = env.step(agent.act(observation, info["action_mask"]))
        agent.observe(info["slot"], reward)
        seen = decode_observation(observation)
        clock, arms = agent._seen
        assert (clock["steps"], clock["drawn"]) == (seen.steps, seen.arms_drawn)
        for count in ("pulls", "step_drawn", "draw_number"):
            assert arms[count][1:].tolist() == getattr(seen, count).tolist()
    assert seen.arms_drawn > 2
    assert not {"type", "true_mean", "key", "c"} & {*clock.dtype.names, *arms.dtype.names}
