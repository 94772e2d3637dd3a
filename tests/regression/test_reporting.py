"""What a regression tells its author, on the console, on the page and in files."""

import doctest

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import estimation as est
from estimation.regression import estimate, result

DATA = pd.DataFrame(
    np.random.default_rng(0).normal([100, 1, 1, 1], size=(40, 4)),
    pd.period_range("2000Q1", periods=40, freq="Q", name="date"),
    list("yxzw"),
)
DATA["share"] = DATA["w"] / 7
DATA["rest"] = 1 - DATA["share"]
DUMMIES = "(quarter == 2) + (quarter == 3) + (quarter == 4)"


@pytest.mark.parametrize(
    ("implicit", "explicit"),
    [(f"(quarter == 1) + {DUMMIES}", DUMMIES), ("share + rest", "share"), ("z + (z + 5)", "z")],
)
@pytest.mark.parametrize(
    "options",
    [{}, {"covariance": "hac"}, {"ar1": True}, {"method": "3sls", "instruments": "x(-1) + x(-2)"}],
)
def test_a_constant_counts_however_it_is_written(implicit, explicit, options):
    if "instruments" in options:
        options = options | {"instruments": f"{options['instruments']} + {explicit}"}
    ours, plain = (
        estimate(f"y ~ year^3 + x + {terms}", DATA, **options).diagnostics().iloc[0]
        for terms in (f"0 + {implicit}", explicit)
    )
    assert ours["centring"] == plain["centring"] == "centred"
    columns = ["r_squared", "f", "f_p_value"]
    np.testing.assert_allclose(
        ours[columns].tolist(), plain[columns].tolist(), 1e-8, equal_nan=False
    )


@pytest.mark.parametrize("terms", ["share", "0 + share + rest"])
def test_a_fixed_slope_leaves_no_f(terms):
    found = estimate(f"y ~ x + {terms}", DATA, restrictions="equation[x] = 1")
    assert np.isnan(found.diagnostics()["f"].item())


def test_without_a_constant_the_statistics_are_uncentred():
    row = estimate("y ~ 0 + x + z", DATA).diagnostics().iloc[0]
    theirs = sm.OLS(DATA["y"], DATA[["x", "z"]]).fit()
    assert row[["r_squared", "f"]].tolist() == pytest.approx([theirs.rsquared, theirs.fvalue])
    assert row["centring"] == "uncentred"


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("(z - 2*w)", r"\(z - 2\*w\) is dropped from 'equation': it is collinear with z, w\."),
        ("rest", "rest is dropped .* collinear with const, w"),
        ("(year == 1900)", "is dropped .* zero throughout"),
    ],
)
def test_a_dropped_instrument_is_named_and_changes_nothing(extra, words):
    with pytest.warns(est.EstimationWarning, match=words):
        found = estimate("y ~ x", DATA, method="2sls", instruments=f"z + w + {extra}")
    plain = estimate("y ~ x", DATA, method="2sls", instruments="z + w")
    pd.testing.assert_frame_equal(found.summary(), plain.summary())
    assert found.overidentification() == pytest.approx(plain.overidentification())


@pytest.mark.parametrize(
    ("dependent", "extra", "words"),
    [
        ("y", "y", "y is among the instruments, so"),
        ("y - w", "y + w", "y - w is among the instruments, through y, w,"),
        ("log(y)", "y", r"log\(y\) is among the instruments, through y,"),
        ("diff(y)", "y^2", r"through y\^2"),
    ],
)
def test_a_dependent_variable_among_the_instruments_is_named(dependent, extra, words):
    with pytest.warns(est.EstimationWarning, match=words):
        estimate(f"{dependent} ~ x", DATA, method="2sls", instruments=f"z + {extra}")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dependent", ["diff(y)", "y - z"])
def test_sound_instruments_are_not_remarked_on(dependent):
    instruments = "z + z + trend + y(-1)"  # AR(1) errors add the lag of the trend
    found = estimate(
        f"{dependent} ~ x + trend", DATA, method="2sls", instruments=instruments, ar1=True
    )
    assert found.overidentification().df == 2


def test_the_console_the_page_and_the_files_agree(run, write, tmp_path):
    system = "method: 2sls\ninstruments: x + z + 2*z + y\nequations:\n  e: y ~ 0 + 1e9*x + z\n"
    data = write("d.csv", DATA.to_csv())
    out = tmp_path / "out"
    code, shown, log = run("regress", write("s.yaml", system), "--data", data, "--out", out)
    assert code == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    for text in (log, page):
        assert "line 2: the instrument 2*z is dropped" in text
        assert "the dependent variable y is among the instruments" in text
    small = f"{sm.OLS(DATA['y'], DATA[['x', 'z']]).fit().params['x'] / 1e9:.3e}"
    for text in (shown, page, (out / "latex/coefficients.tex").read_text()):
        assert small in text
    tables = [
        (out / name).read_text("utf-8") for name in ("diagnostics.csv", "latex/diagnostics.tex")
    ]
    for text in (shown, *tables):
        assert "uncentred" in text
    assert "<td>uncentred</td>" in page


def test_the_docstrings_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(result)
    assert outcome.attempted
    assert not outcome.failed


def test_a_series_called_const_is_not_taken_for_the_constant():
    found = estimate("y ~ 0 + const", DATA.assign(const=DATA["x"]))
    assert found.diagnostics()["centring"].item() == "uncentred"
