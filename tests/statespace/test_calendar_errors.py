"""A bad calendar gets one error, with its line."""

import pandas as pd
import pytest
from scipy.stats import norm

import estimation as est
from tests.support import ROOT, example_posterior

EXAMPLE = ROOT / "examples/project"
SCALED = "volatility:\n- {first: 2008Q4, last: 2009Q1, scale: 3}\n"
HOLD = "- {variable: interest_rate, replaces: Policy rule, value: -1, "
HOLD += "first: 2009Q3, expected: [4, 3]}\n"
HELD = f"holds:\n{HOLD}"
REGIME = "regimes:\n- {announced: 2004Q1, first: 2006Q1, values: {phi_pi: 3}}\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("volatilty: []", 1, "Did you mean 'volatility'"),
        ("volatility: [3]", 1, "must hold settings"),
        (SCALED.replace("scale", "scales"), 2, "Did you mean 'scale'"),
        (SCALED.replace("{", "{shocks: e_demnd, "), 2, "Did you mean 'e_demand'"),
        (SCALED.replace("{", "{shocks: [], "), 2, "is empty"),
        (SCALED.replace(" last: 2009Q1,", ""), 2, "lacks a value for 'last'"),
        (SCALED.replace("2009Q1", "2008Q1"), 2, "comes before"),
        (SCALED.replace("2009Q1", "2009M01"), 2, "another frequency"),
        (SCALED.replace("2009Q1", "soon"), 2, "not a period"),
        (SCALED.replace("3}", "-3}"), 2, "0 or more"),
        (SCALED.replace("3}", "nan}"), 2, "Give a number"),
        (SCALED.replace("3}", "3, decay: 1.5}"), 2, "from 0 to 1"),
        (SCALED.replace("3}", "big}"), 2, "'big' has no prior"),
        (SCALED.replace("3}", "demand}"), 2, "is a variable"),
        (SCALED + "- {shocks: e_cost, first: 2009Q1, last: 2009Q2, scale: 2}", 3, "of line 2"),
        (SCALED + "- {first: 2012Q1, last: 2012Q1, scale: 2}\n" * 200, 1, "at most 200"),
        (REGIME.replace("phi_pi", "phi_p"), 2, "Did you mean 'phi_"),
        (REGIME.replace("2004Q1", "2007Q1"), 2, "Announce it first"),
        (REGIME.replace("2006Q1", "2906Q1"), 2, "at most 400"),
        (REGIME.replace("3}", "0.2}"), 2, "regime from 2006Q1, the model is indeterminate"),
        (REGIME.replace("phi_pi: 3", "rho_demand: 1.5"), 2, "no stable solution"),
        (REGIME.replace("phi_pi: 3", "sigma: 0"), 2, "not a finite number"),
        (REGIME.replace("phi_pi: 3", "SE_e_cost: -1"), 2, "0 or more"),
        (REGIME.replace(", values: {phi_pi: 3}", ""), 2, "needs 'values' or a 'model'"),
        (REGIME.replace("values: {phi_pi: 3}", "model: no.mod"), 2, "is not there"),
        (REGIME + "- {first: 2006Q1, values: {phi_y: 1}}", 3, "both begin in 2006Q1"),
        (HELD.replace("Policy rule", "Policy rules"), 2, "Did you mean 'Policy rule'"),
        (HELD.replace("Policy rule", "Taylor") + REGIME, 2, "no equation named 'Taylor'"),
        (HELD.replace("interest_rate", "rate"), 2, "'rate' is not a variable"),
        (HELD.replace("interest_rate", "demand"), 2, "do not determine every variable"),
        (HELD.replace("[4, 3]", "[4, 0]"), 2, "from 1 to 400"),
        (HELD.replace("[4, 3]", "[4, 2.5]"), 2, "whole numbers"),
        (HELD.replace("[4, 3]", "4"), 2, "Add 'last'"),
        (HELD.replace("[4, 3]", "[4, 3], last: 2010Q4"), 2, "2 entries for 6 periods"),
        (HELD.replace("[4, 3]", "survey"), 2, "no column 'survey'"),
        (HELD.replace("[4, 3]", "inflation"), 2, "the duration in 2009Q3"),
        (HELD + HOLD.replace("2009Q3", "2009Q4"), 3, "both hold a variable in 2009Q4"),
    ],
)
def test_errors(write, text, line, words):
    with pytest.raises(est.EstimationError, match=words) as raised:
        example_posterior(write("calendar.yaml", text))
    assert raised.value.place.file.endswith("calendar.yaml") and raised.value.place.line == line


def test_only_the_last_regime_needs_a_solution(write):
    passing = "- {announced: 2004Q1, first: 2005Q1, values: {phi_pi: 0.2}}"
    assert example_posterior(write("c.yaml", REGIME + passing)).log_likelihood() > -1000


def test_check_names_the_period_that_a_hold_makes_singular(run, write):
    text = (EXAMPLE / "models/model.mod").read_text().replace("var\n", "var rate\n")
    model = write("m.mod", text.replace("model(linear);", "model(linear); rate = interest_rate;"))
    files = "--data", EXAMPLE / "data/observables.csv", "--priors", EXAMPLE / "priors/priors.csv"
    calendar = write("c.yaml", HELD.replace("interest_rate", "rate"))
    code, _, log = run("check", model, *files, "--calendar", calendar)
    assert code == 2 and "c.yaml, line 2: stochastic singularity: in 2009Q3" in log
    code, output, _ = run("check", model, *files, "--calendar", write("c.yaml", HELD))
    assert code == 0 and "leaves 2 values of interest_rate out" in output


def test_a_name_that_the_sample_cannot_see_is_not_identified(run, write):
    priors = (EXAMPLE / "priors/priors.csv").read_text() + "now,gamma,3,1,,\nlater,normal,1,1,,\n"
    calendar = SCALED.replace("3}", "now}") + "- {first: 2020Q1, last: 2020Q2, scale: later}"
    code, output, log = run(
        "check", EXAMPLE / "models/model.mod", "--data", EXAMPLE / "data/observables.csv",
        "--priors", write("p.csv", priors), "--calendar", write("c.yaml", calendar),
    )  # fmt: skip
    assert code == 0 and output.count("Not identified") == 1
    assert "say nothing about later" in output and "only acts on forecasts" in output
    assert "16% of the prior of 'later' is outside 0 to inf" in log


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SCALED.replace("200", "190"), "ends before the sample"),
        ("# Nothing", "has no entries"),
        (HELD.replace("-1", "3"), "held at 3, where the data have about -1"),
    ],
)
def test_warnings(write, text, words):
    with pytest.warns(est.EstimationWarning, match=words):
        example_posterior(write("calendar.yaml", text))


WHITE_NOISE = """
var y; varexo e; model(linear); y = e; end; shocks; var e; stderr 1; end; varobs y;
estimated_params; stderr e, gamma_pdf, 1, 0.5; end;
"""
BLOCK = "heteroskedastic_shocks; var e; periods 1:2; scales 3; end;\n"
FILTER = "estimation(heteroskedastic_filter);"


@pytest.mark.parametrize(
    ("text", "words", "sds"),
    [
        (BLOCK + FILTER, "first period keeps", [1, 3, 1]),
        (BLOCK + "estimation;", "no effect", [1] * 3),
    ],
)
def test_what_dynare_leaves_unscaled_is_named(model_of, text, words, sds):
    with pytest.warns(est.EstimationWarning, match=words):
        posterior = est.Posterior(model_of(WHITE_NOISE + text), pd.DataFrame({"y": [1.0, 2, 3]}))
    assert posterior.log_likelihood() == pytest.approx(norm.logpdf([1, 2, 3], scale=sds).sum())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("var e; p", "var y; p", "'y' is not a shock"),
        (" scales 3;", "", "incomplete"),
        ("scales 3", "scales 3 4", "2 values are given for 1"),
        ("scales 3;", "scales 3; var e; periods 2; values 1;", "overlaps"),
    ],
)
def test_errors_of_heteroskedastic_shocks(model_of, old, new, words):
    text = WHITE_NOISE + BLOCK.replace("1:2", "2").replace(old, new) + FILTER
    with pytest.raises(est.EstimationError, match=f"line 4.*{words}"):
        est.Posterior(model_of(text), pd.DataFrame({"y": [1.0, 2, 3]}))
