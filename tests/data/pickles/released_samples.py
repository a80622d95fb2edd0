"""Objects that users pickle, and what each one goes on to do.

Run with a release on the path, this writes that release's samples into the file named. The tests
load them, and `continuation` must give what it gave then. Never write a release's file again.
"""

import contextlib
import json
import pickle
import sys
import tempfile

import gymnasium as gym
import numpy as np

import reservoir_agents
import reservoir_gym
from reservoir_agents import study
from reservoir_gym import wrappers

FIXED = "ReservoirBandit-v0"
RANDOM = "RandomReservoirBandit-v0"
SMALL = {"horizon": 30, "max_arms": 3}
THREE_TYPES = {"means": [0.2, 0.9, 0.5], "weights": [1, 3], "reservoir": "exogenous"}


def sampler(rng):
    return {"means": [0.9, rng.uniform(0.1, 0.5), 0.05][: rng.integers(2, 4)]}


def schedule(k):
    return 0.6 / k


def played(env, steps):
    """Each step's observation, reward, ends and regret, over resets too."""
    is_vector = hasattr(env, "num_envs")
    rng = np.random.default_rng(steps)
    rows = []
    for _ in range(steps):
        action = rng.integers(4, size=env.num_envs if is_vector else None)
        observation, reward, ended, *_, info = env.step(action)
        if isinstance(observation, dict):
            observation = observation["obs"]
        regret = [each["regret"] for each in info] if isinstance(info, list) else info["regret"]
        rows.append([np.sum(each, dtype=float) for each in (observation, reward, ended, regret)])
        if not is_vector and ended:
            env.reset()
    return rows


def in_mid_episode(env):
    env.reset(seed=3)
    played(env, 41)
    return env


def continuation(thing):
    """Plain data that tells whether a loaded object is whole."""
    kind = type(thing).__name__
    if kind == "EnvSpec":
        return played(in_mid_episode(gym.make(thing)), 10)
    if kind == "OrderEnforcing" and not thing.has_reset:
        return played(in_mid_episode(thing), 10)
    if kind == "ReservoirVecEnv":
        return played(thing, 50)
    if hasattr(thing, "step"):
        instances = np.ravel(thing.unwrapped.instance)
        hidden = [[list(each.means), each.c, each.decay] for each in instances]
        frame = thing.render() if thing.render_mode else None
        return [hidden, frame, played(thing, 50)]
    if kind == "Result":
        means = [list(each.means) for each in thing.instances]
        return [thing.agent, thing.seeds, thing.curves.tolist(), list(thing.interval), means]
    if kind == "Comparison":
        return [thing.table(), thing.title, thing.floor]
    if kind == "StudyResults":
        regrets = [row["pseudo_regret"] for row in thing.table()]
        return [regrets, thing.score("alg2").mean, [str(each) for each in thing.refusals]]
    if kind in ("Population", "FittedPopulation"):
        return [thing.mean, thing.top, str(thing)]
    if hasattr(thing, "act"):
        return reservoir_agents.evaluate(thing, FIXED, SMALL, runs=3).final_regret.tolist()
    if kind == "AgentCheck":
        return [thing.agent, thing.played, thing.findings]
    if kind == "AgentError":
        return [thing.seed, thing.cause]
    if kind == "Pull":
        return [thing.id, thing.arm]
    return list(thing)


def first_release_samples():
    from reservoir_agents.learning import ReservoirVecEnv

    wrapped = wrappers.PseudoRegretReward(gym.make(RANDOM, **SMALL))
    wrapped = wrappers.MaskInObservation(wrapped, "tianshou")
    same_step = gym.make_vec(RANDOM, 2, autoreset_mode="SameStep", **SMALL)
    envs = {
        "env": gym.make(FIXED, **SMALL),
        "env of three types": gym.make(FIXED, render_mode="ansi", **THREE_TYPES, **SMALL),
        "env with a schedule": gym.make(FIXED, schedule=schedule, rewards="mixed", **SMALL),
        "random env": gym.make(RANDOM, **SMALL),
        "random env with ranges": gym.make(RANDOM, gap_range=(0.2, 0.3), schedule=[0.4], **SMALL),
        "random env with a sampler": gym.make(RANDOM, sampler=sampler, rewards="beta", **SMALL),
        "wrapped env": wrapped,
        "vector env": gym.make_vec(FIXED, 3, **SMALL),
        "random vector env": gym.make_vec(RANDOM, 3, **SMALL),
        "wrapped vector env": wrappers.VectorPseudoRegretReward(same_step),
    }
    vec_env = ReservoirVecEnv(RANDOM, 3, stagger=True, pseudo_regret_reward=True, **SMALL)
    vec_env.seed(1)
    vec_env.reset()
    played(vec_env, 15)
    plan = {"agents": ["alg2", "pool-ucb"], "runs": 3, "horizon": 30}
    plan["scenarios"] = {"usual": {}, "empty": {"schedule": [0]}}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        results = study.run_study(plan, "study", workers=1)
    result = reservoir_agents.evaluate("alg2", RANDOM, SMALL, runs=3)
    return {name: in_mid_episode(env) for name, env in envs.items()} | {
        "env before its reset": gym.make(RANDOM, **SMALL),
        "SB3 vec env": vec_env,
        "spec": wrapped.spec,
        "result": result,
        "estimate": result.difference(reservoir_agents.evaluate("alg1", RANDOM, SMALL, runs=3)),
        "episode": reservoir_agents.run_episode(gym.make(FIXED, **SMALL), "alg2", seed=0),
        "study results": results,
        "alg1": reservoir_agents.ALG1(delta=0.9),
        "alg2": reservoir_agents.make_agent("alg2-tuned"),
        "posterior": reservoir_agents.Posterior("random-env", 16),
        "pool-greedy": reservoir_agents.make_agent("pool-greedy"),
        "always-new": reservoir_agents.make_agent("always-new"),
    }


def second_release_samples():
    import pandas

    counts = pandas.DataFrame({"successes": [1, 5, 9, 3, 14, 7], "trials": [20] * 6})
    envs = {
        "env with a population": gym.make(FIXED, population=[0.1, 0.4, 0.8], **SMALL),
        "wide env": gym.make("WideReservoirBandit-v0", **SMALL),
        "wide vector env": gym.make_vec("WideReservoirBandit-v0", 3, copy=False, **SMALL),
    }
    return {name: in_mid_episode(env) for name, env in envs.items()} | {
        "result on the wide env": reservoir_agents.evaluate("cbt", "wide", SMALL, runs=4),
        "comparison": reservoir_agents.compare(["alg1"], env_kwargs=SMALL, runs=3),
        "population": reservoir_gym.Population("beta:2,5"),
        "fitted population": reservoir_gym.fit_population(counts, model="beta"),
        "rule": reservoir_agents.switching_rule("uniform", 20),
    }


def logits(observations, masks):
    return 3 * observations[:, : masks.shape[1]] - 1


def third_release_samples():
    played_by_hand = reservoir_agents.make_agent(logits, outputs="logits")
    played_by_hand.reset(np.random.default_rng(0), reservoir_agents.Knowledge(3))
    played_by_hand.act(np.zeros(18, np.float32), np.array([1, 0, 0, 0]))
    return {
        "function": reservoir_agents.make_agent(logits, greedy=True, outputs="values"),
        "function that has played": played_by_hand,
        "learned": reservoir_agents.make_agent("learned"),
        "generalist-v2": reservoir_agents.make_agent("generalist-v2"),
        "check": reservoir_agents.check_agent(logits, outputs="logits"),
        "error": reservoir_agents.AgentError(7, "a cause"),
        "pull": reservoir_agents.Pull(3, "blue"),
    }


def write_samples(path):
    samples = first_release_samples()
    if "Population" in reservoir_gym.__all__:
        samples |= second_release_samples()
    if "LiveRun" in reservoir_agents.__all__:
        samples |= third_release_samples()
    stored = {name: pickle.dumps(thing) for name, thing in samples.items()}
    expected = {name: continuation(thing) for name, thing in samples.items()}
    content = {
        "pickles": stored,
        "expected": json.dumps(expected),
        "spec as JSON": samples["spec"].to_json(),
    }
    with open(path, "wb") as file:
        pickle.dump(content, file)


if __name__ == "__main__":
    import released_samples  # pickles must name this module, and not `__main__`

    released_samples.write_samples(sys.argv[1])
