import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import estimation as est
from estimation.series.writing import to_csv

QUARTERS = pd.period_range("1998Q3", periods=6, freq="Q", name="period")
CLEAN = pd.DataFrame({"a": [0.5, -1.25, 1234.5, 3, 4, 5], "b": [1, np.nan, 2, 3, 4, 5]}, QUARTERS)


def table(dates=None, delimiter=",", decimal=".", missing="", title="quarter"):
    frame = CLEAN.set_axis(pd.Index(dates or QUARTERS.astype(str), name=title))
    return frame.to_csv(sep=delimiter, decimal=decimal, na_rep=missing, lineterminator="\n")


def assert_clean(path, **options):
    pd.testing.assert_frame_equal(est.read_series(path, **options), CLEAN)


@pytest.mark.parametrize(
    "spell",
    [
        lambda p: f"{p.year}-Q{p.quarter}",
        lambda p: f"q{p.quarter} {p.year}",
        lambda p: f"{p.quarter}Q{p.year}",
        lambda p: f"{p.year}:{p.quarter}",
        lambda p: f"{p.year}:0{p.quarter}",
        lambda p: f"{p.year}.{p.quarter}",
        lambda p: f"{p.year + (p.quarter - 1) / 4:g}",
        lambda p: f"{p.start_time:%Y-%m}",
        lambda p: f"{p.end_time:%Y-%m-%d}",
        lambda p: f"{p.start_time:%Y-%m-%d %H:%M:%S}",
        lambda p: f"{p.start_time:%d/%m/%Y}",
        lambda p: f"{p.start_time:%m/%d/%Y}",
        lambda p: f"{p.end_time:%d.%m.%Y}",
        lambda p: f"{p.end_time:%d %b %Y}",
        lambda p: f"{p.end_time:%B %Y}",
        lambda p: str((p.start_time - pd.Timestamp("1899-12-30")).days),
    ],
)
def test_spellings_of_quarters(write, spell):
    assert_clean(write("x.csv", table([spell(period) for period in QUARTERS])))


@pytest.mark.parametrize("form", ["%Y-%m", "%YM%m", "%Y:%m", "%b %Y", "%m/%Y", "%Y-%m-15"])
def test_spellings_of_months(write, form):
    months = pd.period_range("1998-09", periods=6, freq="M", name="period")
    read = est.read_series(write("x.csv", table(list(months.strftime(form)), title="date")))
    pd.testing.assert_index_equal(read.index, months)


@pytest.mark.parametrize(
    "content",
    [
        table().encode("utf-8-sig"),
        table(delimiter="\t").encode("utf-16"),
        table().replace("\n", "\r\n"),
        table().replace("\n", "\r"),
        table(delimiter=";", decimal=","),
        table(delimiter=";", decimal=",").replace("1234,5", "1.234,5"),
        table(decimal=","),
        table().replace("1234.5", '"1,234.5"').replace("-1.25", "\u22121.25"),
        table(missing="#N/A"),
        table(missing=":"),
        table(title=""),
        table(delimiter=" ", missing="NA"),
        "sep=;\n" + table(delimiter=";"),
        "# a comment, with, commas, in it\nTitle,,\n,,\n"
        + table().replace("\n1999Q2", "\n\n1999Q2"),
        table().replace("\n", ",,\n"),
        table().replace(",", " , "),
        CLEAN.iloc[::-1].to_csv(),
        CLEAN.assign(Year=QUARTERS.year, Quarter=QUARTERS.quarter).to_csv(index=False),
    ],
    ids=range(18),
)
def test_forms_of_the_same_table(write, content):
    assert_clean(write("x.csv", content))


def test_workbook_with_a_title_dates_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Title"], [], [None, "Date", "a", "b"]):
        sheet.append(row)
    for period, (a, b) in CLEAN.iterrows():
        day = datetime.date(period.year, period.month, 15)
        sheet.append([None, day, a, None if np.isnan(b) else b])
    book.save(tmp_path / "x.xlsx")
    assert_clean(tmp_path / "x.xlsx", sheet="Data")
    with pytest.raises(est.EstimationError, match="Did you mean 'Data'"):
        est.read_series(tmp_path / "x.xlsx", sheet="data")
    sheet["C5"] = "=C4*2"
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(est.EstimationError, match=r"line 5: '=C4\*2'"):
        est.read_series(tmp_path / "x.xlsx", sheet="Data")


def test_a_guessed_encoding_is_mentioned(write):
    with pytest.warns(est.EstimationWarning, match="not UTF-8"):
        assert_clean(write("x.csv", "Données trimestrielles\n\n" + table(), "cp1252"))


def test_a_skipped_period_becomes_a_missing_row(write):
    with pytest.warns(est.EstimationWarning, match="no row for 1999Q2"):
        read = est.read_series(write("x.csv", table().replace("1999Q2,3.0,3.0\n", "")))
    assert len(read) == 6
    assert read.loc["1999Q2"].isna().all()


def test_a_table_without_dates_keeps_its_rows(write):
    assert est.read_series(write("x.csv", "a\n1998\n1999\n2000\n"))["a"].tolist() == [
        1998,
        1999,
        2000,
    ]


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        (table().replace("1999Q2", "1999Q1"), 5, "1999Q1 appears twice"),
        (table().replace("1999Q2", "1999Q5"), 5, "'1999Q5' is not a period"),
        (table().replace("1998Q3", "98Q3"), 2, "four-digit years"),
        (table().replace("-1.25", "1.2x"), 3, "'1.2x' in the column 'a' is not a number"),
        (table().replace("-1.25", "5%"), 3, "not a number"),
        (table().replace("-1.25", "inf"), 3, "infinite"),
        (table().replace("1234.5", "1234,5"), 4, "4 cells, and the header 3"),
        (table(delimiter=";").replace("0.5", "0,5"), 2, "another decimal mark"),
        (table().replace(",b", ",a"), 1, "2 columns are named 'a'"),
        (table().partition("\n")[2], 1, "no header"),
        (table().replace("4.0,4.0", '4.0,"4.0'), 6, "never closed"),
        ("date;a\n1998Q1;1,234\n1998Q2;2,345\n", 2, "decimal mark or a thousands separator"),
        ("date,a\n1998:1,1\n1998:2,2\n1998:3,3\n", 2, "more than one way"),
        ("", None, "holds no table"),
        (b"\x00\x01\x02abcdefghijklmnop", None, "not a text file"),
        (b"PK\x03\x04broken", None, "Excel workbook"),
    ],
    ids=range(16),
)
def test_a_fault_is_named_with_its_line(write, content, line, words):
    with pytest.raises(est.EstimationError, match=words) as caught:
        est.read_series(write("x.csv", content))
    assert caught.value.place.line == line


def test_written_tables_keep_every_digit_and_no_formula():
    frame = pd.DataFrame({"=x": [-1 / 3], "text": ["=HYPERLINK(1)"]})
    assert to_csv(frame) == f"'=x,text\n{-1 / 3!r},'=HYPERLINK(1)\n"
