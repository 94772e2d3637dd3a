"""Badly scaled and nearly collinear regressors, against NIST, gretl and 150 digits."""

import re

import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation.regression import estimate
from tests.regression.textbook import Textbook, exact, inverse, unexplained
from tests.support import CASES, REFERENCE

pytestmark = pytest.mark.filterwarnings("error")


def powers(name, degree):
    return " + ".join([name, *(f"{name}^{k}" for k in range(2, degree + 1))])


NIST = {
    "Norris": "x", "Pontius": powers("x", 2), "NoInt1": "0 + x", "NoInt2": "0 + x",
    "Filip": powers("x", 10), "Longley": "x1 + x2 + x3 + x4 + x5 + x6",
    "Wampler3": powers("x", 5), "Wampler4": powers("x", 5), "Wampler5": powers("x", 5),
}  # fmt: skip


def read_nist(name):
    """The data, the certified coefficients with their errors, and the whole text."""
    text = (REFERENCE / "nist" / f"{name}.dat").read_text()
    header, *rows = (line.split() for line in text.splitlines()[59:] if line.strip())
    data = pd.DataFrame([list(map(float, row)) for row in rows], columns=header[1:])
    return data, np.array(re.findall(r"(?m)^ +B\d+ +(\S+) +(\S+) *$", text), dtype=float), text


@pytest.mark.parametrize("name", NIST)
def test_nists_certified_values(name):
    data, certified, text = read_nist(name)
    found = estimate(f"y ~ {NIST[name]}", data)
    np.testing.assert_allclose(found.summary()[["estimate", "std_error"]], certified, rtol=1e-11)
    patterns = {
        "standard_error": r"Standard Deviation +(\d\S+)",
        "r_squared": r"R-Squared +(\S+)",
        "f": r"(?m)^Regression +\d+ +\S+ +\S+ +(\S+)",
    }
    row = found.diagnostics().iloc[0]
    for column, pattern in patterns.items():
        assert row[column] == pytest.approx(float(re.search(pattern, text)[1]), rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["Wampler1", "Wampler2"])
def test_nists_exact_fits_are_refused_with_their_coefficients(name):
    data, certified, _ = read_nist(name)
    with pytest.raises(est.EstimationError, match="give y exactly") as refusal:
        estimate(f"y ~ {powers('x', 5)}", data)
    named = np.array(re.findall(r"(\S+) on ", refusal.value.cause), dtype=float)
    np.testing.assert_allclose(named, certified[:, 0], rtol=1e-9)


def test_a_cubic_in_the_year_matches_gretl():
    data = est.read_series(CASES / "regression/annual.csv")
    found = estimate("y ~ year + year^2 + year^3", data)
    errors = [271241, 405.148, 0.201718, 3.34774e-5]
    np.testing.assert_allclose(found.summary()["std_error"], errors, rtol=3e-6)
    assert found.diagnostics()["f"].item() == pytest.approx(47.578, abs=5e-4)


def market(seed, periods=24):
    z, w, v, e, u = np.random.default_rng(seed).normal(size=(5, periods))
    x = z + w - v + e
    columns = {
        "y": x + e + 0.1 * np.arange(periods),
        "h": x + u + e,
        "x": x,
        "z": z,
        "w": w,
        "v": v,
    }
    return pd.DataFrame(columns, pd.period_range("2000", periods=periods, freq="Y"))


def polynomial(data, degree):
    return exact(data.index.year.to_numpy())[:, None] ** np.arange(degree + 1)


@pytest.mark.parametrize(("periods", "degree"), [(15, 3), (20, 3), (12, 8), (300, 6)])
def test_polynomials_in_the_year(periods, degree):
    data = market(degree, periods)
    found = estimate(f"y ~ {powers('year', degree)}", data)
    book = Textbook([exact(data["y"].to_numpy())], [polynomial(data, degree)])
    np.testing.assert_allclose(found.coefficients, book.b.astype(float), rtol=1e-9)
    np.testing.assert_allclose(found.summary()["std_error"], book.errors, rtol=1e-9)


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("kind", ["classical", "robust", "hac"])
@pytest.mark.parametrize("method", ["ols", "2sls", "3sls"])
def test_systems_in_wild_units_match_the_textbook(method, kind, restricted):
    seed = sum(map(ord, f"{method}{kind}{restricted}"))
    data = market(seed) * 1e12 ** np.random.default_rng(seed).permutation([1, 1, 0, 0, -1, -1])
    y, h, x, z, w, v = exact(data.to_numpy()).T
    time = polynomial(data, 5)
    # The order is a: const, year to year^5, x; b: const, year, year^2, x, z.
    rows = exact(np.eye(12))
    R = np.array([rows[5], rows[4] - 2 * rows[9], rows[0] + 2010 * rows[1]])
    texts = ["a[year^5] = 0", "a[year^4] = 2*b[year^2]", "a[const] + 2010*a[year] = 3"]
    found = estimate(
        {"a": f"y ~ {powers('year', 5)} + x", "b": "h ~ year + year^2 + x + z"},
        data,
        method=method,
        instruments=None if method == "ols" else f"{powers('year', 5)} + z + w + v",
        restrictions=texts * restricted,
        covariance=kind,
        small_sample=True,
    )
    book = Textbook(
        [y, h],
        [np.column_stack([time, x]), np.column_stack([time[:, :3], x, z])],
        None if method == "ols" else np.column_stack([time, z, w, v]),
        *((R, exact([0, 0, 3])) if restricted else (None, None)),
        joint=method == "3sls",
        kind=kind,
        freedom=[19, 19] if restricted else None,
    )
    free = np.arange(12) != (5 if restricted else -1)
    summary = found.summary()[["estimate", "std_error"]]
    expected = np.column_stack([book.b.astype(float), book.errors])
    np.testing.assert_allclose(summary[free], expected[free], rtol=1e-9)
    assert not summary[~free].to_numpy().any()
    test = found.f_test(["a[year] = 0", "a[year^2] = 1", "a[x] = 0"])
    assert test.statistic == pytest.approx(book.f(rows[[1, 2, 6]], exact([0, 1, 0])), rel=1e-9)
    assert found.diagnostics().at["b", "f"] == pytest.approx(book.f(rows[8:], 0), rel=1e-9)


def test_a_hypothesis_may_tie_equations_in_far_apart_units():
    data = market(4) * [1e12, 1e-12, 1, 1, 1, 1]
    y, h, x, z, w, v = exact(data.to_numpy()).T
    found = estimate(
        {"a": "y ~ 0 + x + z", "b": "h ~ 0 + x + w"},
        data,
        method="3sls",
        instruments="0 + z + w + v",
    )
    Xs = [np.column_stack([x, z]), np.column_stack([x, w])]
    Z = np.column_stack([z, w, v])
    expected = Textbook([y, h], Xs, Z, joint=True, freedom=[24, 24]).f(exact([[1, 1, -50, 0]]), 0)
    for test in (found.f_test, found.likelihood_ratio):
        assert test("a[x] + a[z] = 50*b[x]").statistic == pytest.approx(expected, rel=1e-9)


def test_ratios_and_first_stages_with_a_quintic():
    data = market(0)
    y, h, x, *outside = exact(data.to_numpy()).T
    time = polynomial(data, 5)
    trend = powers("year", 5)
    ratio = estimate(f"y ~ {trend}", data).likelihood_ratio(
        ["equation[const] = 0", "equation[year] = 0"]
    )
    expected = 24 * np.log(float(unexplained(y, time[:, 2:]) / unexplained(y, time)))
    assert ratio.statistic == pytest.approx(expected, rel=1e-9)

    found = estimate(
        f"y ~ {trend} + x + h", data, method="2sls", instruments=f"{trend} + z + w + v"
    )
    X = np.column_stack([time, x, h])
    Z = np.column_stack([time, *outside])
    share = unexplained(x, Z) / unexplained(x, time)
    shea = inverse(X.T @ X)[6, 6] / inverse(X.T @ Z @ inverse(Z.T @ Z) @ Z.T @ X)[6, 6]
    stage = found.first_stage().iloc[0][["partial_f", "partial_r_squared", "shea_r_squared"]]
    expected = np.array([(1 / share - 1) * 15 / 3, 1 - share, shea], dtype=float)
    np.testing.assert_allclose(stage, expected, rtol=1e-9)
    (errors,) = Textbook([y], [X], Z).residuals
    sargan = float(24 * (1 - unexplained(errors, Z) / (errors @ errors)))
    assert found.diagnostics()["sargan"].item() == pytest.approx(sargan, rel=1e-9)
    assert found.overidentification().statistic == pytest.approx(sargan * 16 / 24, rel=1e-9)


@pytest.mark.parametrize("method", ["ols", "2sls", "3sls"])
def test_cochrane_orcutt_ignores_the_origin_of_time_and_the_units(method):
    def fit(time, data):
        trend = powers(time, 5)
        return estimate(
            {"a": f"y ~ x + {trend}", "b": "h ~ x + z"},
            data,
            method=method,
            instruments=None if method == "ols" else f"{trend} + z + w + v",
            ar1=True,
            covariance="hac",
        )

    data = market(1, 40)
    tame = fit("((year - 2020)/20)", data)
    wild = fit("year", data * [1e12, 1e-12, 1e-9, 1e12, 1, 1e6])
    same = [1, 6, 7, 8, 9, 10, 11]  # all but the lower powers
    np.testing.assert_allclose(wild.summary()["t"].iloc[same], tame.summary()["t"].iloc[same], 1e-7)
    statistics = ["r_squared", "durbin_watson", "f"]
    np.testing.assert_allclose(wild.diagnostics()[statistics], tame.diagnostics()[statistics], 1e-7)


def test_powers_that_were_rounded_in_the_data_lose_the_digits_that_the_warning_says():
    data = market(0, 30)
    time = data.index.year.to_numpy() + 0.1
    data = data.assign(**{f"t{k}": time**k for k in range(1, 5)})
    with pytest.warns(est.EstimationWarning, match="t4 is nearly collinear .* about 5 digits"):
        found = estimate("y ~ t1 + t2 + t3 + t4", data).coefficients
    right = estimate(f"y ~ {powers('t1', 4)}", data).coefficients
    assert 1e-8 < np.abs(found.to_numpy() / right.to_numpy() - 1).max() < 1e-4


@pytest.mark.parametrize(
    ("formula", "instruments", "words"),
    [
        ("level ~ x", None, "the regressors give level almost exactly.* about 4 digits"),
        ("y ~ level", None, "level is nearly collinear with the regressors .* about 4 digits"),
        ("y ~ x", "level", "level is nearly collinear with the instruments"),
        ("y ~ 0 + (x + 1e8)", "0 + (lifted - mean)", "the instruments hardly tell"),
    ],
)
def test_lost_digits_are_announced(formula, instruments, words):
    data = market(0, 30)
    data["level"] = 1e12 + 2 * data["z"]
    data["lifted"] = 1e3 + data["z"]
    data["mean"] = data["lifted"].mean()
    with pytest.warns(est.EstimationWarning, match=words):
        estimate(formula, data, method="2sls" if instruments else "ols", instruments=instruments)


@pytest.mark.parametrize("written", ["{!r}", "{:.15g}", "{:.12g}", "{:.10g}"])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e20])
def test_an_identity_is_refused_however_it_was_rounded(written, unit):
    data = (market(2, 60) + 50) * unit
    data["total"] = data["x"] + data["z"] / 3
    data = data.map(lambda number: float(written.format(number)))
    with pytest.raises(est.EstimationError, match="regressors x, z, total are collinear"):
        estimate("y ~ year + x + w + z + total", data)
    with pytest.raises(
        est.EstimationError, match=r"give total exactly, with \S+ on x, 0.333\d+ on"
    ):
        estimate("total ~ x + w + z", data)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (f"y ~ {powers('year', 5)} + (year - 2010)^5", r"year\^5, \(year - 2010\)\^5 are coll"),
        (f"(trend/7)^6 ~ {powers('year', 6)}", "exactly"),
        ("y ~ log(x^2) + log(z^2) + log((x*z)^2)", "collinear"),
        ("y ~ sin(x)^2 + cos(x)^2", "collinear"),
        ("y ~ x + sin(3.141592653589793*trend)", "zero throughout"),
        ("y ~ x + (third - x/3)", r"\(third - x/3\) is zero throughout"),
        ("y ~ x/z + third/z", "collinear"),
        ("y ~ x*z + third*z", "collinear"),
        ("y ~ x^3 + third^3", "collinear"),
        ("y ~ 1e200*x", "Change its units"),
        ("1e100*y ~ 1e-100*x", "Change the units"),
    ],
)
def test_what_only_rounding_tells_apart_is_refused(formula, words):
    data = market(3)
    with pytest.raises(est.EstimationError, match=words):
        estimate(formula, data.assign(third=data["x"] / 3))


@pytest.mark.parametrize(
    ("formula", "restrictions", "words"),
    [("x + 0.5^trend ~ x", (), "AR.1. errors give"), ("y ~ x", "equation[rho] = 1", "told apart")],
)
def test_degenerate_ar1_errors_are_refused(formula, restrictions, words):
    with pytest.raises(est.EstimationError, match=words):
        estimate(formula, market(3), ar1=True, restrictions=restrictions)


def test_restrictions_are_independent_whatever_their_scale():
    texts = ["equation[x] + 1e20*equation[z] = 3", "equation[z] = 1e-20"]
    summary = estimate("y ~ x + z", market(0), restrictions=texts).summary()
    assert summary[["estimate", "std_error"]].iloc[1:].to_numpy().tolist() == [[2, 0], [1e-20, 0]]
    texts = ["equation[x] + equation[z]/3 = 1", "3*equation[x] + equation[z] = 3"]
    with pytest.raises(est.EstimationError, match="repeats"):
        estimate("y ~ x + z", market(0), restrictions=texts)


def test_a_singular_robust_covariance_gives_no_f():
    found = estimate("y ~ x + (trend == 1) + (trend == 2)", market(0), covariance="robust")
    assert np.isnan(found.diagnostics()["f"].item())
    with pytest.raises(est.EstimationError, match="robust covariance of this hypothesis is sing"):
        found.f_test([f"equation[{term}] = 0" for term in ("x", "trend == 1", "trend == 2")])
