import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import estimation as est
from estimation.errors import Place
from estimation.series.grids import read_block
from tests.support import CASES

SHEET = [
    ["Farm"],
    [None, "a", "b", "c"],
    ["1998Q1", 1, 2, 3],
    ["1998Q2", None, None, 6],
    ["1998Q3", 7, 8, 9],
    ["average", 4, 5, 6],
]


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def test_a_range_gives_the_likelihood_that_dynare_has_for_those_rows(model_of):
    folder = CASES / "xls_range"
    model = model_of((folder / "m.mod").read_text().partition("estimation(")[0])
    posterior = est.Posterior(model, est.read_series(folder / "farm.xlsx", cells="B1:C41"))
    assert posterior.log_likelihood() == pytest.approx(-13.121393721, abs=1e-9)


@pytest.mark.parametrize("cells", ["B2:C5", "$b$2:$c$5", " C5 : B2 ", "B1:C5"])
def test_an_empty_row_of_a_range_is_a_period(write, cells):
    frame = est.read_series(write("d.xlsx", workbook(SHEET)), cells=cells)
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"a": [1, np.nan, 7], "b": [2, np.nan, 8]}))


def test_whole_columns_and_whole_rows(write):
    path = write("d.xlsx", workbook(SHEET))
    assert est.read_series(path, cells="D:AB").to_dict("list") == {"c": [3, 6, 9, 6]}
    assert str(est.read_series(path, cells="2:5").index[-1]) == "1998Q3"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        *[(text, "not a range") for text in ["", ":", "B", "B1:C", "B0:C4", "B1-C4", "A1:B2:C3"]],
        ("B3:C5", "line 3: the first row of the range 'B3:C5' is not a header"),
        ("X1:Y9", "no table in the range"),
    ],
)
def test_a_bad_range_is_refused(write, cells, message):
    with pytest.raises(est.EstimationError, match=message):
        est.read_series(write("d.xlsx", workbook(SHEET)), cells=cells)


@pytest.mark.parametrize("name", ["d.csv", "d.mat"])
def test_only_a_workbook_has_ranges(write, name):
    with pytest.raises(est.EstimationError, match="not a workbook"):
        est.read_series(write(name, "a,b\n1,2\n"), cells="A1:B2")


def test_a_block_is_a_rectangle_with_its_empty_rows():
    content, place = workbook([], SHEET), Place("d.xlsx")
    assert read_block(content, place, None, None) == []
    assert read_block(content, place, 2, "B1:C99") == [
        ["", ""], ["a", "b"], [1, 2], ["", ""], [7, 8], [4, 5],
    ]  # fmt: skip
    assert read_block(content, place, "S2", None)[0] == ["Farm", "", "", ""]
    assert read_block(content, place, 2, "D4") == [[6]]
    for sheet in 0, 3, "S3":
        with pytest.raises(est.EstimationError, match="has no sheet"):
            read_block(content, place, sheet, None)


@pytest.mark.parametrize(
    "content",
    [
        workbook([["Title"], ["a", "b"], [1, 2, 7, 8], [3, 4, 7, 8], [None, None, None, 9]]),
        workbook([["a", "b"], [1, 2], [3, 4, None, "check"]]),
        "a,,,b\n1,7,8,2\n3,7,8,4\n",
        "a,b,,\n1,2,7,8\n3,4,7,8\n,,,9\n",
    ],
    ids=["wide rows", "a remark", "between", "after"],
)
def test_spare_columns_are_skipped(write, content):
    with pytest.warns(est.EstimationWarning, match="has no name, and is skipped"):
        frame = est.read_series(write("data", content))
    assert frame.to_dict("list") == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize("text", ["a,b\n1,5,2\n3,5,4\n", "a,b,\n1,2,\n3,5,4,\n5,6,\n"])
def test_a_decimal_comma_does_not_pass_for_a_spare_column(write, text):
    with pytest.raises(est.EstimationError, match="Name every column"):
        est.read_series(write("d.csv", text))


def test_a_prior_table_may_have_a_spare_column(write):
    rows = [["name", "distribution", "mean", "sd"], ["rho", "beta", 0.5, 0.1, "was 0.2"]]
    with pytest.warns(est.EstimationWarning, match="number 5 has no name"):
        priors = est.read_priors(write("p.xlsx", workbook(rows)))
    assert priors.names == ["rho"]
    assert len(priors.findings) == 1
