"""From columns of text to arms: totals, blanks, words and labels."""

import pytest
from made_up_tables import AD_HEADER, ADS, ADS_READ, CLICKS, LOG, LOG_READ, VIEWS, as_csv, report

pytestmark = pytest.mark.usefixtures("folder")


def total(name, rows):
    return (name, sum(row[1] for row in rows), sum(row[2] for row in rows))


def grouped(name_of, is_first=False):
    rows = []
    for number in range(4):
        group = ADS[6 * number : 6 * number + 6]
        subtotal = total(name_of(number), group)
        rows += [subtotal, *group] if is_first else [*group, subtotal]
    return rows


WITH_TOTALS = {
    "several at the end": [*ADS, *(total(f"Total: {x}", ADS) for x in ("Ads", "Search"))],
    "more than the sum": [
        *ADS,
        ("Total: Account", CLICKS + 9, VIEWS + 500),
        ("Total: Video", 1, 9),
    ],
    "subtotals": [*grouped("c{} Total".format), total("Grand Total", ADS)],
    "subtotals above": grouped(lambda _: "Total", is_first=True),
    "campaigns above their ads": grouped("campaign {}".format, is_first=True),
    "unnamed at two levels": [*grouped("campaign {}".format), total("account", ADS)],
    "a nameless summary on top": [total("", ADS), *ADS],
    "nameless and more than the sum": [*ADS, ("", CLICKS + 9, VIEWS + 500)],
    "a reach that is no sum": [("", CLICKS, VIEWS // 2), *ADS],
    "named beyond the last column": [(*total("", ADS), "Grand total"), *ADS],
    "an average": [*ADS, ("Average", round(CLICKS / 24, 2), round(VIEWS / 24, 2))],
}


@pytest.mark.parametrize("arm", [None, "ad"])
@pytest.mark.parametrize("name", WITH_TOTALS)
def test_totals_are_left_out_aloud(name, arm):
    said = report(as_csv(AD_HEADER, *WITH_TOTALS[name]), arm=arm)
    assert ADS_READ in said
    assert f"Left out {len(WITH_TOTALS[name]) - 24} row(s) of totals" in said


def test_a_name_alone_makes_no_total():
    names = {0: "all", 5: "mean", 9: "total", 23: "Colgate Total"}
    rows = [(names.get(k, ad), clicks, views) for k, (ad, clicks, views) in enumerate(ADS)]
    assert ADS_READ in report(as_csv(AD_HEADER, *rows))
    assert ADS_READ in report(as_csv(AD_HEADER, *rows, total("Total", ADS)))
    assert "20 arms" in report(as_csv(AD_HEADER, *rows), totals="drop")
    assert "25 arms" in report(as_csv(AD_HEADER, *ADS, total("Total", ADS)), totals="keep")
    log = [("all" if arm == "w0" else arm, reward) for arm, reward in LOG]
    assert LOG_READ in report(as_csv(("arm", "reward"), *log, ("Total", 123)))


def test_a_large_row_named_total_that_sums_nothing_is_asked_about():
    text = as_csv(AD_HEADER, *ADS[:9], ("Subtotal", 400, 17_000), *ADS[9:])
    with pytest.raises(ValueError, match=r"line 11 is named like a total.*--totals drop"):
        report(text)
    assert ADS_READ in report(text, totals="drop")


@pytest.mark.parametrize("blank", ["", "-"])
def test_blanks_that_may_be_zeros_are_asked_about(blank):
    text = as_csv(AD_HEADER, *ADS, *[("new", blank, 100)] * 6)
    with pytest.raises(ValueError, match=r"6 blank cell.*--blank zero"):
        report(text)
    assert ADS_READ in report(text, blank="missing")
    assert f"30 arms, {VIEWS + 600:,} trials" in report(text, blank="zero")
    log = as_csv(("arm", "click"), *((arm, reward or blank) for arm, reward in LOG))
    with pytest.raises(ValueError, match="--blank zero"):
        report(log)
    assert LOG_READ in report(log, blank="zero")


@pytest.mark.parametrize("mark", ["N/A", "#N/A", " --", "null", "\\N"])
def test_a_row_that_is_marked_missing_is_left_out_aloud(mark):
    said = report(as_csv(AD_HEADER, *ADS, ("new", mark, mark)))
    assert ADS_READ in said
    assert "Left out 1 row(s)" in said
    assert ADS_READ in report(as_csv(AD_HEADER, *ADS, ("new", "tbd", 5)), missing="tbd")


def test_fractional_counts_need_a_word():
    text = as_csv(AD_HEADER, *((ad, clicks + 0.25, views) for ad, clicks, views in ADS))
    with pytest.raises(ValueError, match="--fractions keep or round"):
        report(text)
    assert ADS_READ in report(text, fractions="round")
    assert f"{CLICKS + 6:,} successes" in report(text, fractions="keep")


def test_the_words_for_success_are_printed_or_given():
    def log(*words):
        return as_csv(("worker", "status"), *((arm, words[reward]) for arm, reward in LOG))

    said = report(log("FAIL", "PASS"), reward="status")
    assert LOG_READ in said
    assert "A success is 'PASS', and a failure is 'FAIL'" in said
    with pytest.raises(ValueError, match="give --success"):
        report(log("lost", "won"), reward="status")
    assert LOG_READ in report(log("lost", "won"), reward="status", success="Won")
    with pytest.raises(ValueError, match=r"success must be in column 2.*'won'"):
        report(log("lost", "won"), reward="status", success="wno")


def answers(labels, written=str):
    rows = []
    for k, (arm, is_right) in enumerate(LOG):
        gold = k // 12 % len(labels)
        rows.append((arm, written(labels[(gold + 1 - is_right) % len(labels)]), labels[gold]))
    return as_csv(*rows, delimiter="\t")


@pytest.mark.parametrize(
    ("labels", "written"),
    [
        (["None", "Mild", "Severe"], str),
        (["N/A", "Good", "Bad"], str),
        (["F", "N", "M"], str),
        (["1.1", "1.10", "2.1"], str),
        ([str(10**17 + k) for k in range(3)], str),
        (["1200", "35000", "7"], lambda label: f"{int(label):,}"),
        (["1", "2", "3"], "{}.0".format),
        (["0.5", "0.25"], lambda label: f"{float(label):.4f}"),
        (["1", "0"], {"1": "yes", "0": "no"}.get),
        (["cat", "dog"], str.upper),
    ],
)
def test_labels_agree_where_they_mean_the_same(labels, written):
    assert LOG_READ in report(answers(labels, written), arm=1, reward=2, gold=3, header=0)


def test_labels_can_be_taken_exactly_as_written():
    columns = {"arm": 1, "reward": 2, "gold": 3, "header": 0}
    assert LOG_READ in report(answers(["a", "A"]), exact=True, **columns)
    assert LOG_READ in report(answers(["NA", "EU"]), missing=[], **columns)


def test_ids_that_a_spreadsheet_has_rounded_are_refused():
    text = as_csv(AD_HEADER, *((f"1.202{k // 2}E+17", *ad[1:]) for k, ad in enumerate(ADS)))
    with pytest.raises(ValueError, match="scientific notation"):
        report(text, arm="ad")
    assert "12 arms" in report(text, arm="ad", exact=True)


def test_a_column_named_arm_is_the_arm():
    log = [(arm, item, reward) for item, (arm, reward) in enumerate(LOG)]
    assert LOG_READ in report(as_csv(("arm", "item", "correct"), *log))
    twice = as_csv(("arm", "clicks", "views"), *ADS, *ADS)
    assert "24 arms" in report(twice)
    assert "48 arms" in report(twice, arm=0)


@pytest.mark.parametrize("option", [{"success": "yes"}, {"sheet": "a"}, {"separator": "ab"}])
def test_an_option_that_would_do_nothing_is_refused(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        report(as_csv(AD_HEADER, *ADS), **option)


@pytest.mark.parametrize("mark", ["N/A", "#N/A", "\\N"])
def test_a_missing_right_answer_is_no_failure(mark):
    text = answers(["cat", "dog"]) + f"w1\tcat\t{mark}\n" * 50
    said = report(text, arm=1, reward=2, gold=3, header=0)
    assert LOG_READ in said
    assert "Left out 50 row(s) with a missing value" in said


def test_many_blank_answers_bring_a_warning():
    text = as_csv(("arm", "answer", "gold"), *((arm, "cat" * right, "cat") for arm, right in LOG))
    assert "Warning: many rows were blank" in report(text, reward="answer", gold="gold")
    assert LOG_READ in report(text, reward="answer", gold="gold", blank="zero")


def test_numbers_are_printed_where_they_are_not_read_as_themselves():
    said = report(as_csv(("arm", "reward"), *LOG, ("w1", "2")), success="1")
    assert "A success is '1', and a failure is '0' or '2'" in said


def test_a_log_needs_its_arms():
    with pytest.raises(ValueError, match="--arm and --reward"):
        report(as_csv(("arm", "reward"), *LOG), arm=0)


def test_totals_of_each_arm_are_found_wherever_they_stand():
    days = [(ad, 1, 100) for ad, _, _ in ADS] + [(ad, c - 1, n - 100) for ad, c, n in ADS]
    assert ADS_READ in report(as_csv(AD_HEADER, *days, *ADS), arm="ad")


def test_a_missing_arm_and_an_ungraded_answer_are_left_out():
    columns = {"arm": 1, "reward": 2, "gold": 3, "header": 0}
    assert LOG_READ in report(answers(["1", "2"]) + "NULL\t1\t1\nw1\t1\t.\n", **columns)
    assert LOG_READ in report(answers(["1", "2"]) + "w1\t1\t-1.0\n", missing="-1", **columns)
    with pytest.raises(ValueError, match="no answer agrees with its gold"):
        report(answers(["a", "b"], "[{}]".format), **columns)
