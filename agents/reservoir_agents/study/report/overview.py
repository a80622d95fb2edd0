"""The picture that opens a report: overall scores as bars, and the scenarios as a heat map.

It is HTML and not an image, so that it stays legible at a phone's width.
"""

import math

from reservoir_agents.benchmark.statistics import Estimate, number
from reservoir_agents.comparison.tables import html_text
from reservoir_agents.study.report.leaderboard import ranking, scale_of, score_in_words
from reservoir_agents.study.scoring.results import StudyResults

STYLE = """
.overview { display: flex; flex-wrap: wrap; gap: 1rem 1.5rem; align-items: flex-end }
.overview table { font-size: 12px; line-height: 1.3 }
.overview th, .overview td { padding: 0; border: 0; height: 21px; white-space: nowrap }
.overview tbody th { font-weight: normal; text-align: left; padding-right: .4rem; max-width: 8rem;
                     vertical-align: middle; overflow: hidden; text-overflow: ellipsis }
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
_SHADES = [(0.0, (255, 247, 214)), (0.5, (120, 198, 186)), (1.0, (23, 64, 139))]


def overview(results: StudyResults) -> str:
    store, scores = results.store, ranking(results)
    bars, heat = list[str](), list[str]()
    for title, told in (("Not told the instance", False), ("Told the instance, or part", True)):
        agents = [agent for agent in scores if store.is_told_the_instance(agent) == told]
        for rows, width in ((bars, 3), (heat, 1 + len(store.scenarios))):
            rows += [f"<tr class=group><th colspan={width}>{title}</th></tr>"] * bool(agents)
        for agent in agents:
            own = not store.is_built_in(agent)
            start = (
                f'<tr class="{"own" * own} {"told" * told}"><th>{"▶ " * own}{html_text(agent)}</th>'
            )
            bars.append(f"{start}{_bar(scores[agent])}</tr>")
            heat.append(f"{start}{''.join(_cell(results, s, agent) for s in store.scenarios)}</tr>")
    names = "".join(f"<th><span>{html_text(name)}</span></th>" for name in store.scenarios)
    shades = ", ".join(f"rgb{colour}" for _, colour in _SHADES)
    key = f'0<span class=key style="background: linear-gradient(to right, {shades})"></span>1'
    caption = (
        f"Overall scores with 95% intervals, and a heat map of the scenarios ({key}). "
        f"{scale_of(results)}. ▶ marks your own agents, and × a scenario with no score."
    )
    return "\n".join([
        f"<p class=caption>{caption}</p>",
        "<div class=overview><div class=bars><table><tbody>", *bars, "</tbody></table></div>",
        f'<div class="heat scroll"><table><thead><tr><th></th>{names}</tr></thead><tbody>', *heat,
        "</tbody></table></div></div>",
    ])  # fmt: skip


def _bar(score: Estimate | None) -> str:
    if score is None:
        return "<td class=track></td><td class=value>no score</td>"
    mean, low, high = (100 * min(max(each, 0.0), 1.0) for each in score)
    whisker = f'<div class=whisker style="left: {low:.2f}%; width: {high - low:.2f}%"></div>'
    return (
        f'<td class=track><div class=bar style="width: {mean:.2f}%"></div>'
        f"{whisker * (not math.isnan(score.low))}</td><td class=value>{number(score.mean, 3)}</td>"
    )


def _cell(results: StudyResults, scenario: str, agent: str) -> str:
    score, words = results.scenario_score(scenario, agent), score_in_words(results, scenario, agent)
    title = html_text(f"{agent} in {scenario}: {words}")
    if score is None or math.isnan(score.mean):
        return f'<td class=none title="{title}">×</td>'
    share = min(max(score.mean, 0.0), 1.0)
    (start, low), (stop, high) = _SHADES[:2] if share < 0.5 else _SHADES[1:]
    colour = [
        round(a + (b - a) * (share - start) / (stop - start))
        for a, b in zip(low, high, strict=True)
    ]
    style = f"background: rgb{tuple(colour)}; color: {'#fff' if share > 0.68 else '#111'}"
    return f'<td style="{style}" title="{title}">{words}</td>'
