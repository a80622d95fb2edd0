"""A bad argument is refused at construction, by name and value."""

import inspect
import math
import pydoc
import tracemalloc
from dataclasses import fields
from types import SimpleNamespace

import gymnasium as gym
import pytest
from scipy import stats

from helpers import FIXED, INFINITE, RANDOM, ROOT
from reservoir_agents import evaluate
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym import Instance
from reservoir_gym.problem.arguments import InstanceArguments, declared_arguments

NAN = math.nan
BAD = [
    (FIXED, {"horizon": 0}, "horizon must be a whole number from 1 to 100,000,000, not 0"),
    (FIXED, {"horizon": 10**8 + 1}, "horizon .* not 100000001"),
    (FIXED, {"horizon": 10**400}, "horizon must"),
    (FIXED, {"horizon": 2.5}, "horizon .* not 2.5"),
    (FIXED, {"horizon": True}, "horizon .* not True"),
    (FIXED, {"horizon": NAN}, "horizon .* not nan"),
    (FIXED, {"max_arms": 1}, "max_arms .* from 2 to 100,000, not 1"),
    (FIXED, {"max_arms": 1e12}, "max_arms .* from 2 to 100,000"),
    (FIXED, {"means": (0.5, 0.5)}, r"means must be distinct, not \(0.5, 0.5\)"),
    (FIXED, {"means": (0.5, NAN)}, r"means\[1\] must be a number in \[0, 1\], not nan"),
    (FIXED, {"means": (1.5, 0.5)}, r"means\[0\]"),
    (FIXED, {"means": [0.5]}, "means must be a list of 2 to 1,000 numbers"),
    (FIXED, {"means": 0.5}, "means must be a list"),
    (FIXED, {"weights": (1, 1)}, "weights must be a list of 1 number,"),
    (FIXED, {"weights": (0,)}, "weights .* positive"),
    (FIXED, {"weights": (-1,)}, r"weights\[0\]"),
    (FIXED, {"c": 1}, r"c must be a number in \(0, 1\), not 1"),
    (FIXED, {"c": NAN}, "c must"),
    (FIXED, {"decay": -0.1}, "decay must"),
    (FIXED, {"decay": math.inf}, "decay must"),
    (FIXED, {"reservoir": "exogeneous"}, "did you mean 'exogenous'"),
    (FIXED, {"rewards": "Bernouli"}, "did you mean 'bernoulli'"),
    (FIXED, {"horizn": 5}, "no 'horizn'.*did you mean 'horizon'"),
    (FIXED, {"gamma": 0.5}, "did you mean 'decay'"),
    (FIXED, {"strict": "no"}, "strict must be True or False"),
    (FIXED, {"render_mode": "ascii"}, "render_mode must be one of"),
    (FIXED, {"schedule": [0.2, 0.3]}, r"never rise, but α\(1\) = 0.2 and α\(2\) = 0.3"),
    (FIXED, {"schedule": lambda k: 0.1 + (k == 900) / 2}, r"never rise.*α\(900\)"),
    (FIXED, {"schedule": [0.2, NAN]}, r"schedule's α\(2\) must be a number in \[0, 1\]"),
    (FIXED, {"schedule": lambda k: None}, r"schedule's α\(1\)"),
    (FIXED, {"schedule": lambda k: 0 / (k - 3)}, r"schedule\(3\) raised ZeroDivisionError"),
    (RANDOM, {"sampler": lambda: {}}, r"sampler\(rng\) raised TypeError"),
    (FIXED, {"schedule": []}, "schedule must be a callable or"),
    (FIXED, {"schedule": [0.5], "c": 0.5}, "c must be left out"),
    (
        FIXED,
        {"population": [0.2, 1.5]},
        r"each of a population's means must be in \[0, 1\], not 1.5",
    ),
    (FIXED, {"population": [0.2, NAN]}, "population's means .* not nan"),
    (FIXED, {"population": []}, "length of population must be from 1 to 1,000,000, not 0"),
    (FIXED, {"population": range(10**9)}, "length of population"),
    (FIXED, {"population": ["a"]}, "population must be"),
    (FIXED, {"population": stats.norm(0.5, 0.1)}, "population's means must be in"),
    (FIXED, {"population": SimpleNamespace(ppf=lambda p: 1 - p)}, "ppf must never fall"),
    (FIXED, {"population": SimpleNamespace(ppf=lambda p: p * NAN)}, "not nan"),
    (FIXED, {"population": SimpleNamespace(ppf=lambda p: p.q)}, "ppf raised AttributeError"),
    (FIXED, {"population": "unifrom"}, "did you mean 'uniform'"),
    (FIXED, {"population": "beta:1"}, "parameters of beta must be a list of 2"),
    (FIXED, {"population": "beta:0,1"}, "a Beta's a must be"),
    (FIXED, {"population": "nowhere.json"}, "a file that exists"),
    (FIXED, {"population": {"mean": [1]}}, "population must be"),
    (INFINITE, {"means": (0.7, 0.3)}, "means must be left out when population is given"),
    (INFINITE, {"c": 0.5}, "c must be left out when population"),
    (RANDOM, {"population": "uniform"}, "population must be left out"),
    (RANDOM, {"means": (0.7, 0.3)}, "means must be left out"),
    (RANDOM, {"c": 0.5}, "c must be left out"),
    (RANDOM, {"decay": 0}, "decay must be left out"),
    (RANDOM, {"gap_range": (0.5, 0.1)}, "low <= high"),
    (RANDOM, {"gap_range": (0.1, 0.95)}, "gap_range must be no wider"),
    (RANDOM, {"c_range": (0, 0.5)}, r"c_range\[0\]"),
    (RANDOM, {"rewards": "normal"}, "rewards must"),
    (RANDOM, {"sampler": 3}, "sampler must be a callable"),
    (RANDOM, {"sampler": lambda rng: 3}, "the sampler's result must"),
    (RANDOM, {"sampler": lambda rng: {"mean": 1}}, "did you mean 'means'"),
    (RANDOM, {"sampler": dict, "c_range": (0.1, 0.2)}, "c_range must be left out"),
]


@pytest.mark.filterwarnings("ignore:.*render_mode")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(("env_id", "arguments", "message"), BAD)
def test_bad_arguments_are_refused(make, env_id, arguments, message):
    with pytest.raises(ValueError, match=message):
        make(env_id, **arguments)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_too_many_slots_are_refused_before_any_allocation(env_id):
    gym.make_vec(env_id, 2)
    tracemalloc.start()
    with pytest.raises(ValueError, match="num_envs × max_arms must be at most 10,000,000"):
        gym.make_vec(env_id, 101, max_arms=100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


def test_a_callable_schedule_is_tabulated_only_as_far_as_needed():
    asked = []
    gym.make(FIXED, horizon=1e8, schedule=lambda k: asked.append(k) or 0.5)
    assert asked == list(range(1, 2**17 + 1))


@pytest.mark.parametrize("agent", ["always-new", "informed"])
def test_a_schedule_is_followed_and_checked_past_its_first_block(agent):
    law = {"horizon": 200_000, "reservoir": "exogenous"}
    by_schedule = law | {"schedule": lambda k: 1e-9 if k < 150_000 else 1e-10}
    listed = law | {"schedule": [1e-9] * 149_999 + [1e-10]}
    assert (
        evaluate(agent, FIXED, by_schedule, 1).arms_drawn
        == evaluate(agent, FIXED, listed, 1).arms_drawn
    )
    falls = law | {"schedule": lambda k: float(k <= 150_000)}
    assert evaluate("always-new", FIXED, falls, 1).mean == pytest.approx(0.4 * 50_000)
    with pytest.raises(ValueError, match=r"α\(131073\) = 0.6"):
        evaluate(agent, FIXED, law | {"schedule": lambda k: 0.5 if k <= 2**17 else 0.6}, 1)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_help_shows_each_argument_with_its_type_and_default(make, env_id):
    kind = type(make(env_id).unwrapped)
    parameters = inspect.signature(kind).parameters
    assert str(parameters["horizon"]) == "horizon: int = 1000"
    assert ("gap_range" in parameters) == (env_id == RANDOM)
    assert ("means" in parameters) == (kind.__name__[0] == "R" and env_id != RANDOM)
    assert all(p.kind is not p.VAR_KEYWORD for p in parameters.values())
    assert "horizon: The number of pulls in an episode." in pydoc.render_doc(kind)
    make(env_id, **{name: p.default for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY})


def test_each_declared_argument_has_a_flag_a_study_key_and_a_row_in_the_docs(cli, capsys):
    with pytest.raises(SystemExit):
        cli("compare", "--help")
    flags, manual = capsys.readouterr().out, (ROOT / "docs" / "environment.md").read_text("utf-8")
    assert [name for name in declared_arguments() if f"| `{name}` |" not in manual] == []
    assert [
        name for name in declared_arguments() if f"--{name.replace('_', '-')} " not in flags
    ] == ["render_mode"]
    with pytest.raises(ValueError, match="it takes") as refusal:
        read_plan({"unknown": 1})
    assert [name for name in declared_arguments() if name not in str(refusal.value)] == [
        "render_mode"
    ]
    assert {field.name for field in fields(Instance)} == declared_arguments(
        InstanceArguments
    ).keys()
