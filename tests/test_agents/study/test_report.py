import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reservoir_agents.comparison import plots
from reservoir_agents.comparison.latex import latex_file
from reservoir_agents.study import load_study, run_study, write_report
from reservoir_agents.study.report.leaderboard import leaderboard, score_matrix
from reservoir_agents.study.store.folder import Failure

LABELS = ["<b>a_1 & 50%</b>", "=1+1", "../x", r"_$\oops{$ [red]|", "\x1b[2J\n"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.add(data)


def test_labels_stay_text_everywhere(cli, folder):
    names = [json.dumps(label) for label in LABELS]
    lines = [f"name = {names[0]}", "runs = 3", "horizon = 9", "[agents]"]
    lines += [f'{name} = "random"' for name in names] + [
        f"[scenarios.{name}]" for name in names[:3]
    ]
    Path("s.toml").write_text("\n".join(lines))
    status, out, _ = cli("study", "s.toml", "--out", "deep/out", "--workers", 1)
    assert status == cli("report", "deep/out")[0] == 0
    shown = [*LABELS[:4], r"\x1b[2J\n"]
    assert all(label in out for label in shown)
    assert "\x1b" not in out

    made = [str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()]
    stored = r"study.json|problems/[0-9a-f]+.npz|chunks/[0-9a-f]+/[\d-]+.npz"
    ours = rf"s.toml|deep/out/(\.lock|report/\w+\.\w+|{stored})"
    assert all(re.fullmatch(ours, path) for path in made)

    report = Path("deep/out/report")
    page = Page((report / "index.html").read_text("utf-8"))
    assert set(shown) <= page.texts
    assert not page.tags & {"b", "script", "link"}
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert sum(link.startswith("data:") for link in page.links) == 3

    latex = (report / "tables.tex").read_text("utf-8")
    assert r"\textless{}b\textgreater{}a\_1 \& 50\%\textless{}/b\textgreater{}" in latex
    assert r"\oops" not in latex
    assert latex.isascii()
    assert r"| \<b\>a\_1 \& 50%\</b\> |" in (report / "tables.md").read_text("utf-8")
    for name in ("scores.csv", "scenarios.csv", "runs.csv"):
        rows = csv.DictReader((report / name).read_text("utf-8").splitlines())
        assert {row["agent"] for row in rows} == {*shown, "'=1+1"} - {"=1+1"}


def test_plots_show_each_label_as_it_is():
    curve = plots.Curve.of(np.arange(1, 4), np.ones((2, 3)))
    figure = plots.new_figure()
    plots.draw_regret(figure.subplots(), dict.fromkeys(LABELS[:4], curve), "$x^$")
    assert plots.encoded(figure, "png").startswith(b"\x89PNG")
    legend = [text.get_text().replace(r"\$", "$") for text in figure.axes[0].get_legend().texts]
    assert legend == LABELS[:4]


def test_the_reports_tables_hold_the_studys_numbers(cli):
    Path("s.toml").write_text('agents = ["alg1", "alg2", "informed"]\nruns = 20\nhorizon = 200')
    cli("study", "s.toml", "--workers", 1)
    assert "did you mean 'alg" in cli("report", "runs/s", "--against", "alg")[2]
    assert cli("report", "runs/s", "--against", "informed")[0] == 0
    runs = pd.read_csv("runs/s/report/runs.csv").pivot(index="seed", columns="agent").pseudo_regret
    table = pd.read_csv("runs/s/report/scenarios.csv", index_col="agent")
    assert table.difference_mean["alg1"] == pytest.approx((runs.alg1 - runs.informed).mean())
    scores = pd.read_csv("runs/s/report/scores.csv", index_col="agent").score_mean
    assert scores.index.tolist() == ["informed", "alg1", "alg2"]
    assert scores["alg1"] == pytest.approx(load_study("runs/s").score("alg1").mean)
    assert cli("report", ".")[0] == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX, which .ci/run installs")
def test_the_latex_compiles_with_many_scenarios_and_any_label(folder):
    labels = [*LABELS, "ε=0.1", "naïve Łukasz -- 中文 🙂", 'Δ≥½ `q` "r"', *map(str, range(9))]
    study = {"agents": dict.fromkeys(labels, "alg2"), "runs": 2, "horizon": 5}
    results = run_study(study, "out", workers=1)
    tables = [score_matrix(results)] + [leaderboard(results)] * 60
    tables.append(replace(tables[0], rows=list(tables[0].rows) * 1000))
    Path("many.tex").write_text(latex_file([each for table in tables for each in table.latex()]))
    write_report("out")
    body = r"\input{out/report/tables} \input{many}"
    Path("a.tex").write_text(
        rf"\documentclass{{article}} \usepackage{{adjustbox, booktabs}}"
        rf"\begin{{document}} {body} \end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a"], capture_output=True, stdin=subprocess.DEVNULL
    )
    log = done.stdout.decode("latin-1")
    assert done.returncode == 0, log[-2000:]
    assert "Float too large" not in log
    assert r"$\varepsilon$=0.1" in Path("many.tex").read_text()


def test_labels_keep_their_own_spaces_and_joiners_but_no_control(folder):
    labels = ["essai\u00a0: un", "実験\u3000一", "روش\u200cها"]
    agents = dict.fromkeys([*labels, "a\x1b\u202e\u2028b"], "alg1")
    run_study({"agents": agents, "runs": 2, "horizon": 20}, folder, workers=1)
    write_report(folder)
    for name in ("scores.csv", "index.html"):
        text = (folder / "report" / name).read_text("utf-8")
        assert all(label in text for label in labels)
        assert r"a\x1b\u202e\u2028b" in text
        assert r"\xa0" not in text
    failure = Failure("s", "a\u200c\\xa0\n", True, "no")
    assert str(failure).startswith("agent 'a\u200c\\\\xa0\\n' refuses")
