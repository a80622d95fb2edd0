"""Write the README's leaderboard from a study of `standard-v2`.

The study's figures are kept in docs/leaderboard.json, from which a test makes the same table.
"""

import json
import re
from pathlib import Path
from typing import TypedDict

import tyro

from reservoir_agents.benchmark.statistics import Estimate, estimate, with_margin
from reservoir_agents.comparison.tables import Table
from reservoir_agents.study import StudyResults, load_study
from reservoir_agents.study.report.leaderboard import ranking
from reservoir_agents.study.scoring.across_scenarios import duel, worst_ratio

_ROOT = Path(__file__).parent.parent
FIGURES = _ROOT / "docs" / "leaderboard.json"
README = _ROOT / "README.md"
RESULTS = _ROOT / "docs" / "results.md"
_BLOCK = re.compile(r"(?<=<!-- leaderboard -->\n).*?(?=<!-- end of leaderboard -->)", re.DOTALL)
_SCENARIOS = ("paper", "tiny-gap", "uniform")
_README_SCENARIOS = ("paper",)
_TOP = 3
_ALWAYS_SHOWN = ("alg1", "alg2", "alg2-tuned", "oracle")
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


def short_list(rows: list[Row]) -> list[Row]:
    """Keep the best few, the paper's agents, and each column's best, told and untold."""
    shown = {*_ALWAYS_SHOWN, *[row["agent"] for row in rows if not row["is_told"]][:_TOP]}
    for is_told in (False, True):
        group = [row for row in rows if row["is_told"] == is_told]
        shown.add(min(group, key=lambda row: row["worst_ratio"])["agent"])
        for name in _README_SCENARIOS:
            regrets = {
                row["agent"]: row["regrets"][name][0] for row in group if name in row["regrets"]
            }
            shown.add(min(regrets, key=regrets.__getitem__))
    return [row for row in rows if row["agent"] in shown]


def as_markdown(rows: list[Row], scenarios: tuple[str, ...], with_duels: bool) -> str:
    """Lay out the agents that are not told the instance, and then those that are."""
    header = ["agent", "knows", "score", "worst ratio", *scenarios]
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
                for x in scenarios
            ),
        ]
        lines.append([*line, row["duel"]] if with_duels else line)
    if with_duels:
        header.append(f"less {_REFERENCE}")
    notes = [
        "* It is told the instance, or a part of it. † It refuses some scenarios, which count as 0."
    ]
    return Table("", header, lines, text_columns=2, notes=notes).markdown().strip() + "\n"


def pages_from(rows: list[Row]) -> dict[Path, str]:
    """Return the README and the page of results, each with its table made from these rows."""
    tables = {
        README: as_markdown(short_list(rows), _README_SCENARIOS, with_duels=False),
        RESULTS: as_markdown(rows, _SCENARIOS, with_duels=True),
    }
    return {path: _with_table(path.read_text("utf-8"), table) for path, table in tables.items()}


def _with_table(page: str, table: str) -> str:
    return _BLOCK.sub(lambda _: f"\n{table}\n", page)


def main(study: tyro.conf.Positional[Path]) -> None:
    """`study` is the folder that `reservoir-gym study standard-v2` has filled."""
    rows = rows_of(load_study(study))
    FIGURES.write_text(json.dumps(rows, indent=1, ensure_ascii=False) + "\n", "utf-8")
    for path, text in pages_from(rows).items():
        path.write_text(text, "utf-8")


if __name__ == "__main__":
    tyro.cli(main)
