"""Statistics of one estimated equation."""

import math
from typing import Any

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS
from scipy import stats
from statsmodels.stats.stattools import durbin_watson

from estimation.regression.design import Design, basis, is_endogenous
from estimation.regression.terms import CONSTANT


def describe(
    design: Design,
    coefficients: np.ndarray,
    covariance: np.ndarray,
    residuals: np.ndarray,
    freedom: int,
) -> dict[str, Any]:
    y, periods, squares = design.now[:, 0], len(residuals), float(residuals @ residuals)
    slopes = np.array([name != CONSTANT for name in design.equation.coefficients])
    centre = 0.0 if slopes.all() else y.mean()
    slopes[-1] &= not design.equation.ar1
    watson = float(durbin_watson(residuals))
    row = {
        "first": str(design.index[0]),
        "last": str(design.index[-1]),
        "observations": periods,
        "r_squared": 1 - squares / float(((y - centre) ** 2).sum()),
        "standard_error": math.sqrt(squares / freedom),
        "durbin_watson": watson,
        "durbin_h": _durbin_h(design, covariance, periods, watson),
    }
    row["f"], row["f_p_value"] = _all_slopes_zero(
        coefficients[slopes], covariance[np.ix_(slopes, slopes)], freedom
    )
    if design.Z is not None:
        surplus = design.Z.shape[1] - (periods - freedom)
        sargan = (
            periods * float(((design.Z.T @ residuals) ** 2).sum()) / squares
            if surplus
            else math.nan
        )
        row |= {
            "sargan": sargan,
            "sargan_df": surplus,
            "sargan_p_value": stats.chi2.sf(sargan, surplus),
        }
    return row


def first_stage(design: Design) -> pd.DataFrame:
    """How well the outside instruments explain each endogenous regressor."""
    assert design.Z is not None
    endogenous, X = is_endogenous(design), design.now[:, 1:]
    names = [
        term.name for term, flag in zip(design.equation.regressors, endogenous, strict=True) if flag
    ]
    if not names:
        return pd.DataFrame()
    # The equation's own lags are inside it once it is quasi-differenced.
    inside = basis(np.hstack([X[:, ~endogenous], design.before]))
    vectors, sizes, _ = np.linalg.svd(
        design.Z - inside @ (inside.T @ design.Z), full_matrices=False
    )
    outside = vectors[:, sizes > 0.5]
    if outside.shape[1] < len(names):
        return pd.DataFrame({"partial_f": math.nan}, names)
    model = IV2SLS(design.now[:, 0], inside if inside.size else None, X[:, endogenous], outside)
    found = model.fit(cov_type="unadjusted", debiased=True).first_stage.diagnostics
    columns = {
        "f.stat": "partial_f",
        "f.pval": "p_value",
        "partial.rsquared": "partial_r_squared",
        "shea.rsquared": "shea_r_squared",
    }
    return found[list(columns)].rename(columns=columns).astype(float).set_axis(names)


def _durbin_h(design: Design, covariance: np.ndarray, periods: int, watson: float) -> float:
    """Defined where last period's dependent variable is a regressor, and precisely enough known."""
    equation = design.equation
    y = design.now[:, 0]
    for column in range(len(equation.regressors)):
        if np.allclose(design.now[1:, 1 + column], y[:-1], rtol=1e-12, atol=0):
            room = 1 - periods * covariance[column, column]
            return (1 - watson / 2) * math.sqrt(periods / room) if room > 0 else math.nan
    return math.nan


def _all_slopes_zero(
    slopes: np.ndarray, covariance: np.ndarray, freedom: int
) -> tuple[float, float]:
    """NaN where restrictions tie the slopes down, so that they could not all be zero freely."""
    sd = np.sqrt(covariance.diagonal().clip(0))
    if not len(sd) or not sd.all() or np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0] < 1e-12:
        return math.nan, math.nan
    f = float(slopes / sd @ np.linalg.solve(covariance / np.outer(sd, sd), slopes / sd)) / len(sd)
    return f, float(stats.f.sf(f, len(sd), freedom))
