"""The agent for any reservoir, and the suite that ranks it."""

import runpy
import sys

import gymnasium as gym
import numpy as np
import pytest

from helpers import FIXED, INFINITE, RANDOM, ROOT, WIDE, needs_torch
from reservoir_agents import evaluate, make_agent, run_episode
from reservoir_agents.baselines import generalist
from reservoir_agents.baselines.generalist import beliefs, weights
from reservoir_agents.baselines.generalist.beliefs import Hypotheses
from reservoir_gym import Instance, theory


@pytest.mark.parametrize("population", [None, "uniform", "beta:2,130"])
@pytest.mark.parametrize(
    ("horizon", "slots", "runs", "share"),
    [(10, 32, 3000, 0.999), (3000, 2, 100, 0.7), (3000, 10**4, 100, 0.7), (10**6, 32, 3, 0.3)],
)
def test_it_learns_at_any_horizon_with_any_slots(population, horizon, slots, runs, share):
    """Against drawing at every step. Low rates show only in the rewards, and take long to learn."""
    settings = {"population": population, "horizon": horizon, "max_arms": slots}
    result = evaluate("generalist", FIXED, settings, runs, 5)
    instance = Instance(population=population)
    assert not result.invalid_actions.any()
    if population != "beta:2,130":
        assert result.mean < share * theory.always_new_regret(instance, horizon)
    elif horizon == 10**6:
        assert 1 - result.mean / horizon > 3 * instance.population.mean


@pytest.mark.parametrize("rewards", ["beta", "uniform", "deterministic", "mixed"])
def test_it_is_told_only_the_horizon_and_refuses_nothing(rewards):
    assert make_agent("generalist").knows == {"horizon"}
    ours, theirs = (
        evaluate(name, WIDE, {"rewards": rewards}, 200, 5) for name in ("generalist", "alg2-tuned")
    )
    assert ours.difference(theirs).high < 0
    for settings in ({"means": (1, 0)}, {"population": [0.0]}, {"horizon": 1}, {"schedule": [0]}):
        assert np.isfinite(evaluate("generalist", FIXED, settings | {"rewards": rewards}, 3).mean)


@pytest.mark.parametrize(
    ("env", "specialist"), [(INFINITE, "posterior"), (RANDOM, "empirical-cbt")]
)
def test_it_beats_each_specialist_on_the_others_ground(env, specialist):
    ours, theirs = (evaluate(name, env, runs=300, seed=5) for name in ("generalist", specialist))
    assert ours.difference(theirs).high < -20


def test_with_sharp_bands_its_belief_is_bayes_rule():
    rng = np.random.default_rng(0)
    bands = 3
    size = 40
    means = np.sort(rng.uniform(0.05, 0.95, (bands, size)), axis=0)[::-1]
    depths = np.sort(rng.uniform(0.1, 2, (2, size)), axis=0)
    decays = rng.random((2, size)) / 2
    prior = rng.dirichlet(np.ones(size))
    belief = beliefs.new_beliefs([Hypotheses(means, depths, decays, np.zeros(size), prior)], 2)[0]
    beliefs.reset(belief)
    joint = []  # [arm, band, hypothesis]
    for place, (step, pulls, successes) in enumerate([(1, 12, 8), (13, 5, 2)]):
        beliefs.predict_new_arm(belief, place + 1, step)
        beliefs.add_arm(belief, place)
        beliefs.update_arm(belief, place, 2.0, 0.5)  # the next call takes this one's place
        beliefs.update_arm(belief, place, float(pulls), successes / pulls)
        below = np.exp(-depths * (place + 1) ** -decays[0] * step ** -decays[1])
        likelihood = means**successes * (1 - means) ** (pulls - successes)
        joint.append(-np.diff(below, axis=0, prepend=1, append=0) * likelihood)
    both = joint[0][:, None] * joint[1] * prior  # [the first's band, the second's, hypothesis]
    both = both / both.sum()
    lead = means - means[:, None]

    np.testing.assert_allclose(belief.weight, both.sum((0, 1)), rtol=1e-3)
    assert 2 / 5 + beliefs.moments(belief, 1)[0] == pytest.approx((both * means).sum(), 1e-3)
    out = np.zeros((1, 2))
    beliefs.compare_with_leader(belief, 0, (1,), out)
    assert out[0] == pytest.approx([(both * lead.clip(0)).sum(), both[lead > 0].sum()], 1e-3)


@pytest.mark.parametrize(("settings", "sign"), [({}, -1), ({"population": "uniform"}, 1)])
def test_it_finds_out_which_kind_of_reservoir_it_faces(settings, sign):
    agent = make_agent("generalist")
    env = gym.make(FIXED, horizon=4000, **settings)
    odds = []
    for seed in range(12):
        run_episode(env, agent, seed)
        odds.append(agent.memory.kept.tally[0].population_odds)
    assert sign * np.median(odds) > 0.5


@needs_torch
def test_its_training_writes_weights_that_play(folder, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    flags = ["--effort", "0.0005", "--out", "new.npz"]
    monkeypatch.setattr(sys, "argv", ["train_generalist.py", *flags])
    runpy.run_path(str(ROOT / "scripts" / "train_generalist.py"), run_name="__main__")
    barely_trained = evaluate("generalist:weights=new.npz", runs=50)
    assert barely_trained.mean > evaluate("generalist", runs=50).mean


@pytest.mark.parametrize("change", [lambda array: array[1:], lambda array: array * np.nan])
def test_damaged_weights_are_refused(change, folder):
    arrays = generalist.Generalist().arrays
    arrays["types_blur"] = change(arrays["types_blur"])
    weights.FORMAT.write_arrays(folder / "wrong.npz", {}, arrays)
    with pytest.raises(ValueError, match="is damaged"):
        make_agent("generalist:weights=wrong.npz")
