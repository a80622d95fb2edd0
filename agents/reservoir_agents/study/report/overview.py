"""The picture that opens a report: overall scores as bars, and the scenarios as a heat map.

It is HTML and not an image, so that it stays legible at a phone's width.
"""

import math
from typing import NamedTuple

from reservoir_agents.benchmark.statistics import Estimate, number
from reservoir_agents.comparison.tables import html_text
from reservoir_agents.study.report.leaderboard import ranking, scenario_score_text
from reservoir_agents.study.report.wording import SCORE_DECIMALS, describe_scale
from reservoir_agents.study.scoring.results import StudyResults

OVERVIEW_STYLE = """
.overview { display: flex; flex-wrap: wrap; gap: 1rem 1.5rem; align-items: flex-end }
.overview table { font-size: 12px; line-height: 1.3 }
.overview th, .overview td { padding: 0; border: 0; height: 21px; white-space: nowrap }
.overview tbody th { font-weight: normal; text-align: left; padding-right: .4rem;
                     max-width: min(16rem, 45vw); vertical-align: middle; overflow: hidden;
                     text-overflow: ellipsis }
.overview .group th { font-weight: bold; height: 30px; vertical-align: bottom; padding-bottom: 4px;
                      max-width: none }
.overview .own th { font-weight: bold; color: #a63c00 }
.bars { flex: 1 1 17rem } .bars table { width: 100% }
.track { position: relative; width: 100%; background: #f1f1f1 }
.bar { position: absolute; top: 4px; height: 13px; background: #5b9bc8 }
.told .bar { background: #aaa } .own .bar { background: #D55E00 }
.whisker { position: absolute; top: 7px; height: 7px; border: solid #111; border-width: 0 1px;
           background: linear-gradient(#111, #111) center / 100% 1px no-repeat }
.overview td.value { padding-left: .4rem; text-align: right }
.heat td { min-width: 27px; text-align: center; font-size: 10px; box-shadow: inset 0 0 0 .5px #fff }
.heat thead th { font-weight: normal } .heat thead span { writing-mode: vertical-rl; rotate: 180deg;
                 max-height: 8rem; overflow: hidden; vertical-align: bottom }
.key { display: inline-block; width: 5rem; height: .8em; margin: 0 .3em }
@media (max-width: 700px) { .heat td { min-width: 11px; font-size: 0 }
  .heat td.none { font-size: 9px } .overview table { font-size: 10px; line-height: 1.1 } }
"""


class _Shade(NamedTuple):
    score: float
    rgb: tuple[int, int, int]


_LIGHT = _Shade(0.0, (255, 247, 214))
_MIDDLE = _Shade(0.5, (120, 198, 186))
_DARK = _Shade(1.0, (23, 64, 139))
_WHITE_TEXT_ABOVE = 0.68  # the score whose shade is too dark for black text
_BAR_COLUMNS = 3  # the label, the bar and the number
_GROUP_TITLES = {False: "Not told the instance", True: "Told the instance, or part"}


def overview_html(results: StudyResults) -> str:
    """Return the bars and the heat map as HTML, which needs `OVERVIEW_STYLE` on its page."""
    store = results.store
    scores = ranking(results)
    bar_rows = []
    heat_rows = []
    for is_told, title in _GROUP_TITLES.items():
        agents = [agent for agent in scores if store.is_told_the_instance(agent) == is_told]
        if agents:
            bar_rows.append(_group_heading(title, _BAR_COLUMNS))
            heat_rows.append(_group_heading(title, 1 + len(store.scenarios)))
        for agent in agents:
            heat = "".join(_heat_cell(results, scenario, agent) for scenario in store.scenarios)
            bar_rows.append(_agent_row(results, agent, _bar_cells(scores[agent])))
            heat_rows.append(_agent_row(results, agent, heat))
    names = "".join(f"<th><span>{html_text(label)}</span></th>" for label in store.scenarios)
    lines = [
        f"<p class=caption>{_caption(results)}</p>",
        "<div class=overview><div class=bars><table><tbody>",
        *bar_rows,
        "</tbody></table></div>",
        f'<div class="heat scroll"><table><thead><tr><th></th>{names}</tr></thead><tbody>',
        *heat_rows,
        "</tbody></table></div></div>",
    ]
    return "\n".join(lines)


def _caption(results: StudyResults) -> str:
    shades = ", ".join(f"rgb{shade.rgb}" for shade in (_LIGHT, _MIDDLE, _DARK))
    key = f'0<span class=key style="background: linear-gradient(to right, {shades})"></span>1'
    kind = "QUICK scores, from few runs," if results.store.quick else "Overall scores"
    return (
        f"{kind} with 95% intervals, and a heat map of the scenarios ({key}). "
        f"{describe_scale(results)}. ▶ marks your own agents, and × a scenario with no score."
    )


def _group_heading(title: str, columns: int) -> str:
    return f"<tr class=group><th colspan={columns}>{title}</th></tr>"


def _agent_row(results: StudyResults, agent: str, cells: str) -> str:
    label = html_text(agent)
    classes = []
    if not results.store.is_built_in(agent):
        label = f"▶ {label}"
        classes.append("own")
    if results.store.is_told_the_instance(agent):
        classes.append("told")
    return f'<tr class="{" ".join(classes)}"><th>{label}</th>{cells}</tr>'


def _bar_cells(score: Estimate | None) -> str:
    if score is None:
        return "<td class=track></td><td class=value>no score</td>"
    mean, low, high = (100 * _clipped(value) for value in score)
    track = f'<div class=bar style="width: {mean:.2f}%"></div>'
    if not math.isnan(score.low):
        track += f'<div class=whisker style="left: {low:.2f}%; width: {high - low:.2f}%"></div>'
    value = number(score.mean, SCORE_DECIMALS)
    return f"<td class=track>{track}</td><td class=value>{value}</td>"


def _heat_cell(results: StudyResults, scenario: str, agent: str) -> str:
    score = results.scenario_score(scenario, agent)
    text = scenario_score_text(results, scenario, agent)
    title = html_text(f"{agent} in {scenario}: {text}")
    if score is None or math.isnan(score.mean):
        return f'<td class=none title="{title}">×</td>'
    text_colour = "#fff" if score.mean > _WHITE_TEXT_ABOVE else "#111"
    style = f"background: rgb{_rgb_of(_clipped(score.mean))}; color: {text_colour}"
    return f'<td style="{style}" title="{title}">{text}</td>'


def _rgb_of(score: float) -> tuple[int, ...]:
    """Interpolate between the two shades on either side of a score in [0, 1]."""
    below, above = (_LIGHT, _MIDDLE) if score < _MIDDLE.score else (_MIDDLE, _DARK)
    share = (score - below.score) / (above.score - below.score)
    channels = zip(below.rgb, above.rgb, strict=True)
    return tuple(round(start + (end - start) * share) for start, end in channels)


def _clipped(score: float) -> float:
    return min(max(score, 0.0), 1.0)
