"""Every example in the README and the docs."""

import itertools
import re
import runpy
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT, has_module, needs_torch
from reservoir_agents import compare
from reservoir_agents.study import run_study
from reservoir_agents.study.report import entry_file
from reservoir_agents.study.spec.plan import read_plan
from reservoir_agents.study.spec.study_file import built_in_suites

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LEARNING = ROOT / "docs" / "learning.md"
# An example's own sizes would take hours, so these flags replace them.
SMALL = {
    "compare": {"--runs": 2, "--horizon": 30},
    "study": {"--runs": 1, "--workers": 1},
    "train": {"--steps": 1, "--horizon": 9},
    "record": {"--runs": 2},
    "rule": {"--horizon": 9},
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def answers(folder, request):
    """The log that docs/data.md starts from."""
    if "[data" in request.node.name:
        rng = np.random.default_rng(0)
        correct = rng.random((40, 30)) < rng.beta(8, 4, (40, 1))
        rows = (f"w{worker},{int(right)}\n" for (worker, _), right in np.ndenumerate(correct))
        Path("answers.csv").write_text("worker,correct\n" + "".join(rows))


def python_examples():
    for page in PAGES:
        examples = blocks(page, "python")
        if page.stem in ("tutorial", "learning"):  # each has a test of its own
            continue
        if page.stem == "live":  # its blocks build on each other
            examples = ["".join(examples)]
        for number, code in enumerate(examples):
            if "from ray" not in code:  # marked in the docs as not run
                marks = [needs_torch] if re.search("torch|sb3|stable_|learning", code) else []
                if "from tianshou" in code or "from torchrl" in code:
                    marks.append(pytest.mark.trainers)
                yield pytest.param(code, id=f"{page.stem}-{number}", marks=marks)


def output_of(code, capsys):
    Path("example.py").write_text(code, "utf-8")
    runpy.run_path("example.py", run_name="__main__")
    return capsys.readouterr().out


@pytest.mark.parametrize("code", list(python_examples()))
def test_a_python_example_runs(code, folder, capsys):
    printed = output_of(code, capsys)
    if code in blocks(ROOT / "docs" / "recipes.md", "python"):
        assert "alg2" in printed


def words_of(output):
    """Ignore the length of a table's rule, which differs between releases of rich."""
    return re.sub("─+", "─", output).split()


def test_the_tutorial_prints_what_it_shows(folder, capsys):
    tutorial = ROOT / "docs" / "tutorial.md"
    printed = output_of("".join(blocks(tutorial, "python")), capsys)
    assert words_of(printed) == words_of("".join(blocks(tutorial, "text")))
    assert Path("regret.png").exists()


@pytest.mark.parametrize(
    "text", [text for page in PAGES for text in blocks(page, "toml")], ids=lambda _: "toml"
)
def test_a_study_file_runs(text, folder):
    Path("study.toml").write_text(text, "utf-8")
    results = run_study("study.toml", "out", runs=1, workers=1)
    assert len(results.finished) == len(results.store.cells())


@pytest.fixture
def short_suites(monkeypatch):
    """Leave out the scenarios over 100 steps. A whole suite takes a minute, even with one run."""

    def read_short_plan(*arguments):
        plan = read_plan(*arguments)
        short = {
            name: scenario
            for name, scenario in plan.scenarios.items()
            if scenario.env_kwargs.get("horizon", 0) <= 100
        }
        return replace(plan, scenarios=short) if plan.name in built_in_suites() else plan

    monkeypatch.setattr("reservoir_agents.study.running.run.read_plan", read_short_plan)


def pages_with_commands():
    def has_one(page):
        return re.search("^(make|reservoir-gym) ", "".join(blocks(page, "sh")), re.M)

    return [page for page in PAGES if has_one(page) and page != LEARNING]


@pytest.mark.usefixtures("short_suites")
@pytest.mark.parametrize("page", pages_with_commands(), ids=lambda page: page.stem)
def test_the_commands_of_a_page_run_in_order(page, cli, monkeypatch):
    """`pip` and `make` lines are CI's own steps, and `dask` lines are those of test_cluster.py."""
    if page.stem == "training" and not has_module("torch"):
        pytest.skip("it needs the train extra")
    mine = (c for c in blocks(ROOT / "docs" / "benchmark.md", "python") if "My" in c or "my_" in c)
    Path("my_module.py").write_text(
        "".join(c.partition("\ncomparison =")[0] for c in mine), "utf-8"
    )
    Path("sweep.toml").write_text(blocks(ROOT / "docs" / "studies.md", "toml")[0], "utf-8")
    shutil.copytree(ROOT / "docs", "docs")
    monkeypatch.delitem(sys.modules, "my_module", raising=False)
    assert run_commands("".join(blocks(page, "sh")), cli) > 0


def run_commands(text, cli):
    """Return how many lines were checked."""
    checked = 0
    for line in text.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
            checked += 1
        elif program == "reservoir-gym" and "--scheduler" not in arguments:
            small = {} if "--resume" in arguments else SMALL.get(arguments[0], {})
            if "--horizon-range" in arguments:  # which cannot stand beside a horizon
                small = {"--steps": 1}
            kept = [
                w
                for w, before in zip(arguments, ["", *arguments], strict=False)
                if not {w, before} & small.keys() and w != "--quick"  # which also sets the runs
            ]
            status, _, err = cli(*kept, *itertools.chain(*small.items()))
            assert status == 0, f"{line}: {err}"
            checked += 1
    return checked


@needs_torch
def test_the_guide_leads_from_a_ppo_to_a_table_and_an_entry(cli, capsys, monkeypatch):
    monkeypatch.setitem(SMALL, "study", {"--runs": 2, "--workers": 1})
    monkeypatch.setattr(entry_file, "suite", lambda: read_plan("learning-v1", runs=2))
    for language, text in re.findall(
        r"^```(\w+)\n(.*?)^```", LEARNING.read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            output_of(text, capsys)
        else:
            run_commands(text, cli)
    assert Path("runs/learning-v1-validation/report/learning-curve-1.pdf").exists()
    assert "ppo & wide env & 256 & no & 3 & 16 &" in Path(
        "runs/learning-v1/report/paper.tex"
    ).read_text("utf-8")
    assert entry_file.read_entry(Path("ppo.json")).name == "ppo"


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.stem)
def test_a_page_has_links_and_each_leads_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    assert links
    for name, anchor in links:
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize(
    ("script", "arguments", "made"),
    [
        pytest.param(
            "train.py", "--steps 1", ["my_policy.npz", "my_policy.zip"], marks=needs_torch
        ),
        pytest.param(
            "ppo_to_table.py",
            "--steps 4 --seeds 2 --runs 2 --workers 1",
            ["runs"],
            marks=needs_torch,
        ),
        pytest.param(
            "sequence_model.py", "--seeds 2 --recorded-runs 9 --runs 2", ["runs"], marks=needs_torch
        ),
        ("compare.py", "--runs 3", []),
        pytest.param("recurrent.py", "--steps 1 --runs 2", [], marks=needs_torch),
        ("figures.py", "--effort 0.001 --out docs", ["docs"]),
    ],
)
def test_a_copy_of_a_script_runs(script, arguments, made, folder, monkeypatch, capsys):
    shutil.copy(ROOT / "scripts" / script, "copy_of_script.py")
    monkeypatch.syspath_prepend(ROOT / "scripts")  # as for a script that is run from there
    monkeypatch.setattr(sys, "argv", [script, *arguments.split()])
    runpy.run_path("copy_of_script.py", run_name="__main__")
    assert capsys.readouterr().out
    assert sorted(p.name for p in folder.iterdir() if p.suffix != ".py") == made


def test_the_map_of_the_code_omits_nothing():
    page = (ROOT / "docs" / "code.md").read_text("utf-8").partition("\n## ")[0]
    names = []
    for package in (ROOT / "reservoir_gym", ROOT / "agents" / "reservoir_agents"):
        names += [path.name for path in package.glob("*.py") if path.name != "__init__.py"]
        names += [f"{path.parent.name}/" for path in package.rglob("*/__init__.py")]
    assert [name for name in names if f"{name}`" not in page] == []
    assert len(page.splitlines()) <= 40


def test_the_path_of_a_policy_is_the_one_that_is_taken():
    """Each function that the page names is entered, and for the first time in the page's order."""
    page = (ROOT / "docs" / "code.md").read_text("utf-8").partition("## The path of a policy")[2]
    named = re.findall(r"^\| \d+ \| `(\w+)` \| `(\S+)`", page, re.M)
    entered = {}

    def note(frame, event, _):
        file = Path(frame.f_code.co_filename).as_posix().partition("/reservoir_agents/")[2]
        if event == "call":
            entered.setdefault((frame.f_code.co_name, file))

    sys.setprofile(note)
    try:
        compare(lambda seen: seen[:, :33], env_kwargs={"horizon": 5}, runs=4, outputs="logits")
    finally:
        sys.setprofile(None)
    assert len(named) > 9
    assert [step for step in entered if step in named] == named
