"""Stored runs are reused only while they still hold."""

import random
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from helpers import FIXED
from reservoir_agents import agent_rng, evaluate
from reservoir_agents.baselines.pool_greedy import PoolGreedy
from reservoir_agents.study import run_study
from reservoir_agents.study.store.folder import CHUNK

SETTINGS = {"patience": 1.0, "flipped": None}


class Stayer:
    def reset(self, rng, knowledge):
        self.action = 0
        self.lead = 0.0

    def act(self, observation, action_mask):
        return self.action

    def observe(self, slot, reward):
        self.action = slot
        self.lead += reward - 0.5
        if self.lead < -SETTINGS["patience"]:
            self.action = 0
            self.lead = 0.0


class Unseeded(Stayer):
    def act(self, observation, action_mask):
        return self.action if GLOBAL.random() > 0.01 else 0


class EditedInOneRun(Stayer):
    """In the run that SETTINGS names, it never keeps an arm."""

    def reset(self, rng, knowledge):
        super().reset(rng, knowledge)
        self.is_edited = rng.random() == SETTINGS["flipped"]

    def act(self, observation, action_mask):
        return 0 if self.is_edited else self.action


class Rounding:
    """One run takes another first step, as a network's may on another machine."""

    def reset_batch(self, rngs, knowledge):
        self.odd = np.array([rng.random() == SETTINGS["flipped"] for rng in rngs])

    def act_batch(self, observations, masks):
        return (masks[:, 1] & ~self.odd).astype(int) * (SETTINGS["patience"] == 1)

    def observe_batch(self, slots, rewards):
        pass


GLOBAL = random.Random(0)


def study(agent, runs=60, **changes):
    return run_study(
        {"runs": runs, "horizon": 60, **changes}, "out", agents={"mine": agent}, workers=1
    )


@pytest.mark.parametrize("again", [{}, {"runs": 70}, {"scenarios": {"other": {"c": 0.1}}}])
def test_an_edited_constant_is_found_out(again, folder, monkeypatch):
    table = study(Stayer()).table()
    monkeypatch.setitem(SETTINGS, "patience", 9)
    with pytest.raises(
        ValueError, match=r"agent 'mine' .* has changed.* of 60 replayed runs differ"
    ):
        study(Stayer(), **again)
    monkeypatch.setitem(SETTINGS, "patience", 1)
    with warnings.catch_warnings(action="error"):
        assert study(Stayer()).table() == table


@pytest.mark.parametrize(
    ("entry_point", "before", "now"),
    [
        ("ReservoirBanditEnv", {"means": [0.9, 0.1]}, {"means": [0.55, 0.45]}),
        ("ReservoirBanditEnv", {}, {"rewards": "beta"}),
        (
            "ReservoirBanditEnv",
            {"schedule": lambda k: 0.5},
            {"schedule": lambda k: 0.5 - (k > 59) / 9},
        ),
        ("RandomReservoirBanditEnv", {}, {"c_range": (0.1, 0.4)}),
    ],
)
def test_an_edited_id_is_found_out(entry_point, before, now, folder, monkeypatch):
    def register(kwargs):
        spec = gym.envs.registration.EnvSpec(
            "Mine-v0", f"reservoir_gym:{entry_point}", kwargs=kwargs
        )
        monkeypatch.setitem(gym.registry, "Mine-v0", spec)

    register(before)
    study("always-new", env="Mine-v0")
    register(now)
    with pytest.raises(ValueError, match="scenario 'default' has changed"):
        study("always-new", env="Mine-v0")


def test_a_built_in_agent_that_has_changed_is_played_afresh(folder, monkeypatch):
    before = study("pool-greedy").cells["default", "mine"].mean
    monkeypatch.setattr(PoolGreedy, "arms_needed", lambda self, knowledge: 20)
    with pytest.warns(UserWarning, match="plays differently now"):
        now = study("pool-greedy", runs=70).cells["default", "mine"].mean
    assert now == evaluate("pool-greedy", FIXED, {"horizon": 60}, 70).mean != before


def test_an_agent_that_does_not_repeat_is_told_from_one_that_changed(folder, monkeypatch):
    table = study(Unseeded()).table()
    with pytest.warns(UserWarning, match="does not repeat on a seed"):
        assert study(Unseeded()).table() == table
    monkeypatch.setitem(SETTINGS, "patience", -9)
    with pytest.raises(ValueError, match="has changed"):
        study(Unseeded())


def test_a_networks_rounding_is_allowed_for(folder, monkeypatch):
    seeds = study(Rounding()).cells["default", "mine"].seeds
    monkeypatch.setitem(SETTINGS, "flipped", agent_rng(int(seeds[0])).random())
    with pytest.warns(UserWarning, match="as a network's rounding allows"):
        study(Rounding())
    monkeypatch.setitem(SETTINGS, "patience", 2)
    with pytest.raises(ValueError, match="has changed"):
        study(Rounding())


@pytest.mark.parametrize("array", ["curves", "realised_regret"])
def test_a_replay_allows_for_the_last_bits_and_no_more(array, folder):
    study(Stayer())
    (path,) = Path("out").glob("chunks/*/*.npz")
    header, arrays = CHUNK.read_arrays(path)

    CHUNK.write_arrays(path, header, arrays | {array: arrays[array] * (1 + 1e-13)})
    with warnings.catch_warnings(action="error"):
        study(Stayer())
    CHUNK.write_arrays(path, header, arrays | {array: arrays[array] * (1 + 1e-7)})
    with pytest.raises(ValueError, match="replayed runs differ"):
        study(Stayer())


@pytest.mark.parametrize("figure", ["final_regret", "arms_drawn"])
def test_an_edit_that_shows_only_in_the_most_extreme_run_is_found_out(figure, folder, monkeypatch):
    stored = study(EditedInOneRun(), runs=500).cells["default", "mine"]
    assert stored.final_regret.argmax() != stored.arms_drawn.argmax()
    seed = stored.seeds[getattr(stored, figure).argmax()]
    monkeypatch.setitem(SETTINGS, "flipped", agent_rng(int(seed)).random())
    with pytest.raises(ValueError, match=r": 1 of \d+ replayed runs differ"):
        study(EditedInOneRun(), runs=500)
