"""Redraw the figures of docs/paper.md, and print the numbers that its verdicts quote."""

from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents import plots
from reservoir_agents.figures import FIGURES
from reservoir_gym import checks


def main(
    names: Annotated[tuple[str, ...], tyro.conf.Positional] = tuple(FIGURES),
    out: Path = Path("docs/figures"),
    effort: float = 1.0,
) -> None:
    """Draw the figures named, or all. An effort below 1 takes fewer runs and shorter horizons."""
    try:
        chosen = [checks.choice("a figure's name", name, FIGURES) for name in names]
        checks.number("effort", effort, 0, 100, "(]")
    except checks.ArgumentError as error:
        raise SystemExit(f"error: {error}") from None
    for name in chosen:
        print(f"\n# {name}", flush=True)
        plots.save(FIGURES[name](effort), out / f"{name}.png")


if __name__ == "__main__":
    tyro.cli(main)
