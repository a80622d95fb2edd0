"""Write the table of `standard-v2` in docs/results.md, from a study of that suite.

The study's figures are kept in docs/standard-v2.json, from which a test makes the same table. The
suite's worst ratios are measured against `standard-v2-least-regrets.json`, which holds what
`least_untold_regrets` gave for these agents, and never changes.
"""

import json
from pathlib import Path
from typing import TypedDict

import tyro

from leaderboard import ROOT, with_block
from reservoir_agents.benchmark.statistics import Estimate, estimate, with_margin
from reservoir_agents.comparison.tables import Table
from reservoir_agents.study import StudyResults, load_study
from reservoir_agents.study.report.leaderboard import ranking
from reservoir_agents.study.scoring.across_scenarios import duel, worst_ratio

METRICS = ROOT / "docs" / "standard-v2.json"
RESULTS = ROOT / "docs" / "results.md"
_SCENARIOS = ("paper", "tiny-gap", "uniform")
_REFERENCE = "generalist-v2"


class Row(TypedDict):
    """One agent's figures. An estimate is its mean and the two ends of its interval."""

    agent: str
    knows: str
    is_told: bool
    refuses_some: bool
    score: list[float]
    worst_ratio: float
    duel: str
    regrets: dict[str, list[float]]


def rows_of(results: StudyResults) -> list[Row]:
    """Read a finished study, best agent first."""
    rows = []
    for agent, score in ranking(results).items():
        worst = worst_ratio(results, agent)
        if results.store.name != "standard-v2" or results.store.quick or not (score and worst):
            raise SystemExit("error: the study must be standard-v2, finished with all its runs")
        played = {name: results.cells.get((name, agent)) for name in _SCENARIOS}  # type: ignore[call-overload]
        outcome = duel(results, agent, _REFERENCE)
        rows.append(
            Row(
                agent=agent,
                knows=results.store.agents[agent]["knows"],
                is_told=results.store.is_told_the_instance(agent),
                refuses_some=any(refusal.agent == agent for refusal in results.refusals),
                score=list(score),
                worst_ratio=worst.ratio,
                duel=f"{with_margin(outcome.difference, 3, signed=True)}, won {outcome.won}"
                if outcome
                else "",
                regrets={
                    name: list(estimate(runs.final_regret)) for name, runs in played.items() if runs
                },
            )
        )
    return rows


def page_from(rows: list[Row]) -> str:
    """Return the page of results with these rows: first the agents not told the instance."""
    header = ["agent", "knows", "score", "worst ratio", *_SCENARIOS, f"less {_REFERENCE}"]
    lines = []
    for row in sorted(rows, key=lambda row: row["is_told"]):
        regrets = row["regrets"]
        line = [
            row["agent"] + (" *" if row["is_told"] else ""),
            row["knows"],
            with_margin(Estimate(*row["score"]), 3) + (" †" if row["refuses_some"] else ""),
            f"{row['worst_ratio']:,.1f}",
            *(
                with_margin(Estimate(*regrets[x]), 1) if x in regrets else "refuses"
                for x in _SCENARIOS
            ),
            row["duel"],
        ]
        lines.append(line)
    notes = [
        "* It is told the instance, or a part of it. † It refuses some scenarios, which count as 0."
    ]
    table = Table("", header, lines, text_columns=2, notes=notes)
    return with_block(RESULTS, "standard-v2", table.markdown())


def main(study: tyro.conf.Positional[Path]) -> None:
    """`study` is the folder that `reservoir-gym study standard-v2` has filled."""
    rows = rows_of(load_study(study))
    METRICS.write_text(json.dumps(rows, indent=1, ensure_ascii=False) + "\n", "utf-8")
    RESULTS.write_text(page_from(rows), "utf-8")


if __name__ == "__main__":
    tyro.cli(main)
