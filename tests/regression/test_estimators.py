import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from linearmodels.system import IV3SLS
from scipy import optimize

import estimation as est
from estimation.regression import estimate
from tests.support import REFERENCE, ROOT

KLEIN = {
    "consumption": "C ~ P + P(-1) + (Wp + Wg)",
    "investment": "I ~ P + P(-1) + K(-1)",
    "wages": "Wp ~ X + X(-1) + (year - 1931)",
}
INSTRUMENTS = "G + T + Wg + year + P(-1) + K(-1) + X(-1)"
RESTRICTIONS = ["consumption[P(-1)] = investment[P(-1)]", "wages[X] + wages[X(-1)] = 0.6"]
SYSTEMFIT = pd.read_csv(REFERENCE / "klein_systemfit.csv").groupby(
    ["method", "small", "restricted"]
)
MARKET = {"demand": "q ~ p + income", "supply": "p ~ q + cost + p(-1)"}
TRUTH = np.array([1.0, -0.8, 1.0, 0.7, 0.5, 0.6, 1.0, 0.3, 0.4])


@pytest.fixture(scope="module")
def klein():
    return est.read_series(ROOT / "data/klein.csv")


def simulated_market(random, periods):
    """Simultaneous, with a lagged dependent variable and correlated AR(1) errors."""
    income, cost = random.normal(size=(2, periods + 50))
    shocks = random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], periods + 50)
    rows, errors, p = [], np.zeros(2), 0.0
    for t in range(periods + 50):
        errors = TRUTH[[3, 8]] * errors + shocks[t]
        given = [TRUTH[0] + TRUTH[2] * income[t], TRUTH[4] + TRUTH[6] * cost[t] + TRUTH[7] * p]
        q, p = np.linalg.solve([[1, -TRUTH[1]], [-TRUTH[5], 1]], given + errors)
        rows.append((q, p, income[t], cost[t]))
    return pd.DataFrame(rows[50:], columns=["q", "p", "income", "cost"])


@pytest.mark.parametrize(("method", "small", "restricted"), list(SYSTEMFIT.groups))
def test_klein_matches_systemfit(klein, method, small, restricted):
    ours = estimate(
        KLEIN,
        klein,
        method=method,
        instruments=None if method == "ols" else INSTRUMENTS,
        restrictions=RESTRICTIONS if restricted else (),
        small_sample=small,
    ).summary()
    columns = ["estimate", "std_error"]
    theirs = SYSTEMFIT.get_group((method, small, restricted))[columns]
    np.testing.assert_allclose(ours[columns], theirs, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("covariance", "theirs"),
    [
        ("classical", {}),
        ("robust", {"cov_type": "HC1"}),
        ("hac", {"cov_type": "HAC", "cov_kwds": {"maxlags": 2, "use_correction": True}}),
    ],
)
def test_ols_and_its_statistics_match_statsmodels(klein, covariance, theirs):
    ours = estimate("C ~ C(-1) + lags(log(X), 0.75, 0.25) + diff(G)", klein, covariance=covariance)
    logs = np.log(klein["X"])
    X = pd.concat(
        [klein["C"].shift(), 0.75 * logs + 0.25 * logs.shift(), klein["G"].diff()], axis=1
    ).dropna()
    y = klein["C"].loc[X.index].to_numpy()
    fit = sm.OLS(y, sm.add_constant(X.to_numpy())).fit(use_t=True, **theirs)
    expected = np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.conf_int()])
    np.testing.assert_allclose(ours.summary(), expected, rtol=1e-7)
    row, watson = ours.diagnostics().iloc[0], sm.stats.durbin_watson(fit.resid)
    h = (1 - watson / 2) * np.sqrt(21 / (1 - 21 * fit.bse[1] ** 2))
    found = row[["r_squared", "standard_error", "durbin_watson", "durbin_h", "f"]].tolist()
    assert found == pytest.approx([fit.rsquared, fit.scale**0.5, watson, h, fit.fvalue])
    test, wald = ours.f_test("equation[C(-1)] = 0.5"), fit.f_test("x1 = 0.5")
    assert (test.statistic, test.p_value) == pytest.approx((wald.fvalue, wald.pvalue))


def test_a_fixed_coefficient_is_a_change_of_the_dependent_variable(klein):
    fixed = estimate("C ~ P + Wp", klein, restrictions="equation[Wp] = 0.8").summary()
    moved = estimate("C - 0.8*Wp ~ P", klein).summary()
    np.testing.assert_allclose(fixed.iloc[:2], moved, rtol=1e-8)
    assert fixed.iloc[2, :2].tolist() == pytest.approx([0.8, 0])
    data = klein.dropna()
    free = sm.OLS(data["C"], sm.add_constant(data[["P", "Wp"]])).fit()
    bound = sm.OLS(data["C"] - 0.8 * data["Wp"], sm.add_constant(data["P"])).fit()
    ratio = estimate("C ~ P + Wp", klein).likelihood_ratio("equation[Wp] = 0.8")
    assert ratio.statistic == pytest.approx(2 * (free.llf - bound.llf))


def test_instrument_diagnostics_match_linearmodels_and_a_plain_f_test(klein):
    ours = estimate(
        KLEIN,
        klein,
        method="2sls",
        instruments=INSTRUMENTS,
        covariance="robust",
        small_sample=False,
    )
    data = klein.assign(
        P1=klein["P"].shift(), K1=klein["K"].shift(), X1=klein["X"].shift(), A=klein.index.year
    ).dropna()
    inside, outside = sm.add_constant(data[["P1", "K1"]]), data[["G", "T", "Wg", "A", "X1"]]
    theirs = IV2SLS(data["I"], inside, data["P"], outside).fit(cov_type="robust")
    np.testing.assert_allclose(
        ours.summary().loc["investment", "std_error"], theirs.std_errors.iloc[[0, 3, 1, 2]]
    )
    assert ours.diagnostics().loc["investment", "sargan_p_value"] == pytest.approx(
        theirs.sargan.pval
    )
    wide, narrow = (sm.OLS(data["P"], X).fit() for X in (inside.join(outside), inside))
    assert ours.first_stage().loc[("investment", "P"), "partial_f"] == pytest.approx(
        wide.compare_f_test(narrow)[0]
    )
    assert ours.first_stage().loc["consumption"].index.tolist() == ["P", "(Wp + Wg)"]


def test_under_3sls_the_rise_in_the_criterion_is_walds_statistic(klein):
    ours = estimate(KLEIN, klein, method="3sls", instruments=INSTRUMENTS)
    assert ours.likelihood_ratio(RESTRICTIONS).statistic == pytest.approx(
        2 * ours.f_test(RESTRICTIONS).statistic
    )
    residuals = ours.residuals.to_numpy()
    first = estimate(KLEIN, klein, method="2sls", instruments=INSTRUMENTS).residuals.to_numpy()
    Z = np.column_stack(
        [np.ones(23), klein[["G", "T", "Wg"]], klein.index.year, klein[["P", "K", "X"]].shift()]
    )[2:]
    naive = np.trace(
        np.linalg.solve(first.T @ first / 21, residuals.T @ Z @ np.linalg.pinv(Z) @ residuals)
    )
    assert ours.overidentification()[:2] == pytest.approx((naive, 12))


@pytest.mark.parametrize("covariance", ["classical", "robust"])
def test_3sls_matches_linearmodels_own(covariance):
    data = simulated_market(np.random.default_rng(3), 150)
    ours = estimate(
        MARKET, data, method="3sls", instruments="income + cost + p(-1)", covariance=covariance
    )
    formulas = {
        "demand": "q ~ 1 + income + [p ~ cost + last]",
        "supply": "p ~ 1 + cost + last + [q ~ income]",
    }
    model = IV3SLS.from_formula(formulas, data.assign(last=data["p"].shift()).dropna())
    theirs = model.fit(cov_type="robust" if covariance == "robust" else "unadjusted")
    expected = np.column_stack([theirs.params, theirs.std_errors])[[0, 2, 1, 3, 6, 4, 5]]
    np.testing.assert_allclose(ours.summary()[["estimate", "std_error"]], expected, rtol=1e-8)


def test_cochrane_orcutt_reaches_nonlinear_least_squares():
    data = simulated_market(np.random.default_rng(1), 80)
    ours = estimate("q ~ income + trend", data, ar1=True).summary()

    def innovations(values):
        errors = (
            data["q"] - values[0] - values[1] * data["income"] - values[2] * (data.index + 1)
        ).to_numpy()
        return errors[1:] - values[3] * errors[:-1]

    theirs = optimize.least_squares(
        innovations, np.zeros(4), jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    errors = np.sqrt(np.diag(np.linalg.inv(theirs.jac.T @ theirs.jac)) * 2 * theirs.cost / (79 - 4))
    np.testing.assert_allclose(ours[["estimate", "std_error"]].T, [theirs.x, errors], rtol=1e-5)


@pytest.mark.parametrize("method", ["2sls", "3sls"])
def test_ar1_intervals_cover_at_their_rate(method):
    random, runs, summaries = np.random.default_rng(0), 200, []
    for _ in range(runs):
        data = simulated_market(random, 400)
        summaries.append(
            estimate(
                MARKET, data, method=method, instruments="income + cost + p(-1)", ar1=True
            ).summary()
        )
    covered = np.array([(s["lower"] < TRUTH) & (s["upper"] > TRUTH) for s in summaries])
    np.testing.assert_allclose(covered.mean(axis=0), 0.95, atol=3.5 * (0.95 * 0.05 / runs) ** 0.5)
    np.testing.assert_allclose(
        np.mean([s["estimate"] for s in summaries], axis=0), TRUTH, atol=0.03
    )


def test_rhos_can_be_tied_across_equations():
    data = simulated_market(np.random.default_rng(2), 1000)
    options = {"method": "3sls", "instruments": "income + cost + p(-1)", "ar1": True}
    tied = estimate(MARKET, data, restrictions="demand[rho] = supply[rho]", **options).coefficients
    assert tied["demand", "rho"] == pytest.approx(tied["supply", "rho"])
    assert estimate(MARKET, data, **options).f_test("demand[rho] = supply[rho]").p_value < 0.05


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("ols", {}),
        ("2sls", {"method": "2sls", "instruments": INSTRUMENTS}),
        ("robust", {"covariance": "robust"}),
        ("hac", {"covariance": "hac", "small_sample": False}),
    ],
)
def test_klein_matches_gretl(klein, case, options):
    theirs = pd.read_csv(REFERENCE / "klein_gretl.csv", index_col="case").loc[case]
    ours = estimate(KLEIN["consumption"], klein, **options).summary()
    np.testing.assert_allclose(ours[theirs.columns], theirs, rtol=1e-9)
