"""A study's report: one self-contained page, and its tables in other formats."""

from __future__ import annotations

import base64
import os
from pathlib import Path
from typing import TYPE_CHECKING

from reservoir_agents.comparison import plots
from reservoir_agents.comparison.latex import latex_file
from reservoir_agents.comparison.summary import Summary, summarise
from reservoir_agents.comparison.tables import Table, as_csv, html_text
from reservoir_agents.study.report import curves, records
from reservoir_agents.study.report.leaderboard import (
    leaderboard,
    reference_agent,
    scenario_table,
    score_matrix,
)
from reservoir_agents.study.report.overview import OVERVIEW_STYLE, overview_html
from reservoir_agents.study.report.tracks import paper_table, track_table
from reservoir_agents.study.scoring.results import StudyResults, load_study
from reservoir_agents.study.scoring.slopes import horizon_sweeps
from reservoir_agents.study.scoring.standings import standings
from reservoir_agents.study.store.folder import Store
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.paths import user_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LATEX_LABEL = "tab:reservoir-gym"
_FILES_THAT_MAY_LAPSE = ("seeds.csv", "slopes.csv", "learning-curve-*.pdf", "horizons-*.pdf")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
.scroll { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #e4e4e4 }
th { border-bottom: 2px solid #444; vertical-align: bottom }
tbody tr:hover { background: #f3f7fb }
td[style$=right] { white-space: nowrap } td:first-child { white-space: pre-wrap }
.caption, footer { color: #555 } footer { margin-top: 3rem }
nav { margin-top: 2rem } nav a { margin-right: .8rem; display: inline-block }
img { max-width: 100%; margin-top: 1rem }
"""


def write_report(folder: str | os.PathLike[str], against: str | None = None) -> Path:
    """Write a study's report into `folder`/report: a web page, and its tables in other formats.

    Args:
        folder: The folder that was `out` for `run_study`.
        against: The label of the agent that differences are paired with. By default it is the
            study's own `against`. Without that, it is each track's best built-in agent; or, in a
            study with no tracks, alg2-tuned, alg2 or the first agent.

    Returns:
        The path of the page, `index.html`.

    Raises:
        ValueError: If `load_study` cannot read the folder, or `against` is none of its agents.

    Example:
        >>> from reservoir_agents.study import run_study
        >>> _ = run_study({"agents": ["alg2"], "horizon": 50, "runs": 3}, "runs/small", workers=1)
        >>> page = write_report("runs/small")
        >>> sorted(path.name for path in page.parent.glob("*.tex"))
        ['paper.tex', 'tables.tex']
    """
    results = load_study(folder)
    if against is not None:
        against = checks.choice("against", against, results.store.lineups)
    files = _Report(results, against).files()
    out = user_path(folder) / "report"
    for name, content in files.items():
        file_formats.write_atomically(out / name, content)
    for pattern in _FILES_THAT_MAY_LAPSE:  # those of an earlier report would pass for today's
        for path in out.glob(pattern):
            if path.name not in files:
                path.unlink()
    return out / "index.html"


class _Report:
    """Collects a report's page, its tables and its other files, section by section."""

    def __init__(self, results: StudyResults, against: str | None) -> None:
        self._results = results
        self._against = against
        self._html: list[str] = []
        self._tables: list[Table] = []
        self._files: dict[str, str | bytes] = {}
        self._summaries: dict[str, list[Summary]] = {}

    def files(self) -> dict[str, str | bytes]:
        """Return the content of each file, by its name. The page comes last."""
        results = self._results
        played = [label for label in results.store.scenarios if results.played(label)]
        self._add_scores(played)
        self._add_failures()
        self._add_horizon_sweeps()
        for number, scenario in enumerate(played, 1):
            self._add_scenario(scenario, number)
        if seeds := list(records.seed_records(results)):
            self._files["seeds.csv"] = as_csv(seeds)
        return self._files | {
            "tables.md": "\n".join(table.markdown() for table in self._tables),
            "tables.tex": latex_file([part for table in self._tables for part in table.latex()]),
            "scenarios.csv": as_csv(records.scenario_records(results, self._summaries)),
            "runs.csv": as_csv(results.rows()),
            "index.html": _page_html(results.store, self._html),
        }

    def _add_scores(self, played: list[str]) -> None:
        results = self._results
        if results.store.by_track:
            tables = [paper_table(results, self._against)]
            scores = records.track_records(results, self._against)
        else:
            self._against = reference_agent(results, self._against)
            tables = [leaderboard(results, self._against), score_matrix(results)]
            scores = records.overall_records(results, self._against)
            self._html.append(overview_html(results))
        links = (f'<a href="#scenario-{n}">{html_text(x)}</a>' for n, x in enumerate(played, 1))
        self._html += ["<nav>", *links, "</nav>", "<h2>Scores</h2>"]
        self._add_tables(*tables)
        self._files["paper.tex"] = latex_file(tables[0].latex(_LATEX_LABEL))
        self._files["scores.csv"] = as_csv(scores)

    def _add_failures(self) -> None:
        if lines := self._results.failures_in_words():
            items = [f"<li>{html_text(line)}</li>" for line in lines]
            self._html += ["<h2>Failures and refusals</h2>", "<ul>", *items, "</ul>"]

    def _add_horizon_sweeps(self) -> None:
        sweeps = horizon_sweeps(self._results)
        if sweeps:
            self._html.append("<h2>Regret against the horizon</h2>")
            self._files["slopes.csv"] = as_csv(curves.slope_records(sweeps))
        for number, sweep in enumerate(sweeps, 1):
            description = f"Mean pseudo-regret against the horizon in {sweep.title}"
            self._add_figure(curves.horizon_figure(sweep), description, f"horizons-{number}.pdf")

    def _add_scenario(self, scenario: str, number: int) -> None:
        results = self._results
        played = results.played(scenario)
        against = next(iter(standings(results, scenario, self._against).values())).against
        self._summaries[scenario] = summarise(played, against)
        self._html.append(f"<h2 id=scenario-{number}>{html_text(scenario)}</h2>")
        if results.store.by_track:
            self._add_tables(track_table(results, scenario, against))
        self._add_tables(curves.checkpoints_table(results, scenario))
        if figure := curves.learning_figure(results, scenario, [against, "alg2"]):
            description = f"The score against the training steps in {scenario}"
            self._add_figure(figure, description, f"learning-curve-{number}.pdf")
        self._add_tables(scenario_table(results, scenario, self._summaries[scenario]))
        figure = plots.new_figure()
        regrets = {agent: plots.Curve.of_result(result) for agent, result in played.items()}
        plots.draw_regret(figure.subplots(), regrets, scenario)
        self._add_figure(figure, f"Mean pseudo-regret over time in {scenario}")

    def _add_tables(self, *tables: Table | None) -> None:
        for table in filter(None, tables):
            self._tables.append(table)
            self._html.append(table.html())

    def _add_figure(self, figure: Figure, description: str, file_name: str = "") -> None:
        source = "data:image/png;base64," + base64.b64encode(plots.encoded(figure, "png")).decode()
        self._html.append(f'<img width=860 alt="{html_text(description)}" src="{source}">')
        if file_name:
            self._files[file_name] = plots.encoded(figure, "pdf")


def _page_html(store: Store, body: list[str]) -> str:
    title = html_text(store.name)
    parts = [
        "<!doctype html>",
        "<html lang=en>",
        "<meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>",
        f"<style>{_STYLE}{OVERVIEW_STYLE}</style>",
        f"<h1>{title}</h1>",
        *body,
        _footer_html(store),
        "</html>",
    ]
    return "\n".join(parts) + "\n"


def _footer_html(store: Store) -> str:
    installations = [
        ", ".join(f"{package} {version}" for package, version in versions.items())
        for versions in store.versions
    ]
    text = f"Seed {store.seed}. Run with {'; '.join(installations)}."
    return f"<footer>{html_text(text)}</footer>"
