"""The terms on which an agent competes, as cells of a table: its training, seeds and slots."""

from collections.abc import Sequence
from typing import NamedTuple

from reservoir_agents.benchmark.result import Result
from reservoir_agents.protocol import Training, is_trained, without_training

LONE_MARK = "§"
LONE_NOTE = f"{LONE_MARK} is one trained agent, so its interval leaves training variance out."
SEEDS_NOTE = (
    "The interval of a method of several training seeds is over both seeds and runs. IQM is the "
    "mean of the middle half of its seeds, and P(better) the chance that one beats the reference."
)
TERMS_NOTE = "Hidden: training saw more than observations and rewards. ? is not stated."
TRAINING_HEADER = ("trained on", "steps", "hidden")
_UNSTATED = "?"
_UNTRAINED = "-"
_UNITS = {10**9: "G", 10**6: "M", 10**3: "k"}


class Terms(NamedTuple):
    """What a table says of an agent or a method, beside its results.

    Attributes:
        knows: What it is told of the problem, in words.
        training: What is known of its training. None if it is not known to have had any.
        training_seeds: How many agents it stands for.
        slots: The most slots that it played with, or None if that was not kept.
        is_built_in: Whether it is one of ours, of which an unknown training is no training.
    """

    knows: str
    training: Training | None
    training_seeds: int
    slots: int | None
    is_built_in: bool

    @classmethod
    def of(cls, result: Result, is_built_in: bool) -> "Terms":
        """Read the terms from a row's result."""
        seeds = len(result.members) or 1
        return cls(result.knows, result.training, seeds, result.max_arms or None, is_built_in)

    @property
    def is_lone_and_trained(self) -> bool:
        """Whether its intervals leave out a variance that it has: that of its training."""
        return self.training_seeds == 1 and is_trained(self.training)

    @property
    def are_stated(self) -> bool:
        """Whether this is a user's agent, and anything is known of what its training was."""
        return not self.is_built_in and self.training not in (None, Training())

    def marked(self, cell: str) -> str:
        """Put `LONE_MARK` before a cell with an interval, if that leaves training variance out."""
        return f"{LONE_MARK} {cell}" if self.is_lone_and_trained else cell

    def cells(self) -> dict[str, str]:
        """Return the cells by their columns' names. The first two are text, and go on the left."""
        return {
            "knows": without_training(self.knows),
            **dict(zip(TRAINING_HEADER, self._training_cells(), strict=True)),
            "seeds": str(self.training_seeds),
            "slots": _UNSTATED if self.slots is None else f"{self.slots:,}",
        }

    def columns(self) -> dict[str, str | int | bool | None]:
        """Return the training as plain data, for CSV and JSON."""
        training = self.training or Training()
        return {
            "training_seeds": self.training_seeds,
            "trained_on": training.on,
            "training_steps": training.steps,
            "hidden_information": training.hidden_information,
        }

    def _training_cells(self) -> list[str]:
        if self.training is None:
            return [_UNTRAINED if self.is_built_in else _UNSTATED] * len(TRAINING_HEADER)
        if not is_trained(self.training):
            return [_UNTRAINED] * len(TRAINING_HEADER)
        on, steps, is_hidden = self.training
        return [
            on or _UNSTATED,
            _UNSTATED if steps is None else short_count(steps),
            {True: "yes", False: "no", None: _UNSTATED}[is_hidden],
        ]


def short_count(count: float) -> str:
    """Write a number of steps to three digits, as in "250k" or "1.05M"."""
    rounded = float(f"{count:.3g}")
    for unit, letter in _UNITS.items():
        if rounded >= unit:
            return f"{rounded / unit:g}{letter}"
    return f"{rounded:g}"


def notes_on_seeds(rows: list[Terms]) -> list[str]:
    """Return the lines that explain the intervals of a table with these rows."""
    notes = []
    if any(row.training_seeds > 1 for row in rows):
        notes.append(SEEDS_NOTE)
    if any(row.is_lone_and_trained for row in rows):
        notes.append(LONE_NOTE)
    return notes


def members_note(label: str, agents: Sequence[str]) -> list[str]:
    """Name the agents behind a method's row, so that a glob that caught too much shows."""
    names = [agent.removeprefix(f"{label} (").removesuffix(")") for agent in agents]
    return [f"{label} stands for: {', '.join(names)}"] if list(agents) not in ([], [label]) else []
