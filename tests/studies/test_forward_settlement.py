from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import fsolve

import estimation as est
from estimation.studies.forward_settlement import Parameters, solve
from estimation.studies.forward_settlement.model import equilibrium

LISTING, TABLE = Parameters(), Parameters(dates=15, variance=0.1, inflation=0.02)
# Debt; e at dates 0 to 3; h at dates 1 to 4; the dollar spread.
REFERENCE = {
    (LISTING, 4): """.5 1.003820 1.007640 1.004825 1.001843 .993365 .999833 1.001843 1.000704 .9811
        .66 1.063239 1.126477 1.057425 1.026941 .867709 1.038569 1.015951 1.007312 1.1897
        .8 1.194199 1.388398 1.284353 1.143643 .701755 .963335 1.063249 1.044508 1.6522""",
    (LISTING, None): """\
        .5 1.004544 1.009089 1.003670 1.001403 .990037 1.003151 1.001400 1.000536 .9851
        .66 1.036903 1.073805 1.042476 1.018517 .931768 1.007371 1.012738 1.006725 1.0804
        .8 1.112527 1.225054 1.180503 1.113195 .842922 .977243 1.015663 1.020161 1.2814""",
    (TABLE, 4): """.5 1 1 1 1 1 1 1 1 .9804
        .66 1.000413 1.000826 1.000315 1.000121 .999077 1.000315 1.000121 1.000046 .9817
        .8 1.001751 1.003502 1.002635 1.001359 .997382 .999592 1.000436 1.000519 .9847""",
    (TABLE, None): """0 1 1 1 1 1 1 1 1 .9804
        .66 1.000045 1.000091 1.000035 1.000013 .999898 1.000035 1.000013 1.000005 .9805
        .8 1.003688 1.007377 1.003295 1.001273 .992230 1.002059 1.001236 1.000486 .9917""",
}  # fmt: skip


@pytest.mark.parametrize(("parameters", "nodes"), REFERENCE)
def test_equilibria_match_the_reference(parameters, nodes):
    for debt, *rates, spread in np.array(REFERENCE[parameters, nodes].split(), dtype=float).reshape(
        3, -1
    ):
        found = equilibrium(replace(parameters, debt=debt), nodes)
        np.testing.assert_allclose(
            [*found.market[:4], *found.official[1:5]], rates, atol=1e-6, rtol=0
        )
        assert found.dollar_spread == pytest.approx(spread, abs=1e-4)
        assert found.official.sum() == pytest.approx(parameters.dates)


def test_other_parameters_solve_the_equations_as_written():
    p = Parameters(
        debt=0.7, variance=0.3, dates=6, iota=0.9, xi=1.1, Gamma=0.7, beta=0.95, Z=0.2, W=0.05
    )

    def residuals(unknown):
        e0, e = unknown[0], unknown[1:].reshape(2, 5)
        h, Q0 = np.minimum(e, p.cap), (e0 - e[:, 0].mean()) / p.Gamma
        Q = np.column_stack([[Q0, Q0], -np.diff(e) / p.Gamma, [0, 0]])
        balance = p.xi * h - p.iota + Q[:, 1:] - Q[:, :-1] / p.beta
        balance[:, 0] += (
            p.Z * (e[:, 0] - e[:, 0].mean())
            + p.W * (h[:, 0] - h[:, 0].mean())
            - np.array([-4, 4]) * 0.3**0.5
        )
        return [p.xi * e0 - p.iota + Q0, *balance.ravel()]

    naive = fsolve(residuals, np.ones(11), xtol=1e-12, full_output=True)[0]
    np.testing.assert_allclose(residuals(naive), 0, atol=1e-12)
    np.testing.assert_allclose(
        equilibrium(p, 2).market, [naive[0], *naive[1:].reshape(2, 5).mean(axis=0)], atol=1e-8
    )


def test_invalid_equilibria_and_negative_rates_are_reported_and_kept():
    with pytest.warns(est.EstimationWarning) as caught:
        found = solve(replace(LISTING, debt=0.9), nodes=4)
    assert ["no equilibrium" in str(caught[0].message), "negative" in str(caught[1].message)] == [
        True,
        True,
    ]
    assert (found.is_valid, round(found.market[0], 3)) == (False, 1.366)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"debt": 1}, "below 1"),
        ({"variance": 0}, "positive"),
        ({"dates": 2}, "from 3"),
        ({"Z": 0, "debt": 0.95, "dates": 5}, "Make Z positive|fixed point"),
    ],
)
def test_parameters_out_of_range(changes, words):
    with pytest.raises(est.EstimationError, match=words):
        solve(Parameters(**changes))


def test_the_study(run, tmp_path):
    assert run("study", "forward-settlement", "--out", tmp_path)[0] == 0
    thresholds = pd.read_csv(tmp_path / "thresholds.csv")
    assert thresholds["u_shaped_from"].round(3).tolist() == [0.584, 0.543, 0.824, 0.829]
    assert thresholds["invalid_from"].tolist() == pytest.approx(
        [0.8192, 0.8573, 0.9347, 0.9500], abs=1e-4
    )
    premiums = pd.read_csv(tmp_path / "equilibria.csv").query(
        "debt > 0 and setting != 'Table 1, 4 nodes'"
    )["synthetic_premium"]
    assert premiums.tolist() == pytest.approx(
        [1.0039, 3.9394, 4.5714, 1.0375, 1.1415, 1.2423, 1, 1.0008, 1.0211], abs=1e-4
    )
    assert pd.read_csv(tmp_path / "claims.csv")["verdict"].tolist() == [
        "uninformative", "reproduces", "reproduces", "differs", "differs", "used to choose",
    ]  # fmt: skip
    verdicts = pd.read_csv(tmp_path / "cases.csv").query("source == 'Figure 4.1'")["verdict"]
    assert verdicts.tolist() == ["reproduces", "reproduces", "differs", "differs"]
