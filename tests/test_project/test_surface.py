"""What programs written against a release rely on. Add to surface.json, and never edit a line."""

import dataclasses
import inspect
import json
import pkgutil
import re

import gymnasium as gym
import pytest

from helpers import DATA, needs_torch
from reservoir_agents import evaluate

SURFACE = json.loads((DATA / "surface.json").read_text("utf-8"))


def cases(*sections):
    return [
        pytest.param(name, pinned, id=name, marks=[needs_torch] if ".learning:" in name else [])
        for section in sections
        for name, pinned in SURFACE[section].items()
    ]


def parameters_of(function):
    """As text: `name`, or `name=default`, with `*` before a name that must be a keyword."""
    return [
        ("*" if p.kind is p.KEYWORD_ONLY else "")
        + p.name
        + ("" if p.default is p.empty else f"={getattr(p.default, '__name__', p.default)!r}")
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def members_of(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {*dir(kind), *(field.name for field in fields)}


@pytest.mark.parametrize(("module", "names"), SURFACE["names"].items())
def test_public_names_stay_public(module, names):
    assert set(names) <= set(pkgutil.resolve_name(module).__all__)


@pytest.mark.parametrize(("name", "pinned"), cases("parameters"))
def test_a_released_call_still_binds(name, pinned):
    now = parameters_of(pkgutil.resolve_name(name))
    positional = [each for each in pinned if not each.startswith("*")]
    assert now[: len(positional)] == positional
    assert {each.lstrip("*") for each in pinned} <= {each.lstrip("*") for each in now}
    assert all("=" in each for each in now if each not in pinned)


@pytest.mark.parametrize(("name", "members"), cases("members", "more_members"))
def test_a_class_keeps_its_members(name, members):
    assert set(members) <= members_of(pkgutil.resolve_name(name))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(("env_id", "defaults"), SURFACE["env_arguments"].items())
def test_an_id_keeps_its_arguments_and_their_defaults(make, env_id, defaults):
    def made(**arguments):
        env = make(env_id, **arguments).unwrapped
        env.reset(seed=0)
        return env.horizon, env.max_arms, env.render_mode, env.instance

    assert made() == made(**defaults) == made(**dict.fromkeys(defaults))


@pytest.mark.parametrize(("command", "flags"), SURFACE["flags"].items())
def test_a_command_keeps_its_flags(command, flags, cli, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli(command, "--help")
    assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize(("agent", "regrets"), SURFACE["regrets"].items())
def test_a_built_in_agent_keeps_its_numbers(agent, regrets):
    """If this fails, the agent has changed: that takes a new name, not new numbers."""
    for scenario, pinned in regrets.items():
        result = evaluate(agent, *SURFACE["scenarios"][scenario], runs=4, seed=9)
        found = [*result.final_regret, result.realised_regret.sum(), result.arms_drawn.sum()]
        assert found == pytest.approx(pinned, abs=1e-6), scenario
