"""A study file, read and checked: which agents play which scenarios."""

import itertools
import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import resources
from numbers import Real
from pathlib import Path
from typing import Any

from reservoir_agents.benchmark.env_kwargs_json import env_kwargs_as_json, normalised_value
from reservoir_agents.benchmark.env_setup import FIXED_ENV, env_id, env_setup_of
from reservoir_agents.benchmark.evaluation import MAX_RUNS
from reservoir_agents.registry.building import labelled
from reservoir_agents.study.spec.agents import importing_from
from reservoir_agents.study.spec.fingerprint import resolved
from reservoir_gym._support import checks
from reservoir_gym._support.encodings import encoding_of
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import Numbers, Range, declared_arguments
from reservoir_gym.problem.schedule import ScheduleLike

VERSION = 1
SCALES = ("linear", "log")
MAX_SCENARIOS = 1000
MAX_TOTAL_RUNS = 10**7
_MAX_FILE_BYTES = 2**24

_ENV_KEYS = [key for key in declared_arguments() if key != "render_mode"]
_SCENARIO_KEYS = ["env", "runs", *_ENV_KEYS]
_STUDY_KEYS = [
    "version",
    "name",
    "agents",
    "seed",
    "against",
    "score",
    "grid",
    "scenarios",
    *_SCENARIO_KEYS,
]
_LIST_VALUED = {
    key for key, each in declared_arguments().items() if each.type in (Numbers, Range, ScheduleLike)
}


@dataclass(frozen=True)
class Scenario:
    env: str
    env_kwargs: dict[str, Any]
    runs: int
    problem: dict[str, Any] | None = None  # what those two came to. Version 1 did not store it


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    against: str | None
    score: str
    agents: dict[str, Any]  # by label: anything that `make_agent` takes
    scenarios: dict[str, Scenario]
    folder: Path  # where the file's relative paths start


def read_plan(study: str | os.PathLike[str] | Mapping[str, Any], runs: int | None = None) -> Plan:
    """From a TOML file, the name of a built-in suite, or a dict with the same keys."""
    if isinstance(study, Mapping):
        return _plan(study, "study", Path(), runs)
    packaged = resources.files(__package__).iterdir()
    suites = {
        each.name.removesuffix(".toml"): each for each in packaged if each.name.endswith(".toml")
    }
    path, suite = Path(study), checks.matching_option(os.fspath(study), suites)
    if suite in suites and (suite == os.fspath(study) or not path.is_file()):
        return _plan(tomllib.loads(suites[suite].read_text("utf-8")), suite, Path(), runs)
    if not path.exists() or path.is_dir():
        allowed = f"a TOML file or one of {', '.join(suites)}"
        raise checks.refusal("study", str(study), allowed, checks.suggestion(study, suites))
    try:
        with importing_from(path.parent):
            return _plan(_parse(_text_of(path)), path.stem, path.parent, runs)
    except checks.ArgumentError as error:
        raise checks.ArgumentError(f"{path}: {error}") from None
    except RecursionError:
        raise checks.ArgumentError(f"{path}: its lists or tables are nested too deeply") from None


def check_size(scenarios: Mapping[str, Scenario], agents: int) -> None:
    total = agents * sum(scenario.runs for scenario in scenarios.values())
    if total > MAX_TOTAL_RUNS:
        raise checks.refusal("agents × scenarios × runs", total, f"at most {MAX_TOTAL_RUNS:,}")


def _text_of(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise checks.ArgumentError(f"a study file must be at most {_MAX_FILE_BYTES:,} bytes")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise checks.ArgumentError(
            f"line {line} is neither UTF-8 nor UTF-16: save the file as UTF-8"
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        pasted = any(character in text for character in "\u00a0“”‘’")
        hint = ". The file has curly quotes or no-break spaces: retype them as plain ones"
        raise checks.ArgumentError(f"{error}{hint if pasted else ''}") from None


def _plan(document: Mapping[str, Any], name: str, folder: Path, runs: int | None) -> Plan:
    if (version := document.get("version", VERSION)) != VERSION:
        raise checks.refusal("version", version, f"{VERSION} (or upgrade reservoir-gym)")
    checks.known_keys("a study", document, _STUDY_KEYS)
    shared = {key: value for key, value in document.items() if key in _SCENARIO_KEYS}
    named = _table("scenarios", document.get("scenarios", {}))
    axes = {key: _axis(key, v) for key, v in _table("grid", document.get("grid", {})).items()}
    checks.known_keys("[grid]", axes, ["env", *_ENV_KEYS])
    size = max(len(named), 1) * math.prod(map(len, axes.values()))
    if size > MAX_SCENARIOS:
        raise checks.refusal("the number of scenarios", size, f"at most {MAX_SCENARIOS:,}")

    scenarios: dict[str, Scenario] = {}
    for label, settings in _expand(shared, named, axes):
        if label in scenarios:
            raise checks.refusal("[grid]", label, "free of repeated values")
        try:
            scenarios[label] = _scenario(
                settings | ({} if runs is None else {"runs": runs}), folder
            )
        except checks.ArgumentError as error:
            raise checks.ArgumentError(f"scenario {label!r}: {error}") from None
    against = document.get("against")
    return Plan(
        name=checks.label("name", document.get("name", name)),
        seed=checks.whole_number("seed", document.get("seed", 0), 0),
        against=None if against is None else checks.label("against", against),
        score=checks.choice("score", document.get("score", "linear"), SCALES),
        agents=labelled(document.get("agents", [])),
        scenarios=scenarios,
        folder=folder,
    )


def _expand(
    shared: dict[str, Any], named: Mapping[str, Any], axes: dict[str, list[Any]]
) -> Iterator[tuple[str, dict[str, Any]]]:
    for label, own in named.items():
        checks.known_keys(f"scenario {label!r}", _table(f"scenario {label!r}", own), _SCENARIO_KEYS)
        checks.label("a scenario's name", label)
    for key in axes:
        if key in shared or any(key in own for own in named.values()):
            raise checks.refusal(key, axes[key], "set either in [grid] or outside it")
    for label, own in (named or {"": {}}).items():
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            words = [label, *(f"{key}={_word(key, value)}" for key, value in point.items())]
            yield ", ".join(filter(None, words)) or "default", {**shared, **own, **point}


def _scenario(settings: dict[str, Any], folder: Path) -> Scenario:
    env = env_id(settings.pop("env", FIXED_ENV))
    if not isinstance(env, str):
        raise checks.refusal(
            "env", env, "an id, so that it can be stored (an id may carry wrappers)"
        )
    runs = checks.whole_number("runs", settings.pop("runs", 1000), 1, MAX_RUNS)
    for key in _LIST_VALUED & settings.keys():
        if isinstance(settings[key], int | float):
            settings[key] = [settings[key]] * (2 if declared_arguments()[key].type is Range else 1)
    env_kwargs = env_kwargs_as_json(settings, folder)
    return Scenario(env, env_kwargs, runs, resolved(env_setup_of(env, env_kwargs)))


def _word(key: str, value: Any) -> Any:
    is_named = isinstance(value, str | os.PathLike)
    return (
        (value if is_named else Population(value))
        if key == "population"
        else normalised_value(value)
    )


def _axis(key: str, values: Any) -> list[Any]:
    if not checks.is_sequence(values):
        return [values]
    if not len(values):
        raise checks.refusal(f"grid.{key}", values, "at least one value")
    one_list = key in (*_LIST_VALUED, "population") and all(isinstance(v, Real) for v in values)
    return [values] if one_list else list(values)


def _table(name: str, value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise checks.refusal(name, value, "a table, such as [grid] or [scenarios.NAME]")
    return value
