"""Recorded runs: they replay exactly, and their files are whole or absent."""

import json
import resource
import subprocess
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import COMMAND, FIXED, RANDOM, WIDE, assert_same, has_module
from reservoir_agents import CannotPlay, Dataset, evaluate, record
from reservoir_gym import ReservoirBanditEnv

SMALL = {"horizon": 40, "max_arms": 4, "rewards": "mixed"}
needs_minari = pytest.mark.skipif(not has_module("minari"), reason="it needs the minari extra")


def at_random(observations, masks):
    return 0.0 * masks


class Careless:
    """It often names an empty slot."""

    def reset(self, rng, knowledge):
        self.rng = rng

    def act(self, observation, action_mask):
        return int(self.rng.integers(len(action_mask)))

    def observe(self, slot, reward):
        pass


@pytest.mark.parametrize("agent", ["generalist-v2", "generalist", "learned", at_random, Careless()])
def test_replaying_the_actions_gives_the_recorded_steps_and_evaluates_regret(agent):
    data = record(agent, "wide", 3, env_kwargs=SMALL, observations=True, seed=5, first_run=2)
    result = evaluate(agent, "wide", SMALL, 3, seed=5, first_run=2)
    env = gym.make(data.env, **data.env_kwargs | {"strict": True})
    assert (data.seeds, data.env_kwargs["max_arms"]) == (result.seeds, result.max_arms)
    for run, seed in enumerate(data.seeds):
        first, info = env.reset(seed=seed)
        steps = [env.step(action) for action in data.actions[run]]
        observations, rewards, _, _, infos = zip(*steps, strict=True)
        assert_same(data.observations[run], np.array([first, *observations]))
        assert data.rewards[run].tolist() == list(rewards)
        assert data.slots[run].tolist() == [each["slot"] for each in infos]
        assert_same(data.masks[run], np.array([x["action_mask"] for x in (info, *infos)], bool))
        assert infos[-1]["pseudo_regret"] == result.final_regret[run]
        assert data.instances[run] == env.unwrapped.instance


def test_behind_wrappers_the_env_beneath_is_recorded():
    def never_draws_twice(action):
        return max(action, 1)

    bare = gym.make(FIXED, **SMALL)
    env = gym.wrappers.TransformAction(bare, never_draws_twice, bare.action_space)
    data = record(lambda observations: np.zeros(len(observations), int), env, runs=1)
    assert data.actions[0].tolist() == [0] + [1] * 39


@pytest.mark.parametrize(
    ("env", "arguments"),
    [
        (WIDE, {}),
        (FIXED, {"population": stats.triang(0.3), "decay": 0.5}),
        (RANDOM, {"schedule": [0.5, 0.25]}),
        (RANDOM, {"sampler": lambda rng: {"means": rng.random(3)}}),
    ],
)
def test_a_saved_dataset_opens_whole_with_its_labels(env, arguments, folder):
    data = record("random", env, 6, env_kwargs=SMALL | arguments)
    data.save("data.npz")
    loaded = Dataset.load("data.npz")
    assert (loaded.env is None) == ("sampler" in arguments)
    for name in ("agent", "env", "env_kwargs", "seeds", "actions", "rewards", "masks"):
        assert_same(getattr(loaded, name), getattr(data, name))
    assert loaded.observations is None
    for ours, theirs in zip(loaded.instances, data.instances, strict=True):
        assert (ours.means, ours.population) == (theirs.means, theirs.population)
        assert (ours.weights, ours.alpha(9, 3)) == (
            pytest.approx(theirs.weights),
            theirs.alpha(9, 3),
        )
    Path("data.npz").write_bytes(Path("data.npz").read_bytes()[:-50])
    with pytest.raises(ValueError, match="cut off"):
        Dataset.load("data.npz")


def test_what_cannot_be_recorded_is_refused_before_it_starts():
    class Variant(ReservoirBanditEnv):
        def step(self, action):
            return super().step(0)

    with pytest.raises(ValueError, match=r"runs must be at most 3,060.*in parts, with first_run"):
        record(lambda observations: 1 / 0, runs=10**6, observations=True)
    with pytest.raises(CannotPlay, match="give the env max_arms="):
        record("pool-ucb", "random", 20)
    with pytest.raises(ValueError, match="not 'Variant'"):
        record("alg2", Variant, 1)


def test_the_command_writes_a_file_or_on_a_full_disk_none(cli, folder):
    command = ["record", "random", "--runs", "300", "--horizon", "50", "--observations"]
    assert "ends in .npz" in cli(*command, "--out", "data.csv")[2]
    assert cli(*command)[0] == 0
    whole = Path("dataset.npz").read_bytes()
    targets = [[], ["--minari", "test/full-v0"]] if has_module("minari") else [[]]
    for target in targets:
        full = subprocess.run(
            ["env", f"MINARI_DATASETS_PATH={folder / 'minari'}", COMMAND, *command, *target],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
            capture_output=True,
            text=True,
        )
        assert (full.returncode, "Traceback" in full.stderr) == (1, False), full.stderr
        assert "File too large" in full.stderr
    assert Path("dataset.npz").read_bytes() == whole
    assert not [*folder.rglob("*.partial"), *folder.rglob("full-v0")]


@needs_minari
def test_minari_loads_our_dataset_and_its_env(cli, folder, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(folder))
    command = ["record", "learned", "--env", "wide", "--horizon", 20, "--runs", 3, "--minari"]
    assert cli(*command, "test/wide-v0")[0] == 0
    assert "exists" in cli(*command, "test/wide-v0")[2]
    assert "a name such as" in cli(*command, "../up")[2]
    assert "32,767" in cli("record", "learned", "--horizon", 2**15, "--minari", "long-v0")[2]
    ours = record("learned", "wide", 3, env_kwargs={"horizon": 20})
    dataset = minari.load_dataset("test/wide-v0")
    (metadata,) = dataset.storage.get_episode_metadata([2])
    episode = dataset[2]
    env = dataset.recover_environment()
    env.reset(seed=metadata["seed"])
    steps = [env.step(action) for action in episode.actions]
    assert_same(episode.observations[1:], np.array([step[0] for step in steps]))
    assert episode.rewards.tolist() == ours.rewards[2].tolist() == [step[1] for step in steps]
    assert episode.terminations.tolist() == [step[2] for step in steps]
    assert episode.infos["action_mask"].tolist() == ours.masks[2].astype(int).tolist()
    assert episode.infos["slot"].tolist() == [0, *ours.slots[2]]
    assert dataset.total_steps == 60
    assert json.loads(metadata["instance"])["decay"] == ours.instances[2].decay
    with pytest.raises(ValueError, match="observations=True"):
        ours.save_minari("test/other-v0")


def test_a_sampler_with_randomness_of_its_own_is_refused():
    own = np.random.default_rng(0)
    settings = {"horizon": 5, "sampler": lambda rng: {"means": own.random(2)}}
    with pytest.raises(ValueError, match="all its randomness from its argument rng"):
        record("generalist-v2", RANDOM, 2, env_kwargs=settings)
    settings["sampler"] = lambda rng: {"population": f"quick-beta:1,{rng.uniform(1, 5)}"}
    assert len(set(record("generalist-v2", RANDOM, 2, env_kwargs=settings).instances)) == 2
