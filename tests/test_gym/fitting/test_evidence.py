"""What a fit warns of, what its file keeps, and the populations that its data leaves possible."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reservoir_gym import Population, fit_population
from reservoir_gym.fitting import models
from reservoir_gym.fitting.plausible import plausible_populations
from reservoir_gym.populations.evidence import Evidence


def fit_of(successes, trials, **options):
    frame = pd.DataFrame({"successes": successes, "trials": trials})
    return fit_population(frame, **{"model": "beta"} | options)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_min_trials_warns_only_where_it_keeps_the_winners(rng):
    means = rng.beta(8, 4, 600)
    screening = rng.binomial(10, means)
    more = 90 * (screening >= 8)
    screened = fit_of(screening + rng.binomial(more, means), 10 + more, min_trials=20)
    assert "--min-trials keeps mostly the winners" in screened.report
    trials = rng.choice([10, 100], 600)
    assert "Warning" not in fit_of(rng.binomial(trials, means), trials, min_trials=20).report


def test_trials_that_rise_with_the_rate_are_warned_of(rng):
    means = rng.beta(4, 4, 600)
    trials = np.where(means > 0.55, 60, 2)
    assert "higher rates have more trials" in fit_of(rng.binomial(trials, means), trials).report


def test_small_rates_keep_their_digits(rng):
    fit = fit_of(rng.binomial(10**5, rng.beta(2, 20_000, 200)), 10**5)
    (line,) = (line for line in fit.report.splitlines() if line.startswith("fit "))
    assert float(line.split()[2]) == pytest.approx(fit.ppf(0.1), rel=0.01)


def test_the_file_keeps_the_counts_and_the_warnings_and_version_1_opens(folder):
    fit = fit_of([3, 6, 8, 6], 10)
    fit.save("fit.json")
    stored = json.loads(Path("fit.json").read_text())
    assert (stored["evidence"]["successes"], stored["evidence"]["arms"]) == ([3, 6, 8], [1, 2, 1])
    loaded = Population.load("fit.json")
    assert loaded == fit
    assert "cannot tell the arms apart" in loaded._evidence.warnings[0]

    stored["evidence"]["trials"] = [1, 1, 1]
    Path("damaged.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="evidence is damaged"):
        Population("damaged.json")
    old = {
        "format": "reservoir-gym population",
        "version": 1,
        "family": "beta",
        "parameters": [2, 5],
    }
    Path("old.json").write_text(json.dumps(old))
    assert Population("old.json") == Population("beta:2,5")


def test_condensed_counts_give_nearly_the_same_fit(rng):
    trials = rng.integers(500, 9000, 5000)
    counts = models.Counts.of(rng.binomial(trials, rng.beta(2, 130, 5000)), trials)
    few = models.condensed(counts)
    assert (len(few.arms) <= 600, few.arms.sum()) == (True, 5000)
    np.testing.assert_allclose(models.fit_beta(few), models.fit_beta(counts), rtol=0.02)


@pytest.mark.parametrize("truth", ["beta:8,4", "humps:0.8,12,28,28,12"])
def test_the_plausible_populations_close_in_on_the_truth(truth, rng):
    population = Population(truth)
    threshold = population.ppf(0.85)
    widths = []
    for arms in (20, 1000):
        fit = fit_of(rng.binomial(50, population.ppf(rng.random(arms))), 50, model="free")
        plausible = plausible_populations(fit._evidence)
        low, high = np.quantile(plausible.chances @ (plausible.means > threshold), [0.005, 0.995])
        assert low < 0.15 < high
        widths.append(high - low)
    assert widths[1] < widths[0] / 3


def test_evidence_in_nested_lists_is_refused():
    counts = {"successes": [[1, 2]], "trials": [[5, 5]], "arms": [[1, 1]]}
    with pytest.raises(ValueError, match="evidence is damaged"):
        Evidence.from_dict(counts | {"assumes_beta": False, "warnings": []})
