import json
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import FIXED, RANDOM, assert_same, within_errors
from reservoir_agents import evaluate, make_agent
from reservoir_agents.adapters.exported import recorded_training
from reservoir_agents.learning import ReservoirVecEnv, resume, train
from reservoir_agents.learning.settings import RECIPES
from reservoir_agents.learning.teacher import advise
from reservoir_agents.protocol import Traits, agent_rng
from reservoir_gym import Population

TINY = {"horizon": 50, "max_arms": 4, "strict": True}


def checkpoint(folder):
    with np.load(Path(folder) / "checkpoint.npz", allow_pickle=False) as stored:
        return dict(stored)


@pytest.mark.parametrize(
    ("recipe", "steps"),
    [("guided", 60_000), ("slot-ppo", 30_000), ("mlp", 30_000), ("guided-wide", 300_000)],
)
def test_an_interrupted_run_resumes_to_the_very_same_result(recipe, steps, folder):
    def interrupt(done, total, regret):
        if done and once.acquire(blocking=False):  # it lands inside the next round
            threading.Timer(0.02, os.kill, (os.getpid(), signal.SIGINT)).start()

    once = threading.Lock()

    settings = {"recipe": recipe, "env": RANDOM, "env_kwargs": TINY, "steps": steps, "seed": 3}
    train("whole", **settings)
    with pytest.raises(KeyboardInterrupt):
        train("cut", **settings, progress=interrupt)
    assert 0 < json.loads(str(checkpoint("cut")["header"]))["steps"] < steps
    resume("cut")
    assert_same(checkpoint("cut"), checkpoint("whole"))


def test_training_learns_and_leaves_what_a_long_run_needs(cli):
    flags = ["--out", "run", "--horizon", 100, "--max-arms", 8, "--strict"]
    assert cli("train", *flags, "--steps", "3e5")[0] == 0
    settings = {"horizon": 100, "strict": True}
    ours, tuned = (evaluate(a, FIXED, settings, 500) for a in ("run/best.npz", "alg2-tuned"))
    assert ours.mean < 7 < 20 < tuned.mean  # `informed` has about 4.5 here

    header = json.loads(str(checkpoint("run")["header"]))
    about = make_agent("run").about
    assert about["validation"] == min(header["history"], key=lambda entry: entry["mean"])
    assert about["settings"]["env_kwargs"]["horizon"] == 100
    assert {"torch", "reservoir-gym"} <= about["versions"].keys()
    assert Path("run/learning_curve.png").read_bytes().startswith(b"\x89PNG")
    for name, level in {"policy": header["history"][-1]["mean"], **header["baselines"]}.items():
        logged = (
            EventAccumulator(f"run/tensorboard/{name}").Reload().Scalars("validation/pseudo_regret")
        )
        assert (len(logged), logged[-1].value) == (10, pytest.approx(level))

    assert cli("export", "run/best.zip", "mine.npz")[0] == 0
    assert_same(make_agent("mine.npz").weights, make_agent("run/best.npz").weights)
    assert cli("compare", "run/best.zip", "--runs", 5, "--horizon", 20, "--strict")[0] == 0
    before = checkpoint("run")
    assert "use --resume" in cli("train", *flags)[2]
    assert (
        "seed must be 0, as in the run being resumed"
        in cli("train", *flags, "--resume", "--seed", 1)[2]
    )
    assert "the folder of a training run" in cli("train", "--resume", "--out", "elsewhere")[2]
    assert cli("train", *flags, "--resume")[0] == 0
    assert_same(checkpoint("run"), before)


def test_training_learns_on_a_population(folder):
    Population("beta:1,2").save("mine.json")
    settings = {"population": "mine.json", "horizon": 50, "max_arms": 4}
    best = train("run", env_kwargs=settings, steps=2e5).with_suffix(".npz")
    ours, greedy = (evaluate(agent, FIXED, settings, 1000) for agent in (best, "pool-greedy"))
    assert ours.difference(greedy).high < 0
    Path("mine.json").unlink()
    assert resume("run").exists()


def test_the_teacher_is_informed_and_its_costs_are_unbiased():
    envs = ReservoirVecEnv(RANDOM, 2000, max_arms=3, horizon=40)
    envs.seed(0)
    envs.reset()
    informed = make_agent("informed")
    costs = 0
    informed.reset(agent_rng(0), Traits.of(informed).knowledge(envs.core.batch))
    for _ in range(39):
        advice = advise(envs.core.batch)
        assert advice.actions[0] == informed.act(None, None)
        step = envs.advance(advice.actions)
        informed.observe(step.info["slot"][0], step.rewards[0])
        costs += advice.costs[np.arange(2000), advice.actions]
    assert within_errors(costs - step.info["pseudo_regret"], 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"recipe": "guidde"}, "did you mean 'guided'"),
        ({"steps": 0}, "steps must be"),
        ({"env_kwargs": {"max_arms": 5000}}, "max_arms in training"),
        ({"env_kwargs": {"schedule": lambda k: 0.5}}, "schedule must be storable"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(arguments, message, folder):
    with pytest.raises(ValueError, match=message):
        train("run", **arguments)
    assert not Path("run").exists()


WIDE_AND_SHORT = {"horizon_range": (20, 400)}


def test_guided_wide_learns_and_its_zip_and_its_export_are_one_policy(folder):
    train("run", "guided-wide", "wide", WIDE_AND_SHORT, steps=500_000)
    ours, tuned = (
        evaluate(x, "wide", {"horizon": 200}, 200) for x in ("run/best.npz", "alg2-tuned")
    )
    assert ours.difference(tuned).high < 0
    assert ours.training == ("WideReservoirBandit-v0 at mixed horizons", 500_000, True)
    small = {"horizon": 60, "max_arms": 3}
    from_zip, exported = (evaluate(f"run/best.{x}", "wide", small, 8) for x in ("zip", "npz"))
    assert (from_zip.final_regret == exported.final_regret).sum() >= 7
    assert exported.invalid_actions.sum() == 0


def test_guided_wide_refuses_what_is_too_large_to_hold(folder):
    with pytest.raises(ValueError, match="the horizon for guided-wide must be"):
        train("run", "guided-wide", "wide", {"horizons": [100, 10**7]})
    with pytest.raises(ValueError, match="the number of means for guided-wide must be"):
        train("run", "guided-wide", FIXED, {"means": np.linspace(0.1, 0.9, 65).tolist()})
    assert not Path("run").exists()


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_model_says_whether_its_recipe_saw_hidden_information(recipe):
    training = recorded_training({"settings": {"recipe": recipe, "env": FIXED}})
    assert training.hidden_information is (recipe != "slot-ppo")
