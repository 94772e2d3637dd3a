import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation.regression import estimate
from tests.support import ROOT

DATA = pd.DataFrame(
    np.random.default_rng(0).normal(size=(40, 4)),
    pd.period_range("2000-01", periods=40, freq="M"),
    list("yxzw"),
)
DATA["holed"] = DATA["z"].mask(DATA.index == "2001-03")


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ x + z + (x - 2*z) + w", {}, r"'e', the regressors x, z, \(x - 2\*z\) are collinear"),
        ("y ~ (month == 13)", {}, "zero throughout"),
        ("x + z ~ x + z", {}, "Leave out identities"),
        (
            "y ~ x + z",
            {"method": "2sls", "instruments": "w"},
            "'e', the coefficients of x, z are not identified",
        ),
        ("y ~ holed(-1)", {}, "'e', 'holed' is missing in 2001-03, inside a sample with lags"),
        ("y ~ holed", {"ar1": True}, "'holed' is missing in 2001-03"),
        ("y ~ log(x)", {}, r"'log\(x\)' is not a finite number in 2000-01"),
        ("y ~ x(-50)", {}, "once 'x' is needed"),
        ("y ~ x", {"sample": ("2000-01", "2000-02")}, "2 periods are too few"),
        ("y ~ x", {"sample": ("2000Q1", None)}, "not among the data's"),
        ("y ~ X", {}, "'e', 'X' is neither .* Did you mean 'x'"),
        ("y ~ x - z", {}, "in parentheses"),
        ("y ~ x +", {}, "ends too early"),
        ("y = x", {}, "not a formula"),
        ("y ~ lag(x, 0.5)", {}, "whole number"),
        ("y ~ __import__('os').getcwd()", {}, "not expected here"),
        ("y ~ x.mean()", {}, "not expected here"),
        ("y ~ eval(x)", {}, "'eval' is neither"),
        ("y ~ x", {"instruments": "z"}, "OLS uses no instruments"),
        ("y ~ x", {"method": "3sls"}, "needs instruments"),
        ("y ~ x", {"ar1": ["f"]}, "'f', which is not an equation"),
        ("y ~ x", {"restrictions": "e[z] = 0"}, r"no coefficient 'e\[z\]'"),
        ("y ~ x", {"restrictions": "e[x]*e[const] = 1"}, "not linear"),
        ("y ~ x", {"restrictions": ["e[x] = 1", "2*e[x] = 3"]}, "contradicts"),
        ("y ~ x", {"restrictions": "b1 = 1"}, "not a restriction"),
        ("y ~ x", {"restrictions": "e[x] = e[rho]", "ar1": True}, "ties a rho"),
    ],
)
def test_a_fault_names_its_equation_and_variable(formula, options, words):
    with pytest.raises(est.EstimationError, match=words):
        estimate({"e": formula}, DATA, **options)


def test_a_gap_without_lags_only_drops_its_row():
    with pytest.warns(est.EstimationWarning, match="'holed' is missing in 2001-03"):
        assert estimate("y ~ holed", DATA).diagnostics()["observations"].item() == 39


def test_equations_keep_their_own_samples_unless_they_are_joint():
    equations = {"a": "y ~ 0 + x + 1e+0*z", "b": "z ~ w(-3) - 1"}
    apart = estimate(equations, DATA, sample=(None, "2002M12"))
    assert apart.diagnostics()["observations"].tolist() == [36, 33]
    assert apart.coefficients.index.get_level_values("term").tolist() == ["x", "1e+0*z", "w(-3)"]
    with pytest.raises(est.EstimationError, match="Use 3SLS"):
        apart.f_test("a[x] = b[w(-3)]")
    with pytest.warns(est.EstimationWarning, match="'b', the dependent variable z is among"):
        joint = estimate(equations, DATA, method="3sls", instruments="x + z + w(-3)")
    assert joint.diagnostics()["observations"].tolist() == [37, 37]


def test_the_command_runs_a_file_and_points_to_its_lines(run, write, tmp_path):
    system, data, out = ROOT / "models/klein.yaml", ROOT / "data/klein.csv", tmp_path / "out"
    assert run("regress", system, "--data", data, "--out", out)[0] == 0
    first = pd.read_csv(out / "coefficients.csv").iloc[0]
    assert first[["estimate", "std_error"]].tolist() == pytest.approx(
        [16.4407901, 1.3045488], abs=1e-7
    )
    assert pd.read_csv(out / "tests.csv")["test"].tolist() == [
        "F",
        "likelihood ratio",
        "Hansen-Sargan",
    ]

    text = system.read_text().partition("tests:")[0]
    assert (
        run("regress", write("s.yaml", text), "--data", data, "--out", out, "--method", "ols")[0]
        == 0
    )
    assert {file.name for file in out.rglob("*.*")} == {
        "coefficients.tex",
        "diagnostics.tex",
        "coefficients.csv",
        "diagnostics.csv",
        "residuals.csv",
        "report.html",
    }
    code, _, log = run(
        "regress", write("s.yaml", text.replace("K(-1)\n", "k(-1)\n")), "--data", data, "--out", out
    )
    assert code == 2
    assert "s.yaml, line 5: in the equation 'investment', 'k' is neither" in log
