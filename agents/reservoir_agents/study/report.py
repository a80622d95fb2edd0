"""A study's report: one self-contained page, and its tables in other formats."""

import base64
import os
from pathlib import Path

from reservoir_agents import files
from reservoir_agents.benchmark.comparison import Summary
from reservoir_agents.study import summary
from reservoir_agents.study.results import StudyResults, load_study
from reservoir_agents.tables import Table, as_csv, html_text
from reservoir_gym import checks

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
.scroll { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #e4e4e4 }
th { border-bottom: 2px solid #444; vertical-align: bottom }
tbody tr:hover { background: #f3f7fb }
.text { text-align: left } .number { text-align: right } td.number { white-space: nowrap }
.caption, footer { color: #555 } footer { margin-top: 3rem }
nav a { margin-right: .8rem; display: inline-block } img { max-width: 100%; margin-top: 1rem }
"""


def write_report(folder: str | os.PathLike[str], against: str | None = None) -> Path:
    """Write the page and the tables into `folder`/report, and return the page's path."""
    results, out = load_study(folder), Path(folder) / "report"
    against = checks.choice(
        "against", summary.reference_agent(results, against), results.store.agents
    )
    compared = {
        name: rows
        for name in results.store.scenarios
        if (rows := summary.scenario_summaries(results, name, against))
    }
    overview = [summary.leaderboard(results), summary.score_matrix(results)]
    details = {name: summary.scenario_table(results, name, rows) for name, rows in compared.items()}
    tables = [*overview, *details.values()]
    documents = {
        "tables.md": "\n".join(table.markdown() for table in tables),
        "tables.tex": "\n".join(table.latex() for table in tables),
        "scores.csv": _scores_csv(results),
        "scenarios.csv": _scenarios_csv(results, compared),
        "runs.csv": as_csv(results.rows()),
        "index.html": _page(results, overview, details),
    }
    for name, text in documents.items():
        files.write_atomically(out / name, text)
    return out / "index.html"


def _scores_csv(results: StudyResults) -> str:
    return as_csv(
        {
            "agent": agent,
            "knows": results.store.agents[agent]["knows"],
            **summary.score_fields(score),
        }
        for agent, score in summary.ranking(results).items()
    )


def _scenarios_csv(results: StudyResults, compared: dict[str, list[Summary]]) -> str:
    return as_csv(
        {
            "scenario": name,
            **row.record(),
            **summary.score_fields(results.scenario_score(name, row.agent)),
        }
        for name, rows in compared.items()
        for row in rows
    )


def _page(results: StudyResults, overview: list[Table], details: dict[str, Table]) -> str:
    store = results.store
    parts = [
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>{html_text(store.name)}</title>\n<style>{_STYLE}</style>",
        f"<h1>{html_text(store.name)}</h1>\n<nav>",
        *(f'<a href="#scenario-{i}">{html_text(name)}</a>' for i, name in enumerate(details)),
        "</nav>\n<h2>Scores</h2>",
        *(table.html() for table in overview),
    ]
    if store.setbacks:
        items = (f"<li>{html_text(str(s))}</li>" for s in (*results.failures, *results.refusals))
        parts += ["<h2>Failures and refusals</h2>\n<ul>", *items, "</ul>"]
    for index, (name, table) in enumerate(details.items()):
        parts += [
            f"<h2 id=scenario-{index}>{html_text(name)}</h2>",
            table.html(),
            _plot(results, name),
        ]
    versions = "; ".join(", ".join(f"{k} {v}" for k, v in each.items()) for each in store.versions)
    parts.append(
        f"<footer>{html_text(f'Seed {store.seed}. Run with {versions}.')}</footer>\n</html>\n"
    )
    return "\n".join(parts)


def _plot(results: StudyResults, scenario: str) -> str:
    from reservoir_agents import plots

    curves = {
        cell.agent: plots.Curve.of(runs.steps, runs.curves)
        for cell, runs in results.finished.items()
        if cell.scenario == scenario
    }
    image = base64.b64encode(plots.encoded(plots.regret_figure(curves, scenario, None), "png"))
    words = html_text(f"Mean pseudo-regret over time in {scenario}")
    return f'<img width=860 alt="{words}" src="data:image/png;base64,{image.decode()}">'
