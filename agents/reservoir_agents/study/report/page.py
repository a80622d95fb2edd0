"""A study's report: one self-contained page, and its tables in other formats."""

import base64
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reservoir_agents.benchmark.statistics import UNKNOWN, Estimate
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.latex import latex_file
from reservoir_agents.comparison.summary import Summary, summarise
from reservoir_agents.comparison.tables import Table, as_csv, html_text
from reservoir_agents.study.report import leaderboard as board
from reservoir_agents.study.report import overview as picture
from reservoir_agents.study.scoring.results import StudyResults, load_study
from reservoir_gym._support import file_formats

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
.scroll { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #e4e4e4 }
th { border-bottom: 2px solid #444; vertical-align: bottom }
tbody tr:hover { background: #f3f7fb }
td[style$=right] { white-space: nowrap }
.caption, footer { color: #555 } footer { margin-top: 3rem }
nav { margin-top: 2rem } nav a { margin-right: .8rem; display: inline-block }
img { max-width: 100%; margin-top: 1rem }
"""


def write_report(folder: str | os.PathLike[str], against: str | None = None) -> Path:
    """Write the page and the tables into `folder`/report, and return the page's path."""
    results, out = load_study(folder), Path(folder) / "report"
    store = results.store
    against = board.reference_agent(results, against)
    played = {name: results.played(name) for name in store.scenarios}
    compared = {name: summarise(runs, against) for name, runs in played.items() if runs}
    overview = [board.leaderboard(results, against), board.score_matrix(results)]
    details = {name: board.scenario_table(results, name, rows) for name, rows in compared.items()}
    tables = [*overview, *details.values()]
    documents = {
        "tables.md": "\n".join(table.markdown() for table in tables),
        "tables.tex": latex_file([each for table in tables for each in table.latex()]),
        "scores.csv": as_csv(_scores(results, against)),
        "scenarios.csv": as_csv(_scenarios(results, compared)),
        "runs.csv": as_csv(results.rows()),
        "index.html": _page(results, overview, details),
    }
    for name, text in documents.items():
        file_formats.write_atomically(out / name, text)
    return out / "index.html"


def _scores(results: StudyResults, against: str) -> Iterator[dict[str, Any]]:
    for agent, score in board.ranking(results).items():
        named = {"agent": agent, "knows": results.store.agents[agent]["knows"]}
        paired = _fields(results.score_difference(agent, against), "difference")
        yield named | _fields(score) | {"scale": results.store.score, "against": against} | paired


def _scenarios(results: StudyResults, compared: dict[str, list[Summary]]) -> Iterator[Any]:
    for name, rows in compared.items():
        for row in rows:
            score = results.scenario_score(name, row.agent)
            yield {"scenario": name, **row.record(), **_fields(score)}


def _fields(score: Estimate | None, name: str = "score") -> dict[str, Any]:
    return {f"{name}_{part}": value for part, value in (score or UNKNOWN)._asdict().items()}


def _page(results: StudyResults, scores: list[Table], details: dict[str, Table]) -> str:
    store = results.store
    parts = [
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>{html_text(store.name)}</title>\n<style>{_STYLE}{picture.STYLE}</style>",
        f"<h1>{html_text(store.name)}</h1>",
        picture.overview(results),
        "<nav>",
        *(f'<a href="#scenario-{i}">{html_text(name)}</a>' for i, name in enumerate(details)),
        "</nav>\n<h2>Scores</h2>",
        *(table.html() for table in scores),
    ]
    if store.setbacks:
        items = (f"<li>{html_text(line)}</li>" for line in results.setbacks_in_words())
        parts += ["<h2>Failures and refusals</h2>\n<ul>", *items, "</ul>"]
    for index, (name, table) in enumerate(details.items()):
        heading = f"<h2 id=scenario-{index}>{html_text(name)}</h2>"
        parts += [heading, table.html(), _plot(results, name)]
    versions = "; ".join(", ".join(f"{k} {v}" for k, v in each.items()) for each in store.versions)
    footer = html_text(f"Seed {store.seed}. Run with {versions}.")
    return "\n".join([*parts, f"<footer>{footer}</footer>\n</html>\n"])


def _plot(results: StudyResults, scenario: str) -> str:
    played = results.played(scenario)
    curves = {agent: plots.Curve.of(runs.steps, runs.curves) for agent, runs in played.items()}
    figure = plots.new_figure()
    plots.draw_regret(figure.subplots(), curves, scenario)
    image = base64.b64encode(plots.encoded(figure, "png"))
    words = html_text(f"Mean pseudo-regret over time in {scenario}")
    return f'<img width=860 alt="{words}" src="data:image/png;base64,{image.decode()}">'
