"""What the critic of `guided-wide` is told is true, and its noise has the mean 0."""

import numpy as np
import pytest

from helpers import within_errors
from reservoir_agents.learning.settings import Settings
from reservoir_agents.learning.wide.recipe import GuidedWide


@pytest.mark.parametrize(
    ("env", "arguments"),
    [
        ("wide", {}),
        ("ReservoirBandit-v0", {"means": [0.9, 0.5, 0.1], "weights": [1, 9]}),
        ("infinite", {"schedule": [1, 0.3, 0.01]}),
    ],
)
def test_the_luck_of_a_burst_has_the_mean_zero(env, arguments, monkeypatch):
    monkeypatch.setattr(GuidedWide, "steps_per_round", 30_000)
    learner = GuidedWide(Settings.checked("guided-wide", env, arguments | {"horizon": 60}, 1, 0))
    decisions, is_last = learner._roll_out(np.random.default_rng(0), progress=0)
    assert (is_last.sum(), learner.model.num_timesteps) == (500, 30_000)
    assert within_errors(decisions.noise, 0)
    assert within_errors(decisions.noise[decisions.moves == 0], 0)
    assert np.isfinite(decisions.views).all()
    assert (decisions.spans >= 1).all()
