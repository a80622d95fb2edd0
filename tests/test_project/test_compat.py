"""Programs and pickles from each release. `data/pickles/released_samples.py` wrote the pickles."""

import copy
import importlib
import json
import pickle
import pkgutil
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import reservoir_agents
import reservoir_gym
from helpers import DATA, FIXED, INFINITE, RANDOM, has_module
from reservoir_agents import ALG1, ALG2, CannotPlay, Posterior, evaluate, run_episode
from reservoir_gym.core.records import copy_fields, record_dtype
from reservoir_gym.envs import batch

PICKLES = DATA / "pickles"
RELEASES = {path.stem: pickle.loads(path.read_bytes()) for path in PICKLES.glob("*.pickle")}
SAMPLES = [(release, name) for release in sorted(RELEASES) for name in RELEASES[release]["pickles"]]
ENV_CLASSES = [getattr(reservoir_gym, name) for name in reservoir_gym.__all__ if "Env" in name]
needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 2 wrote the pickles")


@pytest.fixture
def continuation(monkeypatch):
    monkeypatch.syspath_prepend(PICKLES)
    of = importlib.import_module("released_samples").continuation
    return lambda thing: json.loads(json.dumps(of(thing)))


def approximately(data):
    """Another processor may round otherwise. Text, whole numbers and structure must be equal."""
    if isinstance(data, dict):
        return {key: approximately(value) for key, value in data.items()}
    if isinstance(data, list):
        return [approximately(each) for each in data]
    return pytest.approx(data, rel=1e-6) if isinstance(data, float) else data


@needs_numpy_2
@pytest.mark.parametrize(("release", "name"), SAMPLES)
def test_a_releases_pickle_goes_on_as_it_did_then(release, name, continuation):
    if name == "SB3 vec env" and not has_module("stable_baselines3"):
        pytest.skip("it needs the train extra")
    expected = approximately(json.loads(RELEASES[release]["expected"])[name])
    with warnings.catch_warnings(action="error"):
        loaded = pickle.loads(RELEASES[release]["pickles"][name])
    pickled_again = pickle.dumps(loaded)
    for now in (continuation(loaded), continuation(pickle.loads(pickled_again))):
        if name == "comparison":  # its table has gained columns
            now[0] = [{key: row[key] for key in expected[0][0]} for row in now[0]]
        assert now == expected


@needs_numpy_2
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["env", "random env with ranges", "random vector env"])
def test_a_releases_pickled_env_can_be_benchmarked_and_asked(release, name):
    env = pickle.loads(RELEASES[release]["pickles"][name])
    comparison = reservoir_agents.compare(["alg1"], env, runs=2)
    assert "horizon=30" in comparison.title
    assert not hasattr(env, "call") or env.call("get_wrapper_attr", "max_arms") == (3, 3, 3)


@needs_numpy_2
@pytest.mark.parametrize("release", RELEASES)
def test_an_env_pickled_before_its_first_reset_poses_the_same_problem(release):
    env = pickle.loads(RELEASES[release]["pickles"]["env before its reset"])
    fresh = gym.make(RANDOM, horizon=30, max_arms=3)
    assert run_episode(env, "oracle", seed=3) == run_episode(fresh, "oracle", seed=3)
    assert env.unwrapped.instance == fresh.unwrapped.instance


@pytest.mark.parametrize("release", RELEASES)
def test_a_releases_saved_spec_makes_the_same_env(release, continuation):
    spec = EnvSpec.from_json(RELEASES[release]["spec as JSON"])
    assert continuation(spec) == approximately(json.loads(RELEASES[release]["expected"])["spec"])


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_pickle_from_before_an_option_takes_its_default(make, env_id, continuation):
    """The pickle is made to lack a setting and a field, as one from before their time would."""
    env = make(env_id, horizon=30, max_arms=3)
    env.reset(seed=1)
    expected = continuation(copy.deepcopy(env))
    state = env.unwrapped.batch
    bandits = state.world.bandits
    kept = {name: bandits.dtype[name] for name in bandits.dtype.names if name != "max_arms"}
    older = np.zeros(len(bandits), record_dtype(**kept))
    copy_fields(bandits, older, slice(None))
    state.world = state.world._replace(bandits=older)
    del state.problem.strict
    assert continuation(pickle.loads(pickle.dumps(env))) == expected


def test_an_env_pickled_by_a_later_release_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(batch, "PICKLE_VERSION", 99)
        pickled = pickle.dumps(gym.make(FIXED))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        pickle.loads(pickled)


@pytest.mark.parametrize("package", [reservoir_gym, reservoir_agents])
def test_each_old_module_and_name_leads_to_its_new_place(package):
    moved = package._compat.OLD_MODULES
    needs_torch = () if has_module("torch") else ("sb3", "torch_module", "normalizer", "vec_wr")
    for old, new in moved._modules.items():
        if not any(word in new for word in needs_torch):
            old_module = importlib.import_module(old)
            for name, value in vars(importlib.import_module(new)).copy().items():
                if getattr(value, "__module__", None) == new:
                    assert getattr(old_module, name) is value
    for old, new in moved._names.items():
        if not any(word in new for word in needs_torch):
            assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new)


def test_the_paths_that_the_docs_have_taught_still_import():
    from reservoir_agents.baselines.index import IndexAgent

    from reservoir_gym.core.jit import inlined
    from reservoir_gym.core.records import record, single

    assert isinstance(reservoir_agents.make_agent("pool-greedy"), IndexAgent)
    assert single(record(pulls=int), pulls=3)[0].pulls == 3
    assert inlined(lambda x: x + 1)(1) == 2
    spec = EnvSpec("Old-v0", "reservoir_gym.env:RandomReservoirBanditEnv")
    assert type(gym.make(spec).unwrapped) is reservoir_gym.RandomReservoirBanditEnv
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("reservoir_gym.never_there")


@pytest.mark.parametrize("env_class", ENV_CLASSES)
def test_a_subclass_may_override_make_problem(env_class):
    class Short(env_class):
        @staticmethod
        def make_problem(arguments):
            return env_class.make_problem({**arguments, "horizon": 7})._replace(max_arms=3)

    assert env_class.make_problem({"horizon": 5}).horizon == 5
    env = Short()
    assert (env.horizon, env.max_arms) == (7, 3)
    assert type(env.batch.problem.source) is type(env_class().batch.problem.source)


@pytest.mark.parametrize("hook", ["remember", "start"])
@pytest.mark.parametrize(
    ("agent_class", "option", "value"),
    [(ALG1, "keep_one", True), (ALG2, "threshold", 0.5), (Posterior, "hypotheses", 16)],
)
def test_a_subclass_begins_each_episode_in_its_own_way(hook, agent_class, option, value):
    keys = []

    def begin(self, key, knowledge):
        keys.append(key)
        setattr(self, option, value)
        return getattr(agent_class, hook)(self, key, knowledge)

    changed = type("Changed", (agent_class,), {hook: begin})
    result = evaluate(changed(), RANDOM, runs=20)
    assert len(set(keys)) == 20
    expected = evaluate(agent_class(**{option: value}), RANDOM, runs=20).final_regret.tolist()
    assert result.final_regret.tolist() == expected
    assert expected != evaluate(agent_class(), RANDOM, runs=20).final_regret.tolist()
    by_hand = [run_episode(gym.make(RANDOM), changed(), seed) for seed in result.seeds[:5]]
    assert [episode.pseudo_regret for episode in by_hand] == expected[:5]


def test_posteriors_max_types_can_be_read_and_refuses_only_in_a_subclass():
    class Strict(Posterior):
        max_types = 2

    three_types = {"means": (0.9, 0.5, 0.1), "horizon": 20}
    assert Posterior.max_types == Posterior().max_types == 2
    assert evaluate(Posterior(), FIXED, three_types, runs=2).mean < 16
    assert evaluate(Posterior(), INFINITE, {"horizon": 20}, runs=2).mean < 20
    with pytest.raises(CannotPlay, match="at most 2 types"):
        evaluate(Strict(), FIXED, three_types, runs=2)
