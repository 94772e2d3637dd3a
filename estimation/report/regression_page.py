"""The tables and report of an estimated system."""

import math

import pandas as pd

from estimation.regression.result import DIGITS, Estimates
from estimation.report import posterior_figures
from estimation.report.output import Output

_WEAK = 10  # Staiger and Stock's rule of thumb for the first-stage F
_HEADINGS = {
    "std_error": "Standard error", "t": "t", "p_value": "p", "lower": "2.5%", "upper": "97.5%",
    "r_squared": "R\u00b2", "durbin_watson": "Durbin-Watson", "durbin_h": "Durbin's h",
    "f_p_value": "Its p", "sargan_df": "Its d.f.", "sargan_p_value": "Its p", "df": "D.f.",
    "partial_f": "Partial F", "partial_r_squared": "Partial R\u00b2",
    "shea_r_squared": "Shea's R\u00b2", "centring": "R\u00b2 and F",
}  # fmt: skip


def regression_output(estimates: Estimates, title: str) -> Output:
    system, options = estimates.system, estimates.options
    output = Output(f"{options.method.upper()} estimates of {title}")
    output.page.bullets([*(f"{k}: {v}" for k, v in system.equations.items()), *system.restrictions])
    correction = "with" if options.small_sample else "without"
    caption = (
        f"Standard errors: {options.covariance}, {correction} a degrees-of-freedom correction."
    )
    output.table("coefficients", estimates.summary(), caption, DIGITS, _HEADINGS)
    output.page.heading("Diagnostics")
    diagnostics = estimates.diagnostics()
    caption = "F tests that the regressors explain nothing but the mean."
    if (diagnostics["centring"] == "uncentred").any():
        caption += (
            " Where they hold no constant, R\u00b2 and F are uncentred: they measure from zero, and"
            " cannot be compared with centred ones."
        )
    output.table("diagnostics", diagnostics, caption, None, _HEADINGS)
    first_stage = pd.DataFrame() if options.method == "ols" else estimates.first_stage()
    if len(first_stage):
        caption = f"First stages. A partial F below {_WEAK} points to weak instruments."
        output.table("first_stage", first_stage, caption, None, _HEADINGS)

    tests = {}
    for hypothesis in system.tests:
        tests[";".join(hypothesis), "F"] = estimates.f_test(hypothesis)
        if options.method == "3sls" or all(len(b.designs) == 1 for _, b in estimates.blocks):
            tests[";".join(hypothesis), "likelihood ratio"] = estimates.likelihood_ratio(hypothesis)
    if options.method == "3sls" and not math.isnan(
        (surplus := estimates.overidentification()).p_value
    ):
        tests["The surplus instruments are valid", "Hansen-Sargan"] = surplus
    if tests:
        index = pd.MultiIndex.from_tuples(tests, names=["hypothesis", "test"])
        output.table("tests", pd.DataFrame(tests.values(), index), "Tests.", None, _HEADINGS)
    output.stale += ["first_stage.csv", "tests.csv", "latex/first_stage.tex", "latex/tests.tex"]
    output.data("residuals", estimates.residuals)
    output.page.figure(posterior_figures.series(estimates.residuals, {}), "Residuals.")
    return output
