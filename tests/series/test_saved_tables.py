"""Units, parentheses, worded headers and spreadsheet errors, as people save them."""

import csv
import io
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import estimation as est
from estimation.series.ranges import column_letters
from estimation.series.reading import column_named

HEADER = "quarter,a,b\n"
BODY = "1998Q1,-0.4,10\n1998Q2,1.5,20\n1998Q3,2.5,30\n"
CLEAN = {"a": [-0.4, 1.5, 2.5], "b": [10, 20, 30]}
UNDATED = "-0.4,10\n1.5,20\n2.5,30\n"
PRIORS = "name,distribution,mean,sd,lower\n"

pytestmark = pytest.mark.filterwarnings("error::estimation.EstimationWarning")


@pytest.fixture(params=["csv", "xlsx"])
def save(request, write, tmp_path):
    """The same cells as text, or in a workbook with true numbers and errors."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def save(text):
        if request.param == "csv":
            return write("x.csv", text)
        book = openpyxl.Workbook()
        for row in csv.reader(io.StringIO(text)):
            book.active.append(list(map(cell, row)))
        book.save(tmp_path / "x.xlsx")
        return tmp_path / "x.xlsx"

    return save


def values(path, **options):
    return est.read_series(path, **options).to_dict("list")


@pytest.mark.parametrize(
    "units",
    [
        ",%,EUR mn",
        ",% a year,",
        'yyyy-qq,"Index, 2015=100",chained 2017 $',
        ",(000s),1000 persons",
        ",-,3-month average",
        ",-,-",
        "Unit,1,1000",
        ",Real output,Consumer prices\n,%,2010 = 100",
    ],
)
def test_units_under_the_header_are_skipped(save, units):
    read = est.read_series(save(f"{HEADER}{units}\n{BODY}"))
    assert (read.to_dict("list"), str(read.index[0])) == (CLEAN, "1998Q1")


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n%,bn USD\n" + UNDATED,
        "a,b\nper cent,\n" + UNDATED,
        "a,b\n(pp),widgets\n" + UNDATED,
        "year,a,b\n,output,prices\n1998,-0.4,10\n1999,1.5,20\n2000,2.5,30\n",
        ",a,b\n,output,prices\n1998,-0.4,10\n1999,1.5,20\n2000,2.5,30\n",
        "year,quarter,a,b\n,,%,%\n" + BODY.replace("Q", ","),
        "Title\n\n" + HEADER + ",%,%\n\n" + BODY,
    ],
    ids=range(7),
)
def test_units_in_other_layouts(save, text):
    assert values(save(text)) == CLEAN


def test_units_beside_a_spare_column_are_not_the_header(save):
    text = "quarter,a,b,\n,%,%,\n" + BODY.replace("\n", ",7\n")
    with pytest.warns(est.EstimationWarning, match="number 4 has no name"):
        assert values(save(text)) == CLEAN


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER + "1997Q4,1.2x,abc\n" + BODY, "'1.2x' in the column 'a' is not a number"),
        (HEADER + "1997Q4,%,%\n" + BODY, "'%' in the column 'a' is not a number"),
        (HEADER + "1997Q5,NA,n/v\n" + BODY, "'1997Q5' is not a period"),
        (HEADER + "l997Q4,NA,NA\n" + BODY, "'l997Q4' is not a period"),
        (HEADER + ",NA,-\n" + BODY, "this row has no period"),
        (HEADER + ",1.5,%\n" + BODY, "this row has no period"),
        (HEADER + ",O.5,3 est\n" + BODY, "this row has no period"),
        ("a,b\n1.2x,NA\n" + UNDATED, "'1.2x' in the column 'a'"),
        ("a,b\n5%,7%\n" + UNDATED, "'5%' in the column 'a'"),
        ("a,b\n5 percent,NA\n" + UNDATED, "'5 percent' in the column 'a'"),
        ("a,b\nabout 1.5 bn,NA\n" + UNDATED, "'about 1.5 bn' in the column 'a'"),
        ("a,b\nn.a,nil\n" + UNDATED, "'n.a' in the column 'a'"),
        ("a,b\n%,3\n" + UNDATED, "'%' in the column 'a'"),
        ("a,b\n=rate,=rate\n" + UNDATED, "'=rate' in the column 'a'"),
    ],
    ids=range(14),
)
def test_a_faulty_first_row_is_not_taken_for_units(save, text, words):
    with pytest.raises(est.EstimationError, match=words) as caught:
        est.read_series(save(text))
    assert caught.value.place.line == 2


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1997Q4,,\n" + BODY,
        HEADER + "1997Q4,-,-\n" + BODY,
        "a,b\nNA,..\n" + UNDATED,
        "a,b\n-,-\n" + UNDATED,
    ],
    ids=range(4),
)
def test_a_first_row_that_is_all_missing_is_kept(save, text):
    np.testing.assert_array_equal(values(save(text))["b"], [np.nan, 10, 20, 30])


def test_parentheses_make_a_number_negative(save, write):
    text = 'a,b\n(0.4),( 2 )\n"(1,234.5)",(.5)\n(1e-3),3\n'
    assert values(save(text)) == {"a": [-0.4, -1234.5, -0.001], "b": [-2, -0.5, 3]}
    assert values(write("y.csv", "a;b\n(0,4);(1.234,5)\n")) == {"a": [-0.4], "b": [-1234.5]}


@pytest.mark.parametrize("cell", ["(-0.4)", "(+0.4)", "-(0.4)", "(0.4", "((0.4))", "1.5 (0.4)"])
def test_other_parentheses_are_refused(write, cell):
    with pytest.raises(est.EstimationError, match=r"line 2: .* is not a number"):
        est.read_series(write("x.csv", HEADER + BODY.replace("-0.4", cell)))


@pytest.mark.parametrize("text", [HEADER + ",(1),(2)\n" + BODY, "a,b\n(1),(2)\n" + UNDATED])
def test_numbered_columns_are_not_negative_values(save, text):
    with pytest.warns(est.EstimationWarning, match="line 2: this row is taken to number"):
        assert values(save(text)) == CLEAN


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#N/A"])
def test_a_spreadsheet_error_is_missing_and_its_cell_is_named(save, error):
    path = save("Title\n\n" + HEADER + BODY.replace("20", error))
    with pytest.warns(est.EstimationWarning) as caught:
        read = est.read_series(path)
    np.testing.assert_array_equal(read["b"], [10, np.nan, 30])
    (message,) = (str(each.message) for each in caught)
    assert "line 5: a spreadsheet error in the column 'b'" in message
    assert f"cell C5 ({error})" in message
    assert [finding["message"] for finding in read.attrs["findings"]] == [message]


@pytest.mark.parametrize(
    "error",
    [
        "#WERT!", "#NV", "#N/D", "#¡DIV/0!", "#¿NOMBRE?", "#DĚLENÍ_NULOU!", "#NENÍ_K_DISPOZICI",
        "#ЗНАЧ!", "#Н/Д", "#SPILL!", "#N/A N/A", "Err:502",  # noqa: RUF001
    ],
)  # fmt: skip
def test_an_error_in_any_language_is_no_comment_at_the_start_of_a_line(write, error):
    path = write("x.csv", f"#Note: a comment!\na,b\n{error},10\n1.5,20\n{error},30\n")
    with pytest.warns(est.EstimationWarning, match=r"cells A3 \(.*\), A5 \("):
        read = est.read_series(path)
    np.testing.assert_array_equal(read, [[np.nan, 10], [1.5, 20], [np.nan, 30]])


def test_a_column_too_narrow_to_show_its_number_is_refused(write):
    with pytest.raises(est.EstimationError, match="'####' in the column 'b' is not a number"):
        est.read_series(write("x.csv", HEADER + BODY.replace("20", "####")))


def test_the_errors_of_an_old_workbook():
    with pytest.warns(est.EstimationWarning, match=r"B4 \(#NULL!\), B5 \(#DIV/0!\).* B10 \(#N/A"):
        read = est.read_series(Path(__file__).with_name("errors.xls"))
    np.testing.assert_array_equal(column_named(read, "interest_rate"), [-0.4, *[np.nan] * 7, 2.5])


def test_a_cell_keeps_its_address_in_a_range_and_past_an_empty_column(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [9, "a", None, "b"], [9, "%", None, "%"], [9, 1, None, "#REF!"]):
        book.active.append(row)
    book.save(tmp_path / "x.xlsx")
    with pytest.warns(est.EstimationWarning, match=r"cell D4 \(#REF!\)"):
        read = est.read_series(tmp_path / "x.xlsx", cells="B2:D4")
    np.testing.assert_array_equal(read, [[1, np.nan]])
    assert list(map(column_letters, [0, 25, 26, 701, 702])) == ["A", "Z", "AA", "ZZ", "AAA"]


def test_a_prior_table_may_have_units_parentheses_and_errors(save):
    clean = est.read_priors(save(PRIORS + "mu,normal,-0.4,0.1,\nrho,beta,0.5,0.2,\n"))
    path = save(PRIORS + "Unit,,%,%,\nmu,normal,(0.4),0.1,#REF!\nrho,beta,0.5,0.2,\n")
    with pytest.warns(est.EstimationWarning, match=r"'lower' is taken as missing: cell E3"):
        priors = est.read_priors(path)
    assert priors.names == ["mu", "rho"]
    point = np.array([[-0.3, 0.6]])
    assert priors.log_density(point) == clean.log_density(point)
    assert "cell E3" in str(priors.findings[0])


def test_dashes_under_a_prior_header_say_that_there_are_no_units(save):
    assert est.read_priors(save(PRIORS + ",,-,-,\nrho,beta,0.5,0.2,\n")).names == ["rho"]


def test_a_prior_with_words_for_numbers_is_not_taken_for_units(save):
    with pytest.raises(est.EstimationError, match="line 2: 'level' in the column 'mean'"):
        est.read_priors(save(PRIORS + "share,beta,level,%,\nrho,beta,0.5,0.2,\n"))


def test_a_prior_whose_mean_is_an_error_is_refused(save):
    with warnings.catch_warnings(action="ignore"), pytest.raises(est.EstimationError) as caught:
        est.read_priors(save(PRIORS + "mu,normal,#DIV/0!,0.1,\n"))
    assert caught.value.place.line == 2


def frame(*headers):
    return pd.DataFrame([range(len(headers))], columns=headers)


@pytest.mark.parametrize(
    "header",
    [
        "Interest rate", "INTEREST\u00a0RATE", "Interest-rate", "Interest.Rate",
        "Interest rate (%)", "Interest rate [% p.a.]", "Interest rate, per cent",
    ],
)  # fmt: skip
def test_a_header_in_words_serves_a_name(header):
    assert column_named(frame("other", header), "interest_rate").item() == 1


@pytest.mark.parametrize("header", ["y(-1)", "y (forecast)", "-y", "y*"])
def test_another_series_does_not(header):
    with pytest.raises(est.EstimationError, match="there is no column 'y'"):
        column_named(frame(header), "y")


def test_the_exact_name_wins_and_two_candidates_are_an_error():
    assert column_named(frame("Interest rate", "interest_rate"), "interest_rate").item() == 1
    assert column_named(frame("Y (%)", "Y"), "y").item() == 1
    with pytest.raises(est.EstimationError, match="'Interest rate' and 'interest-rate'"):
        column_named(frame("Interest rate", "interest-rate"), "interest_rate")
