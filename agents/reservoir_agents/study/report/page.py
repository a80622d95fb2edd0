"""A study's report: one self-contained page, and its tables in other formats."""

import base64
import os
from collections.abc import Iterator
from pathlib import Path

from reservoir_agents.benchmark.statistics import UNKNOWN, Estimate
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.latex import latex_file
from reservoir_agents.comparison.summary import Summary, summarise
from reservoir_agents.comparison.tables import Table, as_csv, html_text
from reservoir_agents.study.report.leaderboard import (
    leaderboard,
    ranking,
    reference_agent,
    scenario_table,
    score_matrix,
    ways_played,
)
from reservoir_agents.study.report.overview import OVERVIEW_STYLE, overview_html
from reservoir_agents.study.scoring.across_scenarios import duel, worst_ratio
from reservoir_agents.study.scoring.results import StudyResults, load_study
from reservoir_agents.study.store.folder import Store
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
    """Write a study's report into `folder`/report: a web page, and its tables in other formats.

    Args:
        folder: The folder that was `out` for `run_study`.
        against: The label of the agent that differences are paired with. By default it is the
            study's own `against`, or else alg2-tuned, alg2 or the first agent.

    Returns:
        The path of the page, `index.html`.

    Raises:
        ValueError: If `load_study` cannot read the folder, or `against` is none of its agents.

    Example:
        >>> from reservoir_agents.study import run_study
        >>> _ = run_study({"agents": ["alg2"], "horizon": 50, "runs": 3}, "runs/small", workers=1)
        >>> page = write_report("runs/small")
        >>> sorted(path.name for path in page.parent.iterdir())
        ['index.html', 'runs.csv', 'scenarios.csv', 'scores.csv', 'tables.md', 'tables.tex']
    """
    results = load_study(folder)
    against = reference_agent(results, against)
    summaries = {}
    for scenario in results.store.scenarios:
        if played := results.played(scenario):
            summaries[scenario] = summarise(played, against)

    score_tables = [leaderboard(results, against), score_matrix(results)]
    scenario_tables = {
        scenario: scenario_table(results, scenario, rows) for scenario, rows in summaries.items()
    }
    tables = [*score_tables, *scenario_tables.values()]
    documents = {
        "tables.md": "\n".join(table.markdown() for table in tables),
        "tables.tex": latex_file([part for table in tables for part in table.latex()]),
        "scores.csv": as_csv(_score_records(results, against)),
        "scenarios.csv": as_csv(_scenario_records(results, summaries)),
        "runs.csv": as_csv(results.rows()),
        "index.html": _page_html(results, score_tables, scenario_tables),
    }
    out = Path(folder) / "report"
    for name, text in documents.items():
        file_formats.write_atomically(out / name, text)
    return out / "index.html"


def _score_records(results: StudyResults, against: str) -> Iterator[dict[str, object]]:
    for agent, score in ranking(results).items():
        outcome = duel(results, agent, against)
        worst = worst_ratio(results, agent)
        yield {
            "agent": agent,
            "knows": results.store.agents[agent]["knows"],
            **_estimate_columns("score", score),
            "scale": results.store.score,
            "against": against,
            **_estimate_columns("difference", results.score_difference(agent, against)),
            "played": " | ".join(ways_played(results, agent)),
            **_estimate_columns("across_scenarios", outcome and outcome.difference),
            "scenarios_won": outcome and outcome.won,
            "worst_ratio": worst and worst.ratio,
            "worst_scenario": worst and worst.scenario,
            "refusals": sum(refusal.agent == agent for refusal in results.refusals),
            "told_the_instance": results.store.is_told_the_instance(agent),
            "quick": results.store.quick,
        }


def _scenario_records(
    results: StudyResults, summaries: dict[str, list[Summary]]
) -> Iterator[dict[str, object]]:
    for scenario, rows in summaries.items():
        for summary in rows:
            score = results.scenario_score(scenario, summary.agent)
            figures = {**summary.record(), **_estimate_columns("score", score)}
            yield {"scenario": scenario, **figures, "quick": results.store.quick}


def _estimate_columns(name: str, estimate: Estimate | None) -> dict[str, float]:
    return {f"{name}_{part}": value for part, value in (estimate or UNKNOWN)._asdict().items()}


def _page_html(
    results: StudyResults, score_tables: list[Table], scenario_tables: dict[str, Table]
) -> str:
    title = html_text(results.store.name)
    anchors = {scenario: f"scenario-{index}" for index, scenario in enumerate(scenario_tables)}
    parts = [
        "<!doctype html>",
        "<html lang=en>",
        "<meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>",
        f"<style>{_STYLE}{OVERVIEW_STYLE}</style>",
        f"<h1>{title}</h1>",
        overview_html(results),
        "<nav>",
        *(f'<a href="#{anchor}">{html_text(scenario)}</a>' for scenario, anchor in anchors.items()),
        "</nav>",
        "<h2>Scores</h2>",
        *(table.html() for table in score_tables),
    ]
    if results.store.setbacks:
        items = [f"<li>{html_text(line)}</li>" for line in results.setbacks_in_words()]
        parts += ["<h2>Failures and refusals</h2>", "<ul>", *items, "</ul>"]
    for scenario, table in scenario_tables.items():
        heading = f"<h2 id={anchors[scenario]}>{html_text(scenario)}</h2>"
        parts += [heading, table.html(), _regret_plot_html(results, scenario)]
    parts += [_footer_html(results.store), "</html>"]
    return "\n".join(parts) + "\n"


def _regret_plot_html(results: StudyResults, scenario: str) -> str:
    curves = {
        agent: plots.Curve.of(result.steps, result.curves)
        for agent, result in results.played(scenario).items()
    }
    figure = plots.new_figure()
    plots.draw_regret(figure.subplots(), curves, scenario)
    image = base64.b64encode(plots.encoded(figure, "png")).decode()
    description = html_text(f"Mean pseudo-regret over time in {scenario}")
    return f'<img width=860 alt="{description}" src="data:image/png;base64,{image}">'


def _footer_html(store: Store) -> str:
    installations = [
        ", ".join(f"{package} {version}" for package, version in versions.items())
        for versions in store.versions
    ]
    text = f"Seed {store.seed}. Run with {'; '.join(installations)}."
    return f"<footer>{html_text(text)}</footer>"
