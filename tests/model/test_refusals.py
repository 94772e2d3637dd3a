"""What the reader skips, warns of or refuses: never a silent change of meaning."""

import pytest

import estimation as est
from tests.support import ROOT, SMALL_MODEL

SQUARE = "var x; varexo e; parameters a b; a = 4; b = 0;\nmodel; x^2 = a + b*x(-1) + e; end;\n"


def with_mu(statements):
    return SMALL_MODEL.replace("mu = 1;", f"\n{statements}\n").replace(
        "  mu, normal_pdf, 1, 0.5;\n", ""
    )


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (
            "level = quadgk(@(x) x, 0, 1);\nmu = level;",
            "line 5: 'level' is set by MATLAB.*'quadgk'",
        ),
        ("mu = 1;\nif flag\n  mu = 2;\nend", "line 6: 'mu' is set by MATLAB code.*'flag'"),
        ("v = [1 2];\nfor k = 1:n, v(k) = 0; end\nmu = v(2);", "line 6: 'v' is set by MATLAB"),
        ("mu = 1;\nset_param_value('mu', system('ls'));", "'mu' is set by MATLAB.*'system'"),
        ("mu = 1;\nM_.params(2) = eigs(3);", "line 6: .*'eigs'"),
        ("mu = 1;\nM_.params = 3;", "M_.params the wrong size"),
        ("mu = 1;\nif 0, x = 1i; end\nif 1\n", "line 7: .*'end' is missing"),
        ("mu = 1;\nSigma_e = [4];", "changes Dynare's Sigma_e"),
        ("mu = 1;\nosr;", "changes parameter values"),
        ("mu = 1;\nif flag\nshocks; var e = 2; end;\nend", "inside a MATLAB block"),
        ("mu = log(-1);", "comes out as nan"),
        ("", "'mu' has no value"),
        ("mu = 1;\nramsey_model;", "optimal policy"),
        ("mu = 1;\nsteady_state_model; y = y; end;\nramsey_model;", "optimal policy"),
        ("mu = 1;\noccbin_setup;", "OccBin"),
        (
            "mu = 1;\nload_params_and_steady_state('x.txt');",
            "line 6: the file 'x.txt' is not there",
        ),
        ("mu = 1;\nvar(foo) z;", r"'var\(foo\)' is not supported"),
    ],
)
def test_what_would_change_a_value_is_refused_by_name(model_of, statements, words):
    with pytest.raises(est.EstimationError, match=words):
        model_of(with_mu(statements)).solve()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (with_mu("mu = 1;\nload calibration"), "'load calibration' is MATLAB code and is not run"),
        (with_mu("mu = 1;\nhelper = 1; mu = 2;"), "'mu' is assigned within a line of MATLAB"),
        (with_mu("mu = 1;\nerror('too early')"), "line 6: .* stops with the error 'too early'"),
        (SMALL_MODEL + "stoch_simul(order=3);", "order=3 is not supported"),
        (with_mu("mu = 1;\nset_param_value('rho', rand());"), "line 6: this draws random numbers"),
        (with_mu("mu = 1;\nfor k = 1:2, tune(k); end"), "'tune.k.' is MATLAB code and is not run"),
        (SMALL_MODEL + "[info, oo_, options_, M_] = tune(M_, options_, oo_);", "is not run"),
        (
            SMALL_MODEL + "options_.Harvey_scale_factor = 3;\nestimation;",
            "Harvey_scale_factor is not",
        ),
        (SMALL_MODEL + "M_.endo_histval = [1; 2];", "changes M_.endo_histval"),
        (
            SMALL_MODEL + "estimation(new_filter=2);",
            "option new_filter of estimation is not followed",
        ),
        (SMALL_MODEL + "estimation(prior_trunc=0.01);", "prior_trunc=0.01 is not followed"),
        (SMALL_MODEL + "stoch_simul(order=1, partial_information);", "partial information"),
    ],
    ids=range(12),
)
def test_what_may_change_a_value_is_warned_of(model_of, text, words):
    with pytest.warns(est.EstimationWarning, match=words):
        assert model_of(text).parameters["mu"] == 1


def test_what_is_skipped_is_listed():
    model = est.read_model(ROOT / "tests/dynare/latin1_syntax.mod")
    skipped = [text for _, text in model.definition.skipped]
    assert skipped[0] == "disp('beta = 3; is text')"
    assert "def = 0.1" in skipped
    assert model.definition.long_names["lambda"] == "Multiplicateur; 5% légal"


def test_a_parameter_valued_only_in_estimated_params(model_of):
    model = model_of(
        SMALL_MODEL.replace("rho = 0.7; mu = 1;", "").replace("mu, normal", "mu, 1.5, normal")
    )
    assert model.parameters[["rho", "mu"]].tolist() == [0.6, 1.5]


def test_steady_state_failures_name_the_equation_and_the_miss(model_of):
    with pytest.raises(
        est.EstimationError, match=r"line 2: steady_state_model does not .* misses by 5"
    ):
        model_of(SQUARE + "steady_state_model; x = 3; end;").solve()
    with pytest.raises(
        est.EstimationError, match=r"line 2: no steady state was found.* misses by 4"
    ):
        model_of(SQUARE + "initval; x = 1; end;").solve({"a": -4})
    with pytest.raises(est.EstimationError, match="steady state sets 'a'"):
        model_of(SQUARE + "steady_state_model; x = 3; a = 9; end;").solve({"a": 1})


def test_a_matlab_steady_state_is_named_and_a_python_one_stands_in(model_of, write):
    with pytest.raises(est.EstimationError, match=r"line 3: .*'helper' is not defined"):
        model_of(SQUARE + "steady_state_model; x = helper(a); end;")
    write("model_steadystate.m", "function x = model_steadystate()")
    with pytest.raises(est.EstimationError, match=r"model_steadystate\.m.*Python function"):
        model_of(SQUARE)
    model = model_of(
        SQUARE, steady_state=lambda p: {"x": 3, "b": (9 - p["a"]) / 3} if p["a"] > 0 else None
    )
    assert model.solve({"a": 6}).irf("e", 2, size=1)["x"].tolist() == pytest.approx([1 / 6, 1 / 36])
    with pytest.raises(est.EstimationError, match="no steady state"):
        model.solve({"a": -1})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("%" * 5_000_000, "limit of 4 MB"),
        ("@#for i in 1:1e9\n@#endfor", "100,000 items"),
        ("@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor", "500,000 steps"),
        ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', "100,000 items"),
        ("@#for i in 1:9999\n" + "%" * 999 + "\n@#endfor", "4,000,000 characters"),
        ('@#include "model.mod"', "nest deeper"),
        ("@#define f(x) = f(x)\n@{f(1)}", "nest deeper"),
        ("parameters a; a = " + "(" * 300 + "1" + ")" * 300 + ";", "limit of 200"),
        (SMALL_MODEL.replace("x(-1)", "x(-1000000)"), "limit of 200"),
        ("var\n@#for i in 1:2000\nx@{i}\n@#endfor\n;", "larger than the limit"),
        ("@#if 1\n", "never closed"),
        ("@#endfor", "no open block"),
        ("@{unknown}", "'unknown' is not defined"),
    ],
    ids=range(13),
)
def test_limits_and_macro_faults(model_of, text, words):
    with pytest.raises(est.EstimationError, match=words):
        model_of(text)
