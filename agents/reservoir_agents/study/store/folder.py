"""A study's folder: `study.json`, and one small file for each chunk of runs."""

import hashlib
import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from reservoir_agents._support import folders
from reservoir_agents.protocol import OF_THE_INSTANCE, Traits
from reservoir_agents.study.spec.agents import Entrant, is_built_in
from reservoir_agents.study.spec.fingerprint import differences
from reservoir_agents.study.spec.plan import Plan, Scenario
from reservoir_gym._support import checks, file_formats

STUDY = file_formats.Format("reservoir-gym study", 2)
CHUNK = file_formats.Format("reservoir-gym study chunk", 2)
_MANIFEST = "study.json"
_CHUNK_NAME = re.compile(r"(\d+)-(\d+)\.npz")


class Cell(NamedTuple):
    scenario: str
    agent: str


class Setback(NamedTuple):
    """Why a cell lacks runs. A refusal is the agent's right; a failure is a fault."""

    scenario: str
    agent: str
    refused: bool
    message: str

    def __str__(self) -> str:
        verb = "refuses" if self.refused else "in"
        return f"agent {self.agent!r} {verb} scenario {self.scenario!r}: {self.message}"


@dataclass
class Store:
    folder: Path
    name: str
    seed: int
    against: str | None = None
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    agents: dict[str, dict[str, Any]] = field(default_factory=dict)  # label: knows, identity
    setbacks: list[Setback] = field(default_factory=list)
    versions: list[dict[str, str]] = field(default_factory=list)  # each set that has run here
    score: str = "linear"

    @classmethod
    def open(cls, folder: Path) -> Self:
        if not (folder / _MANIFEST).is_file():
            raise checks.refusal("the folder", str(folder), f"a study's, with a {_MANIFEST}")
        stored = STUDY.read_json(folder / _MANIFEST)
        try:
            return cls(
                folder,
                **{key: stored[key] for key in ("name", "seed", "against", "agents", "versions")},
                score=stored.get("score", "linear"),
                scenarios={label: Scenario(**s) for label, s in stored["scenarios"].items()},
                setbacks=[Setback(**setback) for setback in stored["setbacks"]],
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise file_formats.DamagedFile(f"{folder / _MANIFEST} is damaged: {error!r}") from None

    @classmethod
    def for_plan(cls, folder: Path, plan: Plan) -> Self:
        """Open or start a store. Call this with the folder locked."""
        if (folder / _MANIFEST).exists():
            return cls.open(folder)
        if folders.contents(folder):
            raise checks.refusal("out", str(folder), "a study's folder, or a new or empty one")
        return cls(folder, plan.name, plan.seed)

    def changed(self, what: str, how: str) -> checks.ArgumentError:
        return checks.ArgumentError(
            f"{what} has changed since the runs in {self.folder} were made: {how}. Nothing was "
            "touched. Undo the change, give it another label, or use another folder"
        )

    def check(self, plan: Plan) -> None:
        """Refuse a plan that would read the stored runs as runs of something else."""
        used = {cell.scenario for cell in self.used_cells()}
        pairs: list[tuple[str, Any, Any]] = [("the seed", self.seed, plan.seed)] * bool(used)
        for label in plan.scenarios.keys() & used:
            old, new, what = self.scenarios[label], plan.scenarios[label], f"scenario {label!r}"
            if old.problem and new.problem:
                pairs.append((what, *differences(old.problem, new.problem)))
            written = ({"env": each.env, **each.env_kwargs} for each in (old, new))
            pairs.append((what, *differences(*written)))
        for what, before, now in pairs:
            if before != now:
                raise self.changed(what, f"it was {before!s:.200}, and is now {now!s:.200}")

    def adopt(self, plan: Plan, entrants: Mapping[str, Entrant], afresh: Collection[str]) -> None:
        """Add a plan. The runs of the agents in `afresh` stay on disk, and count no more."""
        going_on = {cell.agent for cell in self.used_cells()}
        for label, (agent, identity) in entrants.items():
            if label in going_on:
                before = self.agents[label]["identity"]
                revised = identity | {"revision": before.get("revision", 0) + 1}
                identity = revised if label in afresh else before
            elif label in self.agents and "revision" in self.agents[label]["identity"]:
                identity = identity | {"revision": self.agents[label]["identity"]["revision"]}
            self.agents[label] = {"knows": Traits.of(agent).words, "identity": identity}
        self.name, self.seed, self.against = plan.name, plan.seed, plan.against
        self.score = plan.score
        self.scenarios |= plan.scenarios
        self.setbacks = [
            p for p in self.setbacks if p.agent not in entrants or p.scenario not in plan.scenarios
        ]
        if (versions := folders.package_versions()) not in self.versions:
            self.versions.append(versions)
        for pattern in ("*", "*/*/*"):
            for leftover in self.folder.glob(pattern + file_formats.PARTIAL):
                leftover.unlink()
        self.save()

    def is_built_in(self, agent: str) -> bool:
        return is_built_in(self.agents[agent]["identity"])

    def is_told_the_instance(self, agent: str) -> bool:
        return any(word in OF_THE_INSTANCE for word in self.agents[agent]["knows"].split(", "))

    def used_cells(self) -> list[Cell]:
        return [cell for cell in self.cells() if self._chunk_paths(cell)]

    def save(self) -> None:
        content = {key: value for key, value in asdict(self).items() if key != "folder"}
        content["setbacks"] = [setback._asdict() for setback in sorted(self.setbacks)]
        file_formats.write_atomically(self.folder / _MANIFEST, STUDY.json(content))

    def cells(self) -> list[Cell]:
        return [Cell(scenario, agent) for scenario in self.scenarios for agent in self.agents]

    def write(self, cell: Cell, first: int, arrays: Mapping[str, np.ndarray]) -> None:
        stop = first + len(arrays["curves"])
        header = {**cell._asdict(), "first": first, "stop": stop, "versions": self.versions[-1]}
        path = self._folder_of(cell) / f"{first:07d}-{stop:07d}.npz"
        CHUNK.write_arrays(path, header, arrays)

    def chunks(
        self, cell: Cell, damaged: Callable[[Path], None]
    ) -> Iterator[tuple[range, dict[str, np.ndarray]]]:
        """The sound chunks of a cell, by the runs that they hold."""
        for runs, path in self._chunk_paths(cell):
            try:
                header, arrays = CHUNK.read_arrays(path)
                held = [header.get(key) for key in (*cell._fields, "first", "stop")]
                if held != [*cell, runs.start, runs.stop]:
                    raise file_formats.DamagedFile(
                        f"{path} does not hold the runs that its name says"
                    )
            except file_formats.DamagedFile:
                damaged(path)
            else:
                yield runs, arrays | {"version": np.full(len(runs), header["version"])}

    def _chunk_paths(self, cell: Cell) -> list[tuple[range, Path]]:
        named = (
            (_CHUNK_NAME.fullmatch(p.name), p) for p in sorted(self._folder_of(cell).glob("*"))
        )
        return [(range(int(match[1]), int(match[2])), path) for match, path in named if match]

    def _folder_of(self, cell: Cell) -> Path:
        """Named by a hash of what the runs were first made for. A label is never part of a path."""
        scenario, agent = self.scenarios[cell.scenario], self.agents[cell.agent]
        key = [*cell, scenario.env, scenario.env_kwargs, self.seed, agent["identity"]]
        digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()
        return self.folder / "chunks" / digest[:20]
