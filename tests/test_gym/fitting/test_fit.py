"""From a table to a population, and from that to a rule. All data is made up here."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import optimize, stats

from helpers import FIXED
from reservoir_agents import evaluate
from reservoir_agents.baselines.planner import TableOfChecks
from reservoir_agents.rule.candidates import candidate_tables
from reservoir_gym import Population, fit_population
from reservoir_gym.fitting import models
from reservoir_gym.tables import arms
from reservoir_gym.tables.reading import files

ARMS = [
    ("é", 68, 2629),
    ("b", 3, 120),
    ("c", 1234, 10500),
    ("d", 0, 57),
    ("e", 41, 999),
    ("f", 9, 80),
]
HEADER = ("arm", "clicks", "impressions")
COUNTS = {"successes": "clicks", "trials": "impressions", "model": "beta"}
HUMPS = "humps:0.8,12,28,28,12"


def text_of(table, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **options).writerows(table)
    return text.getvalue()


def written(form, delimiter=","):
    return text_of(
        [HEADER, *((arm, form(wins), form(trials)) for arm, wins, trials in ARMS)], delimiter
    )


def fitted(content, **options):
    Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return fit_population("table.csv", **options)


CLEAN = written(str)
AS_PEOPLE_SAVE_IT = {
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": written(str, "\t"),
    "pipes": written(str, "|"),
    "spaces": written(str, " ").replace(" ", "   "),
    "sep line": "sep=;\n" + written(str, ";"),
    "padded": CLEAN.replace(",", " , "),
    "floats": written(float),
    "decimal commas": written(lambda n: f"{n},0", ";"),
    "thousands": written("{:,}".format),
    "thousands and decimals": written("{:,.2f}".format),
    "dots for thousands": written(lambda n: f"{n:,}".replace(",", "."), ";"),
    "spaces for thousands": written(lambda n: f"{n:,}".replace(",", "\u00a0")),
    "scientific": written("{:.4E}".format),
    "letter case": CLEAN.replace("clicks", "Clicks").replace("impressions", "IMPRESSIONS"),
    "title": "Report, March\nmade by us,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\nb", "\n\n,,\nb") + "\n\n",
    "quoted line break": CLEAN.replace("\nb,", '\n"b,\n""big""",'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "header again": CLEAN.replace("\nd", "\n" + text_of([HEADER]) + "d"),
    "totals": CLEAN + "Total,1355,14385\n",
    "unmarked totals": CLEAN + ",1355,14385\n",
    "totals first": CLEAN.replace("\né", "\neverything,1355,14385\né"),
}


@pytest.mark.parametrize("name", AS_PEOPLE_SAVE_IT)
def test_a_file_as_people_save_it_fits_like_a_clean_one(name, folder):
    population = fitted(AS_PEOPLE_SAVE_IT[name], **COUNTS)
    assert population == fitted(CLEAN, **COUNTS) == fitted(AS_PEOPLE_SAVE_IT[name], model="beta")
    assert "6 arms, 14,385 trials" in population.report
    assert ("Left out" in population.report) == any(
        word in name for word in ("totals", "title", "again")
    )


def test_columns_go_by_number_with_or_without_a_header_and_in_frames_and_workbooks(folder):
    clean, by_number = fitted(CLEAN, **COUNTS), {"successes": 2, "trials": "3", "model": "beta"}
    for content in (CLEAN, text_of(ARMS), "A title\n" + text_of(ARMS), "A title\n" + CLEAN):
        assert fitted(content, **by_number) == clean
    frame = pd.DataFrame([*ARMS, ("g", None, 5)], columns=HEADER)
    assert fit_population(frame, **by_number) == clean
    assert "1 row(s) with an empty cell, from row 7 on" in fit_population(frame).report
    book = openpyxl.Workbook()
    for row in (["A title"], [], HEADER, *ARMS):
        book.active.append(row)
    book.save("a.xlsx")
    assert fit_population("a.xlsx", **COUNTS) == clean
    book.create_sheet("notes").append(["hello"])
    book.save("a.xlsx")
    assert fit_population("a.xlsx", sheet="sheet", **COUNTS) == clean
    with pytest.raises(ValueError, match=r"sheets with data, \['Sheet', 'notes'\]"):
        fit_population("a.xlsx")


@pytest.mark.parametrize("words", [("0", "1"), ("FALSE", "TRUE"), ("no", "Yes"), ("0.0", "1.0")])
def test_a_log_is_its_counts(words, folder):
    log = [(arm, words[pull < wins]) for arm, wins, trials in ARMS for pull in range(trials)]
    assert fitted(text_of([("worker", "correct"), *log]), model="beta") == fitted(CLEAN, **COUNTS)


def test_gold_answers_sums_by_arm_and_the_least_trials(folder):
    log = [
        (arm, "Cat" if pull < wins else "dog", "cat") for arm, wins, n in ARMS for pull in range(n)
    ]
    clean = fitted(CLEAN, **COUNTS)
    assert fitted(text_of(log), arm=1, reward=2, gold=3, model="beta") == clean
    parts = [(arm, w // 2, w - w // 2, n - 1) for arm, w, n in ARMS] + [
        (arm, 0, 0, 1) for arm, *_ in ARMS
    ]
    assert fitted(text_of(parts), arm=1, successes=[2, 3], trials=4, model="beta") == clean
    assert "Left out 2 arm(s) with fewer than 100" in fitted(CLEAN, min_trials=100).report


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("rate\n0.12\n0.5\n0.075\n", {}),
        ("model,accuracy\na,NaN\nb,0.12\nc,0.5\nd,0.075\n", {}),
        ("rate\n0,12\n0,5\n0,075\n", {}),
        ("0,12\n0,5\n0,075\n", {"mean": 1}),
        ("name;rate\na;12%\nb;50 %\nc;7,5%\nAverage;23,2%\n", {}),
        ("a\t12\nb\t50\nc\t7.500\n", {"mean": 2, "percent": True}),
    ],
)
def test_means_are_taken_as_they_are(content, options, folder):
    assert fitted(content, **options) == Population([0.12, 0.5, 0.075])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            CLEAN.replace(",3,", ",121,"),
            {},
            r"line 3, column 2 \('clicks'\): 121 successes are more than the 120",
        ),
        (
            CLEAN.replace(",57", ",-57"),
            {},
            r"line 5, column 3 \('impressions'\) must be a count.*'-57'",
        ),
        (
            CLEAN.replace("\nb,", '\n"b\n",').replace(",41,", ",many,"),
            {},
            "line 7, column 2.*'many'",
        ),
        (CLEAN.replace(",41,", ",4.5,"), {}, "a whole number"),
        (CLEAN.replace("10500", "10,500"), {}, "line 4 has 4 cells.*unquoted"),
        (
            "clicks;views\n1,000;2,000\n3,000;9,000\n",
            {},
            "may be thousands or a decimal.*--decimal",
        ),
        ("arm,reward\na,1\nb,0.5\n", {}, "line 3, column 2.*1 or 0"),
        ("rate\n12\n50\n", {}, "line 2.*with --percent"),
        ("a,b\n1,2\n3,4\n", {}, "say which columns.*1 'a', 2 'b'"),
        ("a,a\n1,2\n3,4\n", {"mean": "a"}, r"columns \[1, 2\] share that name"),
        (CLEAN, {"successes": "klicks", "trials": 3}, "The columns are 1 'arm', 2 'clicks'"),
        (CLEAN, {"successes": 2, "trials": 2}, "all different"),
        (CLEAN, {"successes": 2, "mean": 3}, "successes and trials; or"),
        (CLEAN, {"percent": True}, "percent must be left out"),
        (CLEAN, {"min_trials": 1e6}, "no arm to fit"),
        ("\n\n", {}, "no rows"),
    ],
    ids=range(16),
)
def test_a_mistake_is_named_with_its_place(content, options, message, folder):
    with pytest.raises(ValueError, match=message):
        fitted(content, **options)


def test_the_decimal_mark_settles_a_doubt_and_a_doubtful_total_is_kept_aloud(folder):
    content = "clicks;views\n1,000;2,000\n3,000;9,000\n"
    assert " 11 trials" in fitted(content, decimal=",").report
    assert " 11,000 trials" in fitted(content, decimal=".").report
    assert (
        "is the sum of the others, and was kept" in fitted("clicks,views\n1,5\n2,5\n3,10\n").report
    )


def test_what_is_past_a_limit_is_refused(folder, monkeypatch):
    with Path("huge.csv").open("wb") as sparse:
        sparse.truncate(files.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="to 2,000,000,000"):
        fit_population("huge.csv")
    monkeypatch.setattr(arms, "MAX_MEANS", 3)
    with pytest.raises(ValueError, match="the table must hold at most 3 arms"):
        fitted(CLEAN)


def made_up(population, size, trials, seed=0):
    rng = np.random.default_rng(seed)
    counts = rng.integers(*trials, size)
    wins = rng.binomial(counts, Population(population).ppf(rng.random(size)))
    return pd.DataFrame({"successes": wins, "trials": counts})


def test_the_beta_is_scipys_maximum_likelihood():
    table = made_up("beta:2,30", 500, (20, 400))

    def loss(logs):
        return -stats.betabinom.logpmf(table.successes, table.trials, *np.exp(logs)).sum()

    expected = np.exp(optimize.minimize(loss, [0, 2], method="Nelder-Mead").x)
    assert fit_population(table, model="beta").as_dict()["parameters"] == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize(("truth", "model"), [("beta:8,4", "beta"), (HUMPS, "free")])
def test_the_fit_recovers_a_population_and_its_rule_beats_that_of_the_raw_rates(truth, model):
    table = made_up(truth, 3000, (5, 25))
    fit, raw = fit_population(table), Population(table.successes / table.trials)
    chances = [0.1, 0.3, 0.5, 0.7, 0.9, 0.97]
    errors = [
        np.abs(each.ppf(chances) - Population(truth).ppf(chances)).max() for each in (fit, raw)
    ]
    assert (fit.model, errors[0] < 0.035, errors[1] > 0.07) == (model, True, True)
    ours, theirs = (
        evaluate(TableOfChecks(candidate_tables(each, 1000)[0]), FIXED, {"population": truth}, 2000)
        for each in (fit, raw)
    )
    assert ours.difference(theirs).high < 0


@pytest.mark.parametrize(
    "table", [made_up(0.3, 300, (20, 50)), made_up("uniform", 300, (1, 2)), made_up(0, 9, (5, 9))]
)
def test_data_that_cannot_tell_the_arms_apart_says_so(table):
    fit = fit_population(table)
    assert "cannot tell the arms apart" in fit.report
    assert fit.ppf(0.9) - fit.ppf(0.1) < 0.08


def test_a_faulty_first_row_does_not_hide_the_header(folder):
    log = "worker,correct\na,{}\n" + "a,1\nb,0\nb,1\nc,0\n" * 3
    assert "Left out 1 row(s)" in fitted(log.format("")).report
    with pytest.raises(ValueError, match=r"line 2, column 2.*'maybe'"):
        fitted(log.format("maybe"))
    unnamed = log.format("maybe").partition("\n")[2]
    assert "the header 'a', 'maybe' in line 1" in fitted(unnamed, arm=1, reward=2).report


def test_the_chance_that_arms_are_alike_is_that_of_the_likelihood_ratio():
    """On the edge of the Betas, twice the log ratio is 0 half the time, and else chi-squared."""
    successes, trials = np.array([3, 9, 5, 12, 7, 4]), np.full(6, 20)
    counts = models.Counts.of(successes, trials)
    beta = models.fit_beta(counts)
    differing = stats.betabinom.logpmf(successes, trials, beta.a[0], beta.b[0]).sum()
    alike = stats.binom.logpmf(successes, trials, successes.sum() / trials.sum()).sum()
    expected = stats.chi2.sf(2 * (differing - alike), 1) / 2
    assert 0.01 < expected < 0.1
    assert models.chance_if_alike(counts, beta) == pytest.approx(expected)
