"""From each kind of file to columns of text."""

import contextlib
import gzip
import io
import json
import os
import sys
import tempfile
import zipfile
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow
import pytest
from made_up_tables import AD_HEADER, ADS, ADS_READ, LOG, LOG_READ, as_csv, report
from pyarrow import ipc, parquet

from reservoir_gym import fit_population
from reservoir_gym.tables.reading import files

pytestmark = pytest.mark.usefixtures("folder")
RECORDS = [{"id": 10**18 + k % 12, "result": {"ok": bool(x)}} for k, (_, x) in enumerate(LOG)]
NESTED = {"arm": "id", "reward": "result.ok"}
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


def written_by(write):
    sink = io.BytesIO()
    write(pyarrow.Table.from_pylist(RECORDS), sink)
    return sink.getvalue()


def write_stream(table, sink):
    with ipc.new_stream(sink, table.schema) as writer:
        writer.write(table)


@pytest.mark.parametrize(
    "make",
    [
        lambda: JSON_LINES,
        lambda: JSON_LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda: gzip.compress(JSON_LINES.encode()),
        lambda: json.dumps(RECORDS, indent=2),
        lambda: json.dumps({"run": {"results": RECORDS}, "tags": [{}]}, indent=2),
        lambda: pd.json_normalize(RECORDS).set_index("id"),
        lambda: written_by(parquet.write_table),
        lambda: written_by(write_stream),
        lambda: pyarrow.Table.from_pylist(RECORDS),
        lambda: pd.json_normalize(RECORDS),
    ],
)
def test_an_evaluation_log_in_any_format_with_long_ids_and_nested_values(make):
    assert LOG_READ in report(make(), **NESTED)


def test_standard_input(monkeypatch):
    content = gzip.compress(as_csv(AD_HEADER, *ADS).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert ADS_READ in fit_population("-", model="beta").report


def test_a_path_is_no_pattern_and_a_name_is_no_query():
    Path("a[1]*.csv.gz").write_text(as_csv(("ad", '"; DROP', "s3://x"), *ADS))
    Path("a1.csv.gz").write_text("other")
    fit = fit_population("a[1]*.csv.gz", successes='"; DROP', trials="s3://x", model="beta")
    assert ADS_READ in fit.report
    with pytest.raises(ValueError, match="a file that exists"):
        fit_population("a*.csv.gz")


@pytest.mark.parametrize(
    "output", ["Yes.\n\nIt is so\n" * 30, "def f(a, b):\n\tx = a\n\treturn x\n" * 30]
)
@pytest.mark.parametrize(
    "columns", [{"arm": "prompt", "reward": "correct"}, {"arm": 1, "reward": 3}]
)
def test_cells_of_many_lines_do_not_decide_the_separator(output, columns):
    rows = [(arm, output, reward) for arm, reward in LOG]
    assert LOG_READ in report(as_csv(("prompt", "output", "correct"), *rows), **columns)


def with_quotes(opening, closing, extra_line=""):
    texts = {20: opening, 100: closing}
    lines = [f"{texts.get(k, 'x')}\t{arm}\t{reward}\n" for k, (arm, reward) in enumerate(LOG)]
    return "text\tworker\tcorrect\n" + "".join(lines) + extra_line


@pytest.mark.parametrize("closing", ['a 12" record', 'about 12"', "none"])
def test_a_stray_quote_swallows_no_rows(closing):
    assert LOG_READ in report(with_quotes('"So it goes', closing))
    ragged = with_quotes('"So it goes', closing, extra_line="the end\n")
    with pytest.raises(ValueError, match=r"a quote in line 22 .*--quote none"):
        report(ragged)
    assert LOG_READ in report(ragged, quote="none")


def test_the_header_is_found_below_a_long_preamble_or_where_it_is_said_to_be():
    text = "Filter,on\n" * 60 + as_csv(("name", "won", "tried"), *ADS)
    assert "in line 61 (--header)" in report(text, successes="won", trials="tried")
    assert ADS_READ in report(text, successes=2, trials=3, header=61)
    assert ADS_READ in report(
        as_csv(*ADS, delimiter="~"), successes=2, trials=3, separator="~", header=0
    )


def test_rs_row_names_get_a_column():
    lines = [f'"{k}" "{ad}" {clicks} {views}\n' for k, (ad, clicks, views) in enumerate(ADS, 1)]
    assert ADS_READ in report('"ad" "clicks" "impressions"\n' + "".join(lines))


def workbook(*rows, number_format=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["B"][1:] if number_format else ():
        cell.number_format = number_format
    book.save("book.xlsx")
    return Path("book.xlsx")


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize(
    ("number_format", "mean"), [("0.0%", 0.3), ('0.00"%"', 0.003), (r"0.0\%", 0.003)]
)
def test_a_workbooks_mean_is_what_its_cell_shows(number_format, mean, percent):
    path = workbook(("ad", "ctr"), ("a", 0.2), ("b", 0.4), number_format=number_format)
    assert fit_population(path, percent=percent).mean == pytest.approx(mean)


def test_a_workbook_with_merged_names_and_a_note_beside_its_table():
    frame = pd.DataFrame(LOG, columns=["worker", "correct"]).assign(task=range(len(LOG)))
    frame.set_index(["worker", "task"]).sort_index().to_excel("log.xlsx")
    assert LOG_READ in report(Path("log.xlsx"))
    assert ADS_READ in report(workbook(AD_HEADER, (*ADS[0], None, "a note"), *ADS[1:]))


def zipped(members):
    with zipfile.ZipFile("archive", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return Path("archive")


def with_a_cut_sheet():
    with zipfile.ZipFile(workbook(AD_HEADER, *ADS)) as book:
        members = {name: book.read(name) for name in book.namelist()}
    members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"][:2001]
    return zipped(members)


def with_a_far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save("far.xlsx")
    return Path("far.xlsx")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (with_a_cut_sheet, "workbook is damaged"),
        (with_a_far_cell, "rows × columns"),
        (lambda: workbook(AD_HEADER, *((a, f"={c}+0", n) for a, c, n in ADS)), "formulas"),
        (lambda: zipped({"a.csv": "1,2"}), "unpack it first"),
        (lambda: gzip.compress(JSON_LINES.encode())[:-20], "gzip file is cut off"),
        (lambda: written_by(parquet.write_table)[:-20], "cut off or damaged"),
        (lambda: JSON_LINES[:-9], "line 240 is not whole JSON"),
        (lambda: "<html><table>", "HTML"),
        (lambda: b"\x00\x01 data in some format" + b"." * 99, "binary"),
        (lambda: as_csv(AD_HEADER, *ADS, (), ("device", *AD_HEADER[1:]), *ADS), "second table"),
        (lambda: b"%PDF-1.7", "a PDF"),
        (lambda: as_csv(("広告", "クリック", "表示"), *ADS).encode("cp932"), "--encoding"),
        (lambda: pyarrow.table({"clicks": [[1]], "views": [2]}), r"a count.*not '\[1\]'"),
    ],
)
def test_a_refusal_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        report(make())


def test_gzip_is_unpacked_no_further_than_the_limit(monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="at most 1,000 bytes, unpacked"):
        report(gzip.compress(b"0,1\n" * 1000))


def test_a_number_that_is_also_another_columns_name_is_refused():
    frame = pd.DataFrame(LOG, columns=["worker", "correct"])
    counts = pd.crosstab(frame.worker, frame.correct).assign(n=20)
    with pytest.raises(ValueError, match="give the name as text"):
        report(counts, successes=1, trials="n")
    assert LOG_READ in report(counts, successes="1", trials="n")
    assert ADS_READ in report(pd.DataFrame(ADS), successes=2, trials=3)


def test_a_decimal_columns_three_places_are_no_thousands():
    clicks = [Decimal("1.250"), Decimal("2.750"), Decimal("3.000")]
    table = pyarrow.table({"clicks": clicks, "views": [10_000] * 3})
    assert "30,000 trials, 7 successes" in report(table, fractions="keep")


def test_the_sheet_that_was_chosen_is_printed():
    book = openpyxl.Workbook()
    sheet = book.create_sheet("ads")
    for row in (AD_HEADER, *ADS):
        sheet.append(row)
    book.save("book.xlsx")
    assert "Guessed the sheet 'ads'" in report(Path("book.xlsx"))


def test_a_mark_inside_names_is_no_separator():
    for mark in (" | ", "; ", "\t"):
        rows = [(f"Promo{mark}{name}", clicks, views) for name, clicks, views in ADS]
        assert ADS_READ in report(as_csv(("Name", "Opens", "Sent"), *rows), successes=2, trials=3)
        header = (f"Name{mark}Week", "Opens", "Sent")
        assert ADS_READ in report(as_csv(header, *rows), successes=2, trials=3)


@pytest.mark.parametrize("header", [[], [("name, in full", "rate")], [("Report, April",)]])
def test_decimal_commas_are_no_separator(header):
    rows = [(f"ad {k}", f"0,{k}") for k in range(1, 10)]
    Path("table").write_text(as_csv(*header, *rows, delimiter=";"))
    assert fit_population("table", mean=2).mean == pytest.approx(0.5)


SURVEY_HEADER = ("ResponseId", "Q1", "shown")
QUESTIONS = ("ID de respuesta", "Would you\nread this?", "shown")
IMPORT_IDS = tuple(json.dumps({"ImportId": name}) for name in SURVEY_HEADER)
RESPONSES = [(f"R_{k}", "Yes" if won else "No", arm) for k, (arm, won) in enumerate(LOG)]


@pytest.mark.parametrize(
    "make",
    [
        lambda: as_csv(SURVEY_HEADER, QUESTIONS, IMPORT_IDS, *RESPONSES),
        lambda: as_csv(SURVEY_HEADER, IMPORT_IDS, *RESPONSES),
        lambda: as_csv(SURVEY_HEADER, *RESPONSES),
        lambda: as_csv(*(x[1:] for x in (SURVEY_HEADER, QUESTIONS, IMPORT_IDS, *RESPONSES))),
        lambda: as_csv(("V1", *SURVEY_HEADER[1:]), QUESTIONS, *RESPONSES),
        lambda: workbook(SURVEY_HEADER, QUESTIONS, *RESPONSES),
        lambda: pd.DataFrame(
            [QUESTIONS, IMPORT_IDS, *RESPONSES[:9], QUESTIONS, IMPORT_IDS, *RESPONSES[9:]],
            columns=SURVEY_HEADER,
        ),
    ],
)
def test_a_surveys_further_headers_are_no_pulls(make):
    assert LOG_READ in report(make(), arm="shown", reward="Q1", success="Yes")


@pytest.mark.parametrize("twin", ["é\u00a0x", "e\u0301 x", "é\u200b x"])
def test_names_that_look_alike_are_one_arm_unless_exact(twin):
    table = as_csv(("arm", "wins", "pulls"), ("é x", 1, 9), ("b", 2, 9), (twin, 3, 9), ("c", 4, 9))
    assert "3 arms, 36 trials" in report(table)
    assert "look alike" in report(table)
    assert "4 arms" in report(table, exact=True)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "values"])
def test_other_json_of_pandas_is_refused_with_the_way_to_write_it(orient):
    frame = pd.DataFrame(ADS, columns=AD_HEADER)
    with pytest.raises(ValueError, match='orient="records"'):
        report(frame.to_json(orient=orient))
    assert ADS_READ in report(frame.to_json(orient="records"))


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's list of open files")
@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(written_by(write_stream)),
        lambda: gzip.compress(written_by(parquet.write_table)),
        lambda: (JSON_LINES + "[]\n").encode("utf-16"),
        lambda: as_csv(NESTED.values(), *LOG, (1, 2, 3), *LOG).encode("utf-16"),
    ],
)
def test_no_scratch_file_is_open_when_it_is_deleted(make, monkeypatch):
    cleanup = tempfile.TemporaryDirectory.cleanup
    still_open = []

    def watched(folder):
        names = [os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()]
        names += Path("/proc/self/maps").read_text().split()
        still_open.append([name for name in names if name.startswith(folder.name)])
        cleanup(folder)

    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", watched)
    with contextlib.suppress(ValueError):
        report(make(), **NESTED)
    assert still_open == [[]]
