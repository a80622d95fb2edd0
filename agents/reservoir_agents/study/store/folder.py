"""A study's folder: `study.json`, each scenario's problem, and a file for each chunk of runs."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, Self, TypeAlias, TypedDict

import numpy as np

from reservoir_agents._compat import OLD_MODULES
from reservoir_agents._support import folders
from reservoir_agents.protocol import OF_THE_INSTANCE, training_in
from reservoir_agents.study.spec.agents import Identity, is_built_in, weights_digest
from reservoir_agents.study.spec.lineups import Field, Lineup
from reservoir_agents.study.spec.plan import Plan, Scenario, suite_plan
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.safe_text import in_quotes

STUDY = file_formats.Format("reservoir-gym study", 3)
CHUNK = file_formats.Format("reservoir-gym study chunk", 2)
PROBLEM = file_formats.Format("reservoir-gym study problem", 1)
_MANIFEST = "study.json"
_CHUNK_NAME = re.compile(r"(?P<first>\d+)-(?P<stop>\d+)\.npz")
_HASHED_NAME_LENGTH = 20

Chunk: TypeAlias = dict[str, np.ndarray]  # some runs of one cell, as arrays by name

__getattr__ = OLD_MODULES.old_names_of(__name__)


class Cell(NamedTuple):
    """One agent in one scenario, by their labels."""

    scenario: str
    agent: str


class Failure(NamedTuple):
    """The reason why an agent lacks runs in a scenario.

    Attributes:
        scenario: The scenario's label.
        agent: The agent's label.
        refused: True if the agent declined the scenario, and False if it failed there.
        message: The agent's reason, or the error with the seed or runs where it happened.
    """

    scenario: str
    agent: str
    refused: bool
    message: str

    def __str__(self) -> str:
        link = "refuses" if self.refused else "in"
        who = f"agent {in_quotes(self.agent)} {link} scenario {in_quotes(self.scenario)}"
        return f"{who}: {self.message}"


class AgentRecord(TypedDict):
    """What `study.json` holds for one agent.

    Attributes:
        knows: What the agent is told of the problem, as tables show it.
        identity: The spec or model file that the agent was built from.
        slots: The slots that it asked for, by each scenario in which it did ask.
        weights: A digest of its model file or its torch weights, if it has either.
    """

    knows: str
    identity: Identity
    slots: NotRequired[dict[str, int]]
    weights: NotRequired[str]


@dataclass
class Store:
    """A study's folder, and the configuration that its `study.json` holds.

    Attributes:
        folder: The folder's path.
        name: The report's title.
        seed: The seed that all runs' seeds are derived from.
        against: The label of the agent that differences are paired with, if the study names one.
        scenarios: Each scenario that the folder has been asked for, by label.
        agents: Each agent that the folder has been asked for, by label. A method has several.
        failures: The agents' failures and refusals.
        versions: Each set of package versions that has run in the folder.
        score: The scale of the scores, "linear" or "log".
        quick: Whether it was last run as a quick study, or with fewer runs than its suite has.
        by_track: Whether the scenarios are tracks, each of which is ranked by itself.
        full_tracks: The tracks that were not quick when they were last run.
        lineups: For the label of each row in the tables, and each scenario that it has entered,
            the agents that stand behind it.
    """

    folder: Path
    name: str
    seed: int
    against: str | None = None
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    agents: dict[str, AgentRecord] = field(default_factory=dict)
    failures: list[Failure] = field(default_factory=list)
    versions: list[dict[str, str]] = field(default_factory=list)
    score: str = "linear"
    quick: bool = False
    by_track: bool = False
    full_tracks: list[str] = field(default_factory=list)
    lineups: dict[str, dict[str, Lineup]] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"full_tracks": [], "failures": state.pop("setbacks", []), **state})
        if "lineups" not in state:
            self.lineups = _lineups_before_version_3(self.agents, self.scenarios)

    @property
    def setbacks(self) -> list[Failure]:
        """The released name of `failures`."""
        return self.failures

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Read the `study.json` of an existing study."""
        manifest = folder / _MANIFEST
        if not manifest.is_file():
            allowed = f"a study's folder, which holds a {_MANIFEST}"
            raise checks.refusal("the folder", str(folder), allowed)
        stored = STUDY.read_json(manifest)
        try:
            return cls(
                folder,
                name=stored["name"],
                seed=stored["seed"],
                against=stored["against"],
                scenarios={label: Scenario(**each) for label, each in stored["scenarios"].items()},
                agents=stored["agents"],
                failures=[Failure(**each) for each in stored["setbacks"]],
                versions=stored["versions"],
                score=stored.get("score", "linear"),
                quick=stored.get("quick", False),
                by_track=stored.get("by_track", False),
                full_tracks=stored.get("full_tracks", []),
                lineups=_stored_lineups(stored),
            )
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise file_formats.DamagedFile(f"{manifest} is damaged: {error!r}") from None

    @classmethod
    def for_plan(cls, folder: Path, plan: Plan) -> Self:
        """Open the study in a locked folder, or start one if the folder is empty."""
        if (folder / _MANIFEST).exists():
            return cls.open(folder)
        if folders.contents(folder):
            raise checks.refusal("out", str(folder), "a study's folder, or a new or empty one")
        return cls(folder, plan.name, plan.seed)

    def add_plan(self, plan: Plan, playing: Field, outdated: Collection[str]) -> None:
        """Record a plan's settings, scenarios and agents in `study.json`.

        Args:
            plan: A plan that has been checked against the stored runs.
            playing: The agents that are about to play, and the rows that they make.
            outdated: The agents that start afresh. Their runs stay on disk, and count no more.
        """
        agents = playing.agents
        with_runs = {cell.agent for cell in self.used_cells()}
        for label, (agent, identity, slots) in agents.items():
            if label in outdated:
                identity = {**identity, "revision": self._revision(label) + 1}
            elif label in with_runs:
                identity = self.agents[label]["identity"]
            elif self._revision(label):  # or the runs of an earlier revision would count again
                identity = {**identity, "revision": self._revision(label)}
            asked = {name: self.slots(Cell(name, label)) for name in self.scenarios} | slots
            self.agents[label] = {"knows": agent.traits.words, "identity": identity}
            if digest := weights_digest(agents[label]):
                self.agents[label]["weights"] = digest
            if any(asked.values()):
                self.agents[label]["slots"] = {name: n for name, n in asked.items() if n}
        for label, lineups in playing.lineups.items():
            earlier = self.lineups.setdefault(label, {})
            earlier |= {name: lineup.after(earlier.get(name)) for name, lineup in lineups.items()}

        self.name = plan.name
        self.seed = plan.seed
        self.against = plan.against
        self.score = plan.score
        self.by_track = plan.by_track
        self.full_tracks = [label for label in self.full_tracks if label in plan.left_out]
        if plan.by_track and not plan.quick:
            self.full_tracks += plan.scenarios
        self.quick = plan.quick or bool(
            self.scenarios.keys() & set(plan.left_out) - set(self.full_tracks)
        )
        self.scenarios |= plan.scenarios
        self.failures = [  # the cells of this plan get another try
            failure
            for failure in self.failures
            if failure.agent not in agents or failure.scenario not in agents[failure.agent].slots
        ]
        versions = folders.package_versions()
        if versions not in self.versions:
            self.versions.append(versions)
        self._remove_unfinished_writes()
        self.save()

    def save(self) -> None:
        """Write `study.json`."""
        content = asdict(self)
        del content["folder"]
        content["setbacks"] = [failure._asdict() for failure in sorted(self.failures)]
        content["lineups"] = {
            label: {scenario: lineup.as_json() for scenario, lineup in lineups.items()}
            for label, lineups in self.lineups.items()
        }
        file_formats.write_atomically(self.folder / _MANIFEST, STUDY.json(content))

    def change_error(self, what: str, how: str, *, is_agent: bool = False) -> checks.ArgumentError:
        """Return the error for a seed, scenario or agent that is not that of the stored runs."""
        remedy = "Undo the change, or use another folder"
        if is_agent:  # a scenario's old runs would still count in the scores, under its old label
            remedy += ". An agent may also take a new label in place of its old one"
            if self.by_track:
                remedy += ". For other agents on each track, write {track} in their path"
        return checks.ArgumentError(
            f"{what} has changed since the runs in {self.folder} were made: {how}. Nothing was "
            f"touched. {remedy}"
        )

    def is_of_suite(self, name: str) -> bool:
        """Return whether this is a built-in suite's folder: its seed, scale and scenarios."""
        suite = suite_plan(name)
        if suite is None or (suite.seed, suite.score) != (self.seed, self.score):
            return False
        own = {label: scenario.settings for label, scenario in suite.scenarios.items()}
        return all(own.get(label) == each.settings for label, each in self.scenarios.items())

    def is_quick(self, scenario: str) -> bool:
        """Return whether a scenario's scores are from fewer runs than its own."""
        return self.quick and scenario not in self.full_tracks

    def lineup(self, scenario: str, label: str) -> Lineup | None:
        """Return the agents behind a row in a scenario, or None if it has not entered that.

        One of a method's agents, by its own label, makes a lineup by itself.
        """
        if label in self.lineups:
            return self.lineups[label].get(scenario)
        return Lineup((label,))

    def agents_of(self, label: str) -> list[str]:
        """Return the labels of all agents behind a row, in any scenario."""
        lineups = self.lineups[label].values() if label in self.lineups else [Lineup((label,))]
        return list(dict.fromkeys(agent for lineup in lineups for agent in lineup.all_agents))

    def slots(self, cell: Cell) -> int | None:
        """Return the slots that an agent asked for in a scenario, or None for the env's own."""
        record = self.agents.get(cell.agent)
        return record.get("slots", {}).get(cell.scenario) if record else None

    def is_built_in(self, agent: str) -> bool:
        """Return whether the row with this label is one of the package's own agents."""
        first, *others = self.agents_of(agent)
        return not others and is_built_in(self.agents[first]["identity"])

    def is_told_the_instance(self, agent: str) -> bool:
        """Return whether the row with this label is told any hidden part of the instance."""
        knows = (self.agents[each]["knows"].split(", ") for each in self.agents_of(agent))
        return any(fact in OF_THE_INSTANCE for facts in knows for fact in facts)

    def cells(self) -> list[Cell]:
        """Return each pair of a scenario and an agent."""
        return [Cell(scenario, agent) for scenario in self.scenarios for agent in self.agents]

    def used_cells(self) -> list[Cell]:
        """Return the cells that have stored runs."""
        return [cell for cell in self.cells() if self._chunk_paths(cell)]

    def has_runs(self, cell: Cell, count: int) -> bool:
        """Tell, by the names of its chunks, whether a cell has its first `count` runs."""
        if cell.scenario not in self.scenarios or cell.agent not in self.agents:
            return False
        reached = 0
        for runs, _ in self._chunk_paths(cell):
            if runs.start <= reached:
                reached = max(reached, runs.stop)
        return reached >= count

    def write(self, cell: Cell, first: int, arrays: Mapping[str, np.ndarray]) -> None:
        """Store a chunk of a cell's consecutive runs, which start at run number `first`."""
        stop = first + len(arrays["curves"])
        header = _chunk_header(cell, range(first, stop)) | {"versions": self.versions[-1]}
        path = self._chunk_folder(cell) / f"{first:07d}-{stop:07d}.npz"
        CHUNK.write_arrays(path, header, arrays)

    def chunks(self, cell: Cell, damaged: Callable[[Path], None]) -> Iterator[tuple[range, Chunk]]:
        """Read a cell's chunks.

        Args:
            cell: The scenario and the agent.
            damaged: Called with the path of each chunk that is damaged, and so left out.

        Yields:
            A chunk's run numbers and its arrays, with each run's format version as "version".
        """
        for runs, path in self._chunk_paths(cell):
            try:
                header, arrays = CHUNK.read_arrays(path)
            except file_formats.DamagedFile:
                damaged(path)
                continue
            if _chunk_header(cell, runs).items() <= header.items():
                yield runs, arrays | {"version": np.full(len(runs), header["version"])}
            else:
                damaged(path)  # it holds other runs than its path says

    def write_problem(self, scenario: str, values: Mapping[str, object]) -> None:
        """Store the `problem_values` of the scenario with this label."""
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        others = {name: value for name, value in values.items() if name not in arrays}
        PROBLEM.write_arrays(self._problem_path(scenario), {"values": others}, arrays)

    def read_problem(self, scenario: str) -> dict[str, object] | None:
        """Return what `write_problem` stored, or None if that file is absent or damaged."""
        try:
            header, arrays = PROBLEM.read_arrays(self._problem_path(scenario))
        except (FileNotFoundError, file_formats.DamagedFile):
            return None
        return header["values"] | arrays

    def _revision(self, agent: str) -> int:
        return self.agents[agent]["identity"].get("revision", 0) if agent in self.agents else 0

    def _remove_unfinished_writes(self) -> None:
        for pattern in ("*", "problems/*", "chunks/*/*"):
            for leftover in self.folder.glob(pattern + file_formats.PARTIAL):
                leftover.unlink()

    def _chunk_paths(self, cell: Cell) -> list[tuple[range, Path]]:
        found = []
        for path in sorted(self._chunk_folder(cell).glob("*")):
            if match := _CHUNK_NAME.fullmatch(path.name):
                found.append((range(int(match["first"]), int(match["stop"])), path))
        return found

    def _chunk_folder(self, cell: Cell) -> Path:
        scenario = self.scenarios[cell.scenario]
        identity = self.agents[cell.agent]["identity"]
        name = _hashed_name(*cell, scenario.env, scenario.env_kwargs, self.seed, identity)
        return self.folder / "chunks" / name

    def _problem_path(self, label: str) -> Path:
        scenario = self.scenarios[label]
        name = _hashed_name(label, scenario.env, scenario.env_kwargs, scenario.problem)
        return self.folder / "problems" / f"{name}.npz"


def _stored_lineups(stored: Mapping[str, Any]) -> dict[str, dict[str, Lineup]]:
    if stored["version"] < 3:
        return _lineups_before_version_3(stored["agents"], stored["scenarios"])
    return {
        label: {scenario: Lineup.from_json(each) for scenario, each in lineups.items()}
        for label, lineups in stored["lineups"].items()
    }


def _lineups_before_version_3(
    agents: Mapping[str, AgentRecord], scenarios: Collection[str]
) -> dict[str, dict[str, Lineup]]:
    """Each agent was then a row by itself, and only its `knows` told of its training."""
    return {
        label: dict.fromkeys(scenarios, Lineup((label,), training_in(record["knows"])))
        for label, record in agents.items()
    }


def _chunk_header(cell: Cell, runs: range) -> dict[str, object]:
    return {**cell._asdict(), "first": runs.start, "stop": runs.stop}


def _hashed_name(*parts: object) -> str:
    """Return a name that depends on all the parts. A user's label is never safe in a path."""
    digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode())
    return digest.hexdigest()[:_HASHED_NAME_LENGTH]
