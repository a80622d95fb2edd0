import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import DATA, FIXED, RANDOM, reference_cases, within_errors
from reservoir_agents import (
    CannotPlay,
    Knowledge,
    Posterior,
    Prior,
    agent_rng,
    evaluate,
    make_agent,
    run_episode,
)
from reservoir_agents.baselines import dice, gammas
from reservoir_agents.baselines.hypotheses import DECAYS
from reservoir_agents.protocol import Traits
from reservoir_agents.study import load_study
from reservoir_gym import decode_observation
from reservoir_gym.core.records import record, single


@pytest.mark.parametrize("row", reference_cases("expected_regret.jsonl", 1000))
def test_reference_regrets_are_met(row):
    result = evaluate(row["agent"], env_kwargs=row["env"], runs=2000, seed=11)
    assert within_errors(result.final_regret, row["regret"], row["stderr"])


def decisions(name, seed=0, **settings):
    """What the agent saw, and what it did, at each step."""
    env, agent = gym.make(FIXED, strict=True, **settings), make_agent(name)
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
        wins, mu = seen.pulls * seen.mean_reward, np.array(means)[:, None]
        likelihood = mu**wins * (1 - mu) ** (seen.pulls - wins)
        prior = np.where(seen.pulls > 0, 0.3 * np.maximum(seen.step_drawn, 1) ** -0.2, 0)
        good, bad = prior * likelihood[0], (1 - prior) * likelihood[1:].mean(axis=0)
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
    agent, picks = make_agent("pool-thompson"), []
    for seed in range(2000):
        agent.reset(agent_rng(seed), Knowledge(2, horizon=2, c=0.5))
        agent.observe(1, 1.0)
        agent.observe(2, 0.0)
        picks.append(agent.act(None, None) == 1)
    assert within_errors(picks, 5 / 6)  # P(Beta(2, 1) > Beta(1, 2))


def test_the_samplers_have_their_distributions():
    me, stream = single(record(**dice.DICE), key=1)[0], gammas.Gammas.of(1)
    assert stats.kstest([dice.gaussian(me) for _ in range(20_000)], "norm").pvalue > 0.001
    shapes, values = np.zeros(1, gammas.SHAPE), np.zeros(50_000)
    for shape in (1.0, 2.5, 4000.0):
        gammas.set_shape(shapes[0], shape)
        gammas.fill_gammas(stream, shapes.repeat(len(values)), values)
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


def test_posterior_is_told_nothing_and_does_well():
    assert Posterior().knows == frozenset()
    assert evaluate("posterior", runs=300, seed=11).interval[1] < 18


@pytest.mark.parametrize(
    "settings",
    [
        {"means": (1.0, 0.0)},
        {"means": (1.0, 0.9)},
        {"means": (0.1, 0.0)},
        {"means": (0.62, 0.55), "rewards": "deterministic"},
        {"rewards": "beta"},
        {"rewards": "mixed"},
        {"max_arms": 2},
        {"max_arms": 500, "c": 0.02, "decay": 0},
    ],
    ids=str,
)
def test_posterior_settles_on_an_optimal_arm(settings):
    result = evaluate("posterior", env_kwargs={"horizon": 20_000, **settings}, runs=12, seed=11)
    late = result.final_regret - result.curves[:, result.steps.tolist().index(10_000)]
    lost = late / (10_000 * result.instances[0].gap)
    assert np.median(lost) < 0.02
    assert lost.max() < 0.25  # no run stays on a wrong arm


def test_posterior_plays_more_than_two_types():
    assert evaluate("posterior", FIXED, {"means": (0.7, 0.5, 0.3)}, 200, 11).interval[1] < 35


def test_posterior_acts_on_a_hypothesis_in_proportion_to_its_weight_times_its_gap():
    agent = Posterior(hypotheses=64)
    agent.reset(agent_rng(0), Knowledge(2))
    agent.act(None, None)
    agent.observe(1, 1.0)
    guess = agent.memory.guess
    assert np.diff(agent.memory.cumulative, prepend=0) == pytest.approx(
        guess.weight * (guess.high - guess.low)
    )


@pytest.mark.parametrize(
    ("reservoir", "low", "high"), [("exogenous", 0.65, 1), ("endogenous", 0, 0.2)]
)
def test_posterior_finds_out_the_reservoir_model(reservoir, low, high):
    """After a long wait, new arms are as good as before only if the reservoir is endogenous."""
    env = gym.make(
        FIXED, means=(1, 0), c=0.5, decay=0.4, reservoir=reservoir, horizon=3040, max_arms=64
    )
    shares = []
    for seed in range(4):
        agent = Posterior(Prior((1, 1), (0, 1), (0.5, 0.5), (0.4, 0.4)))
        env.reset(seed=seed)
        agent.reset(agent_rng(seed), Knowledge(64))
        for action in [0] + [1] * 2999 + [0] * 40:
            agent.memory.state["choice"], agent._drew = action - 1, action == 0
            _, reward, *_, info = env.step(action)
            agent.observe(info["slot"], reward)
        guess = agent.memory.guess
        shares.append(guess.weight @ (guess.curve >= DECAYS))
    assert low <= np.mean(shares) <= high


def test_posterior_neither_underflows_nor_collapses_at_a_million_steps():
    agent = Posterior()
    result = evaluate(agent, RANDOM, {"horizon": 1e6, "decay_range": (0, 0.5)}, runs=8, seed=11)
    assert result.final_regret.max() < 3000  # one wrong commitment would cost 100,000 or more


def test_posteriors_weights_are_the_posterior():
    """One arm, so that the exact posterior mean of the higher mean is a small integral."""
    rng = np.random.default_rng(0)
    gap = rng.uniform(0.1, 0.5, 10**6)
    low = rng.uniform(0.05, 0.95 - gap)
    c, high = rng.uniform(0.1, 0.5, 10**6), low + gap
    weights = c * stats.binom.pmf(15, 40, high) + (1 - c) * stats.binom.pmf(15, 40, low)

    agent = Posterior("random-env", hypotheses=8192)
    agent.reset(agent_rng(0), Knowledge(2))
    agent.act(None, None)
    for pull in range(40):
        agent.memory.state["redraw_at"] = 40  # all pulls go to one arm, and are then weighed afresh
        agent.observe(1, float(pull < 15))
    guess = agent.memory.guess
    assert guess.weight @ guess.high == pytest.approx(np.average(high, weights=weights), abs=0.005)
    assert guess.weight @ guess.c == pytest.approx(np.average(c, weights=weights), abs=0.005)


def test_posterior_uses_its_prior_and_survives_a_wrong_one():
    exact = Prior((0.4, 0.4), (0.3, 0.7), (0.5, 0.5), (0.5, 0.5), "endogenous")
    told, wide = (evaluate(Posterior(prior), runs=200, seed=11) for prior in (exact, "wide"))
    assert told.difference(wide).high < 0
    assert "prior" in told.knows
    wrong = evaluate(Posterior(exact), FIXED, {"means": (1.0, 0.0), "horizon": 50_000}, 5)
    assert wrong.mean < 100


def test_posterior_plays_the_runs_of_the_first_release():
    stored = load_study(DATA / "v1" / "study").cells["default", "posterior"]
    result = evaluate("posterior", RANDOM, {"horizon": 20}, runs=3)
    np.testing.assert_allclose(result.curves, stored.curves)


@pytest.mark.parametrize("name", ["random", "informed"])
def test_the_history_is_the_observation_also_past_retirements(name):
    env, agent = gym.make(FIXED, horizon=200, max_arms=2, c=0.05), make_agent(name)
    observation, info = env.reset(seed=0)
    agent.reset(agent_rng(0), Traits.of(agent).knowledge(env.unwrapped.batch))
    for _ in range(200):
        observation, reward, *_, info = env.step(agent.act(observation, info["action_mask"]))
        agent.observe(info["slot"], reward)
        seen, (clock, arms) = decode_observation(observation), agent._seen
        assert (clock["steps"], clock["drawn"]) == (seen.steps, seen.arms_drawn)
        for count in ("pulls", "step_drawn", "draw_number"):
            assert arms[count][1:].tolist() == getattr(seen, count).tolist()
    assert seen.arms_drawn > 2
    assert not {"type", "true_mean", "key", "c"} & {*clock.dtype.names, *arms.dtype.names}
