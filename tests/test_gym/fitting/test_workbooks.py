"""Workbooks of each format, read by the types that their cells declare.

The files in data/workbooks hold one made-up table, as LibreOffice and SheetJS save it. The sheet
"Lists" is hidden. In "Ads", row k + 2 has, for k from 0 to 11:

    ad      "ad  0" to "ad  3", each merged over three rows
    clicks  k + 1, but #N/A for k = 4
    views   20
    ctr     (k + 1) / 20, formatted as percent
    quoted  5 (k + 1), with a percent sign in quotes
    broken  1, but #VALUE! for k = 2
    waited  half a day, but -1.7e12 days for k = 1
    day     one of three dates
    won     TRUE in each ad's first row

In split_emoji.xls, xlwt has split an emoji of an unused column over two records.
"""

import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from made_up_tables import AD_HEADER, ADS, ADS_READ, report

from reservoir_gym import fit_population

pytestmark = pytest.mark.usefixtures("folder")
FOLDER = Path(__file__).parents[2] / "data" / "workbooks"
WHOLE = ["libreoffice.xlsx", "libreoffice.xls", "libreoffice.ods", "sheetjs.xlsb"]
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(params=WHOLE)
def book(request):
    return FOLDER / request.param


def test_merged_names_hold_all_their_rows_and_an_error_is_no_blank(book):
    text = report(book, arm="ad", blank="zero")
    assert "4 arms, 220 trials, 73 successes" in text
    assert "marked '#N/A'" in text
    assert "the only one with data, but for the hidden ['Lists']" in text


@pytest.mark.parametrize("name", ["libreoffice.xls", "libreoffice.ods"])
def test_a_time_is_written_as_its_clock_shows_it(name):
    text = report(FOLDER / name, arm="ad", reward="waited", success="12:00:00", missing="#VALUE!")
    assert " 11 successes" in text


def test_dates_name_arms_and_truths_are_rewards(book):
    assert "3 arms, 12 trials, 4 successes" in report(book, arm="day", reward="won")


@pytest.mark.parametrize(
    ("options", "address"),
    [
        ({"successes": "broken", "trials": "views"}, "cell F4 .*#VALUE!"),
        ({"arm": "ad", "reward": "broken", "success": 1}, "cell F4 .*#VALUE!"),
        ({"successes": "clicks", "trials": "day"}, "cell H2 .*2024-01-01"),
    ],
)
def test_a_cell_that_cannot_be_read_is_refused_by_its_address(book, options, address):
    with pytest.raises(ValueError, match=address):
        report(book, **options)


@pytest.mark.parametrize("name", [*WHOLE, "sheetjs.ods"])
@pytest.mark.parametrize("column", ["ctr", "quoted"])
@pytest.mark.parametrize("percent", [False, True])
def test_a_mean_is_what_its_cell_shows(name, column, percent):
    fit = fit_population(FOLDER / name, sheet="Ads", arm=0, mean=column, percent=percent)
    assert fit.mean == pytest.approx(6.5 / 20)


def saved(*rows, hidden=False):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Ads") if hidden else book.active
    sheet.sheet_state = "hidden" if hidden else "visible"
    for row in rows:
        sheet.append(row)
    book.save("book.xlsx")
    return Path("book.xlsx")


def edited(path, part, edit):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile("edited", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            changed = edit(content) if name == part else content
            assert (changed != content) == (name == part)
            target.writestr(name, changed)
    return Path("edited")


def test_a_hidden_sheet_is_read_if_no_other_has_data():
    assert ADS_READ in report(saved(AD_HEADER, *ADS, hidden=True))


@pytest.mark.parametrize(
    "cell", [b't="e"><v>#SPILL!</v>', b't="e"><v/>', b't="n"><v>1,5</v>', b"><f>1+1</f>"]
)
def test_an_odd_cell_stops_a_fit_only_if_its_column_is_used(cell):
    path = saved(("odd", *AD_HEADER), *((1, *row) for row in ADS))
    path = edited(path, SHEET, lambda xml: re.sub(rb'(?<=r="A3" ).*?(?=</c>)', cell, xml))
    assert ADS_READ in report(path)
    with pytest.raises(ValueError, match="cell A3 "):
        report(path, successes="odd", trials="impressions")


def test_an_error_is_no_arms_name_and_totals_need_not_be_computed():
    path = saved(AD_HEADER, *ADS, ("#REF!", 1, 9), ("Total", "=SUM(B2:B26)", "=SUM(C2:C26)"))
    assert ADS_READ in report(path, arm="ad")
    assert ADS_READ in report(path, arm="ad", missing="skipped")


def test_two_errors_are_no_right_answer():
    rows = [(arm, answer, "a") for arm in "wxyz" for answer in "abb"] + [("w", "#N/A", "#N/A")]
    path = saved(("arm", "answer", "gold"), *rows)
    assert "12 trials, 4 successes" in report(path, reward="answer", gold="gold", missing="skipped")


def test_an_ods_may_name_its_errors_in_the_users_language():
    path = edited(FOLDER / "libreoffice.ods", "content.xml", lambda x: x.replace(b"#N/A", b"#NV"))
    assert "marked '#N/A'" in report(path, arm="ad")


def test_an_xls_that_only_calamine_reads_is_read_with_a_warning():
    text = report(FOLDER / "split_emoji.xls")
    assert "300 arms, 6,000 trials" in text
    assert "only this workbook's values" in text


def with_a_prefix(xml):
    return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")


@pytest.mark.parametrize(
    ("part", "edit"),
    [
        ("xl/styles.xml", lambda xml: xml.replace(b'<family val="2"', b'<family val="34"')),
        ("xl/styles.xml", lambda xml: xml.replace(b"spreadsheetml/2006/main", b"strict/main")),
        ("xl/worksheets/sheet2.xml", with_a_prefix),
        ("xl/worksheets/sheet2.xml", lambda xml: re.sub(rb'<c r="\w+"', b"<c", xml)),
    ],
)
def test_other_programs_ways_to_write_an_xlsx(part, edit):
    path = edited(FOLDER / "libreoffice.xlsx", part, edit)
    assert fit_population(path, mean="ctr", percent=True).mean == pytest.approx(6.5 / 20)
    assert "marked '#N/A'" in report(path, arm="ad")


def test_an_ods_of_too_many_repeated_rows_is_refused():
    def repeated(xml):
        return xml.replace(
            b"<table:table-row", b'<table:table-row table:number-rows-repeated="9999999"'
        )

    with pytest.raises(ValueError, match="rows × columns"):
        report(edited(FOLDER / "sheetjs.ods", "content.xml", repeated), sheet="Ads")
