"""Redraw the docs' figures, and print the numbers that they quote."""

from pathlib import Path
from typing import Annotated

import tyro

from experiments.alg1_growth import alg1_growth
from experiments.alg2_survival import alg2_survival
from experiments.open_question import best_agent_map, regret_by_horizon, two_gaps
from experiments.phase_transition import phase_transition
from experiments.populations import populations
from experiments.trade_off import trade_off
from reservoir_agents.comparison import plots
from reservoir_gym._support import checks

_DRAWN = (
    phase_transition,
    alg1_growth,
    alg2_survival,
    regret_by_horizon,
    two_gaps,
    best_agent_map,
    populations,
    trade_off,
)
METRICS = {draw.__name__.replace("_", "-"): draw for draw in _DRAWN}


def main(
    names: Annotated[tuple[str, ...], tyro.conf.Positional] = tuple(METRICS),
    out: Path = Path("docs/figures"),
    effort: float = 1.0,
) -> None:
    """Draw the figures named, or all. An effort below 1 takes fewer runs and shorter horizons."""
    try:
        chosen = [checks.choice("a figure's name", name, METRICS) for name in names]
        checks.number("effort", effort, 0, 100, "(]")
    except checks.ArgumentError as error:
        raise SystemExit(f"error: {error}") from None
    for name in chosen:
        print(f"\n# {name}", flush=True)
        plots.save(METRICS[name](effort), out / f"{name}.png")


if __name__ == "__main__":
    tyro.cli(main)
