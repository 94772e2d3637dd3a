import numpy as np
import pandas as pd
import pytest

import estimation as est
from tests.support import REFERENCE, SMALL_MODEL


def test_our_czech_file_is_the_model_that_dynare_checked(czech):
    checked = est.read_model(REFERENCE / "czech.mod")
    pd.testing.assert_series_equal(czech.parameters, checked.parameters)
    for shock in czech.shocks:
        pd.testing.assert_frame_equal(
            czech.solve().irf(shock), checked.solve().irf(shock), atol=1e-12, rtol=0
        )


def test_solution_matches_the_closed_form(model_of):
    solution = model_of(SMALL_MODEL).solve({"rho": 0.9, "mu": 2})
    assert solution.steady_state.to_dict() == pytest.approx({"y": 2, "x": 0})
    expected = 0.9 ** np.arange(5) / (1 - 0.45)
    np.testing.assert_allclose(solution.irf("e", 5)["y"], 0.5 * expected)
    np.testing.assert_allclose(solution.irf("e", 5, size=-2)["y"], -2 * expected)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2", -4), ("2^-1*4", 2), ("1 - 2 - 3", -4), ("8/4/2", 1), ("1d2 + .5 + 1.", 101.5),
        ("1 + 2*3 > 6", 1), ("EXP(Log(3))", 3), ("max(1, 2) + min(1, 2)", 3), ("--3", 3),
        ("normcdf(0) + normcdf(1, 1, 3)", 1), ("log10(1000)", 3), ("rho != 0.7", 0),
    ],
)  # fmt: skip
def test_parameter_formulas(model_of, formula, value):
    model = model_of(SMALL_MODEL.replace("mu = 1;", f"mu = {formula};"))
    assert model.parameters["mu"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("var y x;", "var y x", 2, "keyword 'varexo' stands in a list"),
        ("rho*x(-1)", "rh*x(-1)", 7, "'rh' is not declared. Did you mean 'rho'"),
        ("+ x;", "+ x", 7, "'x' is not expected here"),
        ("+ e;", "+ e", 7, "runs into 'end'"),
        ("+ e;", "+ (e;", 7, "ends too early"),
        ("rho*x(-1)", "rho(x(-1))", 7, "no lead or lag"),
        ("rho*x(-1)", "y*x(-1)", 7, "not linear in"),
        ("rho*x(-1)", "rho^2^3*x(-1)", 7, "power of a power"),
        ("rho*x(-1)", "x(-1)/(rho - 0.7)", 7, "cannot be evaluated|not a finite number"),
        ("var e;", "var u;", 9, "neither a shock nor a variable"),
        ("varobs y;", "varobs e;", 10, "not a declared variable"),
        ("0.6, 0.15;", "0.6;", 12, "wrong number of fields"),
        ("stderr e,", "e,", 14, "Write 'stderr e'"),
        ("shocks;", "/* shocks;", 9, "comment is never closed"),
        ("parameters rho", "parameters x rho", 3, "already declared"),
        ("  x = rho*x(-1) + e;\n", "", None, "1 equations for 2 variables"),
    ],
)
def test_a_fault_is_named_with_its_line(model_of, old, new, line, words):
    with pytest.raises(est.EstimationError, match=words) as caught:
        model_of(SMALL_MODEL.replace(old, new, 1)).solve()
    assert caught.value.place.line == line
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"rho": 1.2}, "no stable solution"),
        ({"rhoo": 0.5}, "Did you mean 'rho'"),
        ({"e": 0.5}, "named 'SE_e'"),
        ({"rho": "high"}, "finite number"),
    ],
)
def test_solve_explains_bad_values(model_of, values, words):
    with pytest.raises(est.EstimationError, match=words):
        model_of(SMALL_MODEL).solve(values)


def test_indeterminacy_is_reported_with_its_roots(model_of):
    with pytest.raises(est.EstimationError, match=r"indeterminate: 2 roots .* 0\.5, 0\.7"):
        model_of(SMALL_MODEL.replace("0.5*(y", "2*(y")).solve()


def test_a_derived_parameter_that_will_not_follow_is_named(model_of):
    model = model_of(SMALL_MODEL.replace("mu = 1;", "mu = 2*rho;"))
    with pytest.warns(est.EstimationWarning, match="'mu' was computed once from rho"):
        assert model.solve({"rho": 0.1}).steady_state["y"] == pytest.approx(1.4)


def test_a_macro_value_that_would_be_ignored_is_an_error(model_of):
    text = SMALL_MODEL.replace("mu = 1;", "mu = @{level};")
    assert model_of(text, define={"level": 3}).parameters["mu"] == 3
    with pytest.raises(est.EstimationError, match=r"never uses it\. Did you mean 'level'"):
        model_of(text, define={"level": 3, "levl": 4})
    with pytest.raises(est.EstimationError, match="overrides the value given"):
        model_of("@#define level = 2\n" + text, define={"level": 3})
