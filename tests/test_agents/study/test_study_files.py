"""Study files, as people write them."""

from dataclasses import replace
from pathlib import Path

import pytest

from reservoir_agents.registry.built_in import AGENTS
from reservoir_agents.study.spec.plan import read_plan

CLEAN = """name = "étude"
agents = ["alg2"]
horizon = 100000
[grid]
decay = [0, 0.5]
means = [[0.7, 0.3]]
c = [0.2]
"""


def plan_of(content):
    Path("a.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_plan("a.toml")


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("\ufeff" + CLEAN.replace("\n", "\r\n")).encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("100000", "1e5").replace("[0, ", "[0.0, "),
        CLEAN.replace('["alg2"]', '"alg2"').replace("[0.2]", "0.2"),
        CLEAN.replace("[[0.7, 0.3]]", "[0.7, 0.3]"),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content, folder):
    plan = plan_of(content)
    assert repr(plan) == repr(plan_of(CLEAN))
    assert plan.name == "étude"
    assert list(plan.scenarios) == [f"decay={d}, means=[0.7, 0.3], c=0.2" for d in (0, 0.5)]


def test_scenarios_override_the_shared_settings_and_cross_with_the_grid(folder):
    plan = plan_of(
        "runs = 5\nc = 0.1\n[grid]\ndecay = [0, 1]\n[scenarios.a]\n[scenarios.b]\nc = 0.2"
    )
    assert list(plan.scenarios) == ["a, decay=0", "a, decay=1", "b, decay=0", "b, decay=1"]
    first, *_, last = plan.scenarios.values()
    assert last == replace(first, env_kwargs={"c": 0.2, "decay": 1}, problem=last.problem)
    assert (first.runs, first.env_kwargs) == (5, {"c": 0.1, "decay": 0})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("agnets = []", "did you mean 'agents'"),
        ("[grid]\ndecai = [0]", "did you mean 'decay'"),
        ("[scenarios.a]\nhorizn = 5", "scenario 'a' has no 'horizn'.*did you mean 'horizon'"),
        ("[grid]\nc = [0.5, 2]", "scenario 'c=2': c must be"),
        ("[grid]\nc = [0.5, 0.5]", "repeated"),
        ("[grid]\nc = []", "at least one value"),
        ("c = 0.1\n[grid]\nc = [0.5]", "either in"),
        ("decay = [0, 1]", "decay must be a number"),
        ("grid = 3", "grid must be a table"),
        ('agents = [" "]', "each of agents"),
        ("horizon = 2024-01-01", "a number, a string or a list"),
        ("runs =\u00a05", "no-break spaces"),
        ("version = 2", "upgrade"),
        ("means = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("means" + ".a" * 5000 + " = 1", "nested too deeply"),
        ("runs = ", r"a.toml: Invalid value"),
        ('\nname = "é"'.encode("cp1252"), "line 2 is neither UTF-8 nor UTF-16"),
        (
            "[grid]\n" + "\n".join(f"{k} = {list(range(999))}" for k in ("c", "decay", "horizon")),
            "scenarios must be at most 1,000, not 997002999",
        ),
    ],
    ids=range(18),
)
def test_a_mistake_is_named(content, message, folder):
    with pytest.raises(ValueError, match=message):
        plan_of(content)


def test_the_standard_suite_keeps_its_agents_and_scenarios():
    plan = read_plan("Standard_V0")
    assert (len(plan.agents.keys() & AGENTS), len(plan.scenarios)) == (13, 13)
    with pytest.raises(ValueError, match="did you mean 'standard-v"):
        read_plan("standard")
