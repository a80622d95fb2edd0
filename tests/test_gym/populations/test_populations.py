"""Populations: their forms, the laws of their draws, their agents, and the floor."""

import math
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import FIXED, RANDOM, WIDE, wander, within_errors
from reservoir_agents import evaluate
from reservoir_gym import Instance, Population, theory
from reservoir_gym.core.stepping import step_many
from reservoir_gym.populations.families import FAMILIES


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ("Uniform", stats.uniform()),
        ("beta:2,130", stats.beta(2, 130)),
        (stats.beta(b=3, a=0.5), stats.beta(0.5, 3)),
        (stats.uniform(0.2, 0.5), stats.uniform(0.2, 0.5)),
        (SimpleNamespace(ppf=math.sqrt), stats.beta(2, 1)),
        ("humps:1,2,5,9,9", stats.beta(2, 5)),
    ],
    ids=range(6),
)
def test_a_population_has_its_law_and_survives_its_file(given, law, folder):
    population, chances = Population(given), np.array([0.001, 0.3, 0.9, 1 - 1e-6])
    np.testing.assert_allclose(population.ppf(chances), law.ppf(chances), atol=1e-5)
    np.testing.assert_allclose(population.cdf(law.ppf(chances)), chances, atol=1e-4)
    assert (population.mean, population.top) == pytest.approx(
        (law.mean(), law.support()[1]), abs=1e-5
    )
    population.save("it.json")
    assert Population.load("it.json") == Population("it.json") == population


def test_a_list_is_exact_and_a_single_mean_works():
    population = Population([0.5, 0.1, 0.5, 0.9])
    assert (population.mean, population.top) == (0.5, 0.9)
    assert population.cdf([0, 0.1, 0.6]).tolist() == [0, 0.25, 0.75]
    assert population.ppf([0.25, 0.26, 1]).tolist() == [0.1, 0.5, 0.9]
    for agent in ("cbt", "planner", "oracle"):
        assert evaluate(agent, FIXED, {"population": [0.4], "horizon": 50}, 2).mean == 0
    assert theory.regret_floor(Instance(population=0.4), 50) == 0


def test_a_new_family_is_one_function(monkeypatch):
    monkeypatch.setitem(FAMILIES, "power", lambda depths, k: np.exp(-depths * k))
    assert within_errors(
        evaluate("always-new", FIXED, {"population": "power:2", "horizon": 3}).final_regret, 2
    )


def means_drawn(actions, size=20_000, env=FIXED, **settings):
    """[step, env]"""
    envs = gym.make_vec(env, size, max_arms=2, **settings)
    envs.reset(seed=0)
    slots = [envs.step(np.full(size, action))[4]["slot"] for action in actions]
    return envs, envs.arm_means[np.arange(size), slots[-1] - 1]


@pytest.mark.parametrize(
    ("settings", "d"),
    [
        ({}, 1),
        ({"decay": 0.5}, 2**-0.5),
        ({"decay": 0.5, "reservoir": "exogenous"}, 9**-0.5),
        ({"schedule": [0.9, 0.05]}, 0.05),
    ],
)
def test_drawn_means_follow_the_depleted_law(settings, d):
    _, means = means_drawn([0, *[1] * 7, 0], 4000, population="beta:1,3", **settings)
    assert stats.kstest(stats.beta(1, 3).cdf(means) ** d, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    "population",
    ["beta:1,3", stats.beta(1, 3).ppf((np.arange(10**6) + 0.5) / 10**6)],
    ids=["table", "list"],
)
def test_the_top_ten_thousandth_has_its_law_too(population):
    envs = gym.make_vec(
        FIXED, 50, population=population, schedule=[0.5], max_arms=1000, horizon=1000
    )
    envs.reset(seed=0)
    tails = []
    for _ in range(40):
        for _ in range(1000):
            step_many(
                envs.batch.world,
                envs.batch.view,
                np.zeros(50, np.int64),
                np.zeros(50, bool),
                False,
                np.zeros(50),
            )
        tails += list(stats.beta(1, 3).sf(envs.arm_means[envs.arm_means > 1 - 1e-4 ** (1 / 3)]))
        envs.reset()
    assert abs(len(tails) - 100) < 40
    assert stats.kstest(np.array(tails) / 1e-4, "uniform").pvalue > 0.001


def test_a_sampler_may_mix_both_kinds_in_one_batch():
    def sampler(rng):
        low = round(rng.random() / 2, 3)
        kinds = [
            {"means": (low, 0.9)},
            {"population": [low, 0.8]},
            {"population": stats.uniform(low, 0.1)},
        ]
        return kinds[rng.integers(3)]

    envs = gym.make_vec(RANDOM, 6, sampler=sampler, horizon=3)
    envs.reset(seed=0)
    for step in range(60):
        envs.step(np.zeros(6, int))
        if step % 4 == 2:
            for instance, means in zip(envs.instance, envs.arm_means[:, :3], strict=True):
                possible = instance.undepleted
                assert possible.ppf(0) <= means.min() <= means.max() <= possible.top
    assert envs.batch.world.numbers.size < 20 * 8193


def test_frames_show_a_populations_arms():
    env = gym.make(FIXED, population=[0.25], decay=1, render_mode="ansi")
    env.reset(seed=0)
    wander(env, 1)
    caption, _, arm, *_ = env.render().splitlines()
    assert ("d 0.5 " in caption, arm.split()[-3:]) == (True, ["0.250", "top", "tenth"])


def test_the_wide_env_is_broad_and_its_instances_are_those_played():
    envs, means = means_drawn([0], 3000, WIDE)
    instances = envs.instance
    populations = [each for each in instances if each.population]
    shares = [
        len(populations) / 3000,
        np.mean([each.exogenous for each in instances]),
        np.mean([each.type_count > 2 for each in instances]),
        np.mean(means < 0.05),
    ]
    assert all(0.08 < share < 0.6 for share in shares)
    assert len({each.decay for each in instances}) == 3000  # no value has a mass of its own
    places = [
        i.population.cdf(m) for i, m in zip(instances[:600], means, strict=False) if i.population
    ]
    assert stats.kstest(places, "uniform").pvalue > 0.001
    assert all(
        mean in each.means for each, mean in zip(instances, means, strict=True) if each.means
    )


def with_ppf(function):
    return SimpleNamespace(ppf=function)


@pytest.mark.parametrize(
    ("source", "top"),
    [
        (stats.rv_histogram(([0, 5, 3, 0], [0, 0.2, 0.4, 0.6, 1]), density=False), 0.6),
        (stats.rv_histogram(([1e6, 1, 0], [0, 0.5, 0.6, 1]), density=False), 0.6),
        (stats.rv_histogram(([5, 0, 1], [0, 0.2, 0.9, 1]), density=False), 1.0),
        (with_ppf(lambda u: np.where(u < 1, 0.4 - 0.4 * (1 - u) ** 0.5, 1.0)), 0.4),
        (with_ppf(lambda u: np.where(u < 1, 0.25, 1.0)), 0.25),
        ({"means": [0.9, 0.2, 0.5], "weights": [0, 1, 1]}, 0.5),
        # These have no gap below 1, though no arm will ever come near it.
        (with_ppf(stats.beta(2, 130).ppf), 1.0),
        (stats.truncnorm(-500, 500, loc=0.5, scale=1e-3), 1.0),
        (stats.truncnorm(-5e5, 5e5, loc=0.5, scale=1e-6), 1.0),
    ],
)
def test_the_top_is_the_supremum_of_the_means_that_can_be_drawn(source, top):
    population = Population(source)
    assert population.top == pytest.approx(top, abs=1e-6)
    assert Population(population.as_dict()) == population


def test_a_type_that_can_never_be_drawn_is_still_the_optimal_one():
    assert Instance(schedule=[0]).undepleted.top == 0.7


def test_rounding_past_0_or_1_is_forgiven_and_nothing_more():
    for source in (with_ppf(lambda u: u * (1 + 4e-16) - 2e-16), [-1e-17, 1 + 2e-16]):
        assert Population(source).ppf([0, 1]).tolist() == [0, 1]
    for source in (with_ppf(lambda u: u - 1e-6), [0.5, 1 + 1e-6], [0.5, np.nan]):
        with pytest.raises(ValueError, match=r"must be in \[0, 1\]"):
            Population(source)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="they came in SciPy 1.15")
def test_scipys_newer_distributions():
    population = Population(stats.Uniform(a=0.1, b=0.6))
    assert (population.top, population.mean) == pytest.approx((0.6, 0.35), abs=1e-4)


def test_an_array_of_distributions_is_refused():
    with pytest.raises(ValueError, match="one distribution"):
        Population(stats.beta([1, 2], 3))


def test_a_familys_parameter_may_have_a_default(monkeypatch):
    monkeypatch.setitem(FAMILIES, "power", lambda depths, a=2.0: np.exp(-a * depths))
    assert Population("power") == Population("power:2")
    assert Population("power").mean == pytest.approx(1 / 3, abs=1e-4)


@pytest.mark.parametrize(
    "parameters", ["1,1", "0.3,0.3", "2.075,129.67", "5e3,40", "0.8,12,28,28,12", "0.5,1,90,90,1"]
)
def test_a_quick_family_has_the_quantiles_of_the_exact_one(parameters):
    name = "beta" if parameters.count(",") == 1 else "humps"
    exact, quick = (Population(f"{prefix}{name}:{parameters}") for prefix in ("", "quick-"))
    chances = np.array([1e-6, 0.01, 0.3, 0.6, 0.9, 0.999, 1 - 1e-9])
    assert quick.ppf(chances) == pytest.approx(exact.ppf(chances), abs=1e-3)
    assert (quick.top, quick.mean) == (1, pytest.approx(exact.mean, abs=5e-4))


@pytest.mark.parametrize(("a", "b"), [(1.04, 0.748), (1.05, 0.704), (1.019, 0.126), (1.006, 0.521)])
def test_a_beta_whose_far_tail_scipy_fails_on_is_a_population(a, b):
    mean = a / (a + b)
    assert Population(f"beta:{a},{b}").mean == pytest.approx(mean, abs=1e-5)
    assert Population.of_family("beta", a, b).mean == pytest.approx(mean, abs=1e-5)
    assert Population(f"humps:0.5,{a},{b},2,2").mean == pytest.approx(mean / 2 + 0.25, abs=1e-4)
    assert Population(stats.beta(a, b, 0, 0.5)).mean == pytest.approx(mean / 2, abs=1e-5)


def giving_up():
    raise OverflowError


@pytest.mark.parametrize("fault", [lambda: math.nan, lambda: 0.5, giving_up])
def test_a_ppf_may_fail_in_its_far_tails_but_not_in_its_body(fault):
    def failing_beyond(edge):
        return SimpleNamespace(ppf=lambda x: fault() if 0 < min(x, 1 - x) < edge else x)

    population = Population(failing_beyond(1e-11))
    assert (population.top, population.mean) == pytest.approx((1, 0.5), abs=1e-5)
    with pytest.raises(ValueError, match="population"):
        Population(failing_beyond(1e-3))
