"""A study's plan, read and checked: which agents play which scenarios."""

import itertools
import math
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

from reservoir_agents.adapters.outputs import OutputKind, checked_output_kind
from reservoir_agents.benchmark.env_kwargs_json import env_kwargs_as_json, normalised_value
from reservoir_agents.benchmark.evaluation import MAX_RUNS
from reservoir_agents.registry.building import labelled
from reservoir_agents.registry.methods import MethodSpec
from reservoir_agents.study.spec.agents import importing_from
from reservoir_agents.study.spec.fingerprint import problem_summary
from reservoir_agents.study.spec.study_file import built_in_suites, read_study_file
from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_id, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import Numbers, Range, declared_arguments
from reservoir_gym.problem.schedule import ScheduleLike

STUDY_FILE_VERSION = 1
SCALES = ("linear", "log")
MAX_SCENARIOS = 1000
MAX_TOTAL_RUNS = 10**7
_DEFAULT_RUNS = 1000
_QUICK_RATIO = 10
_PAPERS_AGENT = "alg2"  # it stands in the table of each track

_ENV_KEYS = [key for key in declared_arguments() if key != "render_mode"]
_SCENARIO_KEYS = ["env", "runs", *_ENV_KEYS]
_STUDY_KEYS = [
    "version",
    "name",
    "agents",
    "seed",
    "against",
    "score",
    "outputs",
    "grid",
    "scenarios",
    "tracks",
    *_SCENARIO_KEYS,
]
_LIST_VALUED_KEYS = {
    key
    for key, argument in declared_arguments().items()
    if argument.type in (Numbers, Range, ScheduleLike)
}


@dataclass(frozen=True)
class Scenario:
    """One env with its arguments, which each agent of a study plays.

    Attributes:
        env: The env's Gymnasium id.
        env_kwargs: The env's arguments, as JSON values.
        runs: How many episodes each agent plays.
        problem: A summary of the problem that `env` and `env_kwargs` stood for when the scenario
            was first run. None in a folder of version 1.
    """

    env: str
    env_kwargs: dict[str, object]
    runs: int
    problem: dict[str, object] | None = None

    @property
    def settings(self) -> dict[str, object]:
        """The env's id and its arguments, by their keys in a study file."""
        return {"env": self.env, **self.env_kwargs}


@dataclass(frozen=True)
class Plan:
    """What a study asks for.

    Attributes:
        name: The report's title.
        seed: The seed that all runs' seeds are derived from.
        against: The label of the agent that differences are paired with, if the study names one.
        score: The scale of the scores, one of `SCALES`.
        outputs: What each function among the agents returns, if the study says.
        agents: Each agent or method, by label.
        scenarios: The scenarios, by label.
        folder: Where the study's relative paths start.
        quick: Whether a built-in suite, or a study with `quick`, has fewer runs than its own.
        by_track: Whether the scenarios are tracks, each of which is ranked by itself.
        left_out: The labels of the study's other tracks, which were not chosen.
    """

    name: str
    seed: int
    against: str | None
    score: str
    outputs: OutputKind | None
    agents: dict[str, MethodSpec]
    scenarios: dict[str, Scenario]
    folder: Path
    quick: bool = False
    by_track: bool = False
    left_out: tuple[str, ...] = ()

    def with_agents(self, agents: dict[str, MethodSpec], added: Collection[str]) -> "Plan":
        """Return the plan with other agents. If its reference is gone, the default takes over."""
        if self.by_track and _PAPERS_AGENT in self.agents.keys() - added:
            agents = {_PAPERS_AGENT: self.agents[_PAPERS_AGENT], **agents}
        against = self.against if self.against in {*agents, *added} else None
        return replace(self, agents=agents, against=against)

    def with_tracks(self, tracks: object) -> "Plan":
        """Return the plan with only these of its tracks: a list of names, or one."""
        if not self.by_track:
            raise checks.refusal("tracks", tracks, f"left out, since {self.name} has none")
        names = [tracks] if isinstance(tracks, str) else tracks
        if not checks.is_sequence(names) or not len(names):
            raise checks.refusal("tracks", tracks, f"one or more of {', '.join(self.scenarios)}")
        chosen = {checks.choice("each of tracks", name, self.scenarios) for name in names}
        suite = suite_plan(self.name)
        is_whole = suite and all(self.scenarios[x] == suite.scenarios.get(x) for x in chosen)
        return replace(
            self,
            quick=self.quick and not is_whole,
            scenarios={label: x for label, x in self.scenarios.items() if label in chosen},
            left_out=tuple(label for label in self.scenarios if label not in chosen),
        )


def read_plan(
    study: str | os.PathLike[str] | Mapping[str, object],
    runs: int | None = None,
    quick: bool = False,
) -> Plan:
    """Read and check a study.

    Args:
        study: A TOML file, the name of a built-in suite, or a dict with a study file's keys.
        runs: The number of runs in every scenario, in place of the study's own numbers.
        quick: Whether to take a tenth of the runs.

    Returns:
        The plan, with its grid expanded into scenarios.

    Raises:
        ValueError: If the study cannot be found or parsed, or a key or value is not allowed.
    """
    if not quick:
        return _read(study, runs)
    if runs is not None:
        raise checks.refusal("runs", runs, "left out of a quick study")
    plan = _read(study, None)
    fewer = {
        label: replace(each, runs=max(each.runs // _QUICK_RATIO, min(each.runs, 2)))
        for label, each in plan.scenarios.items()
    }
    return replace(plan, scenarios=fewer, quick=True)


@cache
def suite_plan(name: str) -> Plan | None:
    """Return the plan of the built-in suite with exactly this name, if there is one."""
    return _read(name, None) if name in built_in_suites() else None


def _read(study: str | os.PathLike[str] | Mapping[str, object], runs: int | None) -> Plan:
    if isinstance(study, Mapping):
        return _plan_from(study, "study", Path(), runs)

    path = user_path(study)
    suites = built_in_suites()
    suite = checks.matching_option(os.fspath(study), suites)
    # A user's file goes before a loose spelling of a suite's name.
    if suite in suites and (suite == os.fspath(study) or not path.is_file()):
        document = tomllib.loads(suites[suite].read_text("utf-8"))
        plan = _plan_from(document, suite, Path(), runs)
        scenarios = document.get("tracks") or document["scenarios"]
        own_runs = [each.get("runs", document.get("runs")) for each in scenarios.values()]
        return replace(
            plan,
            quick=runs is not None and min(x.runs for x in plan.scenarios.values()) < max(own_runs),
        )

    if not path.exists() or path.is_dir():
        allowed = f"a TOML file or one of {', '.join(suites)}"
        raise checks.refusal("study", str(study), allowed, checks.suggestion(study, suites))
    try:
        with importing_from(path.parent):
            return _plan_from(read_study_file(path), path.stem, path.parent, runs)
    except checks.ArgumentError as error:
        raise checks.ArgumentError(f"{path}: {error}") from None
    except RecursionError:
        raise checks.ArgumentError(f"{path}: its lists or tables are nested too deeply") from None


def _plan_from(
    document: Mapping[str, Any], default_name: str, folder: Path, runs: int | None
) -> Plan:
    version = document.get("version", STUDY_FILE_VERSION)
    if version != STUDY_FILE_VERSION:
        raise checks.refusal("version", version, f"{STUDY_FILE_VERSION} (or upgrade reservoir-gym)")
    checks.known_keys("a study", document, _STUDY_KEYS)
    if "tracks" in document and "scenarios" in document:
        raise checks.ArgumentError("a study has [tracks.NAME] or [scenarios.NAME], but not both")
    scenarios = _scenarios_from(document, folder, runs)
    against = document.get("against")
    return Plan(
        name=checks.label("name", document.get("name", default_name)),
        seed=checks.whole_number("seed", document.get("seed", 0), 0),
        against=None if against is None else checks.label("against", against),
        score=checks.choice("score", document.get("score", "linear"), SCALES),
        outputs=checked_output_kind(document.get("outputs")),
        agents=labelled(document.get("agents", [])),
        scenarios=scenarios,
        folder=folder,
        by_track="tracks" in document,
    )


def _scenarios_from(
    document: Mapping[str, object], folder: Path, runs: int | None
) -> dict[str, Scenario]:
    shared = {key: value for key, value in document.items() if key in _SCENARIO_KEYS}
    named = _named_scenarios(document.get("tracks", document.get("scenarios", {})))
    grid = _grid(document.get("grid", {}))
    count = max(len(named), 1) * math.prod(map(len, grid.values()))
    if count > MAX_SCENARIOS:
        raise checks.refusal("the number of scenarios", count, f"at most {MAX_SCENARIOS:,}")
    for key, values in grid.items():
        if key in shared or any(key in settings for settings in named.values()):
            raise checks.refusal(key, values, "set either in [grid] or outside it")

    scenarios: dict[str, Scenario] = {}
    for label, own_settings in _cross(named, grid):
        if label in scenarios:
            raise checks.refusal("[grid]", label, "free of repeated values")
        settings = shared | own_settings
        if runs is not None:
            settings["runs"] = runs
        try:
            scenarios[label] = _scenario_from(settings, folder)
        except checks.ArgumentError as error:
            raise checks.ArgumentError(f"scenario {in_quotes(label)}: {error}") from None
    return scenarios


def _named_scenarios(table: object) -> dict[str, Mapping[str, object]]:
    """Check the `[scenarios.NAME]` tables, and return each one's settings by name."""
    named = {}
    for name, value in _checked_table("scenarios", table).items():
        settings = _checked_table(f"scenario {in_quotes(name)}", value)
        checks.known_keys(f"scenario {in_quotes(name)}", settings, _SCENARIO_KEYS)
        named[checks.label("a scenario's name", name)] = settings
    return named


def _grid(table: object) -> dict[str, list[object]]:
    """Check the `[grid]` table, and return the values that each of its keys takes."""
    grid = {key: _grid_values(key, given) for key, given in _checked_table("grid", table).items()}
    checks.known_keys("[grid]", grid, ["env", *_ENV_KEYS])
    return grid


def _grid_values(key: str, given: Any) -> list[object]:
    if not checks.is_sequence(given):
        return [given]
    if not len(given):
        raise checks.refusal(f"grid.{key}", given, "at least one value")
    takes_a_list = key in _LIST_VALUED_KEYS or key == "population"
    if takes_a_list and all(isinstance(value, Real) for value in given):
        return [given]  # `means = [0.7, 0.3]` is one value
    return list(given)


def _cross(
    named: Mapping[str, Mapping[str, object]], grid: Mapping[str, list[object]]
) -> Iterator[tuple[str, dict[str, object]]]:
    """Yield the label and settings of each named scenario at each point of the grid."""
    for name, settings in (named or {"": {}}).items():
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            parts = [name] if name else []
            parts += [f"{key}={_label_text(key, value)}" for key, value in point.items()]
            yield ", ".join(parts) or "default", {**settings, **point}


def _label_text(key: str, value: Any) -> str:
    if key != "population":
        return str(normalised_value(value))
    if isinstance(value, str | os.PathLike):
        return str(value)
    return str(Population(value))


def _scenario_from(settings: dict[str, object], folder: Path) -> Scenario:
    env = env_id(settings.pop("env", FIXED_ENV))
    if not isinstance(env, str):
        allowed = "an id, so that it can be stored (an id may carry wrappers)"
        raise checks.refusal("env", env, allowed)
    runs = checks.whole_number("runs", settings.pop("runs", _DEFAULT_RUNS), 1, MAX_RUNS)
    for key in _LIST_VALUED_KEYS & settings.keys():
        value = settings[key]
        if isinstance(value, int | float):  # a lone number stands for a list, or for both ends
            is_range = declared_arguments()[key].type is Range
            settings[key] = [value, value] if is_range else [value]
    env_kwargs = env_kwargs_as_json(settings, folder)
    return Scenario(env, env_kwargs, runs, problem_summary(env_setup_of(env, env_kwargs)))


def _checked_table(name: str, value: object) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise checks.refusal(name, value, "a table, such as [grid] or [scenarios.NAME]")
    return value
