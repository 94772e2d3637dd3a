from functools import cache

import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation.studies.currency_substitution import Parameters, Solution, solve, verdicts
from estimation.studies.currency_substitution.grid import GridModel
from estimation.studies.currency_substitution.solution import stopping_cost

solved = cache(solve)


@pytest.mark.parametrize(
    ("state", "grid", "accurate"),
    [
        ((1, 0, 0), (9.023133, 0), (8.65716, 0, 0, 0, 0.25)),
        ((0, 0.5, 0.5), (11.164073, 0.5), (10.83739, 0.5, 0, 0.23883, 0.51117)),
        ((2, 0.5, 0.5), (11.070233, 0.5), (10.67999, 0.50258, 0.00607, 0.29387, 0.45309)),
        ((1, 0, 1), (11.028815, 0.5), (10.65835, 0.46587, 0.54809, 0.21752, 0.48440)),
        ((1, 1, 0), (11.123957, 0.6), (10.77728, 0.61279, 0, 0.17697, 0.46024)),
        ((1, 1, 1), (12.239101, 0.9), (11.92563, 0.90916, 0, 0.65734, 0.68350)),
    ],
)
def test_values_and_policies_match_the_reference(state, grid, accurate):
    k, mh, mf = state
    np.testing.assert_allclose(
        solved(Parameters(), "grid").policy([mh], [mf]).iloc[k, :2], grid, atol=1e-5, rtol=0
    )
    np.testing.assert_allclose(
        solved(Parameters()).policy([mh], [mf]).iloc[k, :5], accurate, atol=1e-4, rtol=0
    )


@pytest.mark.parametrize(
    ("income", "cost", "ratios", "values"),
    [
        (0.25, 0, (1, 1, 1, 1), (13.091546, 12.32133)),
        (0.25, 0.15, (0.40323, 0.40323, 0.27778, 0), (12.239101, 11.92563)),
        (0.25, 0.5, (0.16336, 0.16450, 0, 0), (11.871573, 11.92523)),
        (0.4, 0, (0.375, 1, 0.25610, 1), (14.491759, 14.49508)),
        (0.4, 0.15, (0.33614, 0.46003, 0.14228, 0), (14.322195, 14.02006)),
        (0.4, 0.5, (0.07812, 0.07812, 0, 0), (14.147383, 14.01973)),
    ],
)
def test_long_run_ratios_match_the_reference(income, cost, ratios, values):
    p = Parameters(income, cost)
    grid, accurate = solved(p, "grid"), solved(p)
    shares, _, choices = grid.model.ergodic(as_listed=True)
    found = (
        grid.mean_ratio,
        Solution(GridModel(p, last_maximiser=True)).mean_ratio,
        shares @ choices.ratio,
        accurate.mean_ratio,
    )
    assert found == pytest.approx(ratios, abs=1e-4)
    assert grid.policy([1], [1])["value"].iloc[1] == pytest.approx(values[0], abs=1e-5)
    assert accurate.policy([1], [1])["value"].iloc[1] == pytest.approx(values[1], abs=1e-4)
    assert accurate.model.euler_errors().mean() < 1e-4


def test_closed_forms():
    np.testing.assert_allclose(
        solved(Parameters(0.4, 0)).policy([0], [0])["value"], 18 * 0.4**0.5, atol=1e-7
    )
    assert [solved(Parameters(cost=d)).mean_ratio for d in (0.05, 0.1)] == pytest.approx(
        [0.75, 0.25], abs=1e-4
    )
    scaled = solved(Parameters(income=0.4)).policy([0.8], [1.6])["value"].to_numpy()
    np.testing.assert_allclose(
        scaled, 1.6**0.5 * solved(Parameters()).policy([0.5], [1])["value"], atol=1e-5
    )
    one_state = solve(Parameters(cost=0.05, inflation=[1.1], transitions=[[1]]))
    assert one_state.simulate(30)["consumption"].iloc[-1] == pytest.approx(0.25 * 0.95)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost": 1}, "cost is 1"),
        ({"beta": 1}, "beta is 1"),
        ({"inflation": (0, 0.05, 0.25)}, "gross rates"),
        ({"inflation": (1, 1.1)}, "not 2 by 2"),
        ({"inflation": (0.8, 1, 1.1)}, "hoarded"),
        ({"transitions": ((1, 0, 0), (0.5, 0.6, 0), (0, 0, 1))}, "row 2"),
    ],
)
def test_parameters_out_of_range(changes, words):
    with pytest.raises(est.EstimationError, match=words):
        solve(Parameters(**changes))


@pytest.mark.slow
def test_substitution_stops_where_the_first_unit_of_foreign_money_ceases_to_pay():
    p = Parameters()
    assert stopping_cost(p) == pytest.approx(
        1 - (p.P[2] @ p.pi**-0.5) / (p.P[2] @ p.pi**0.5), abs=2e-4
    )


@pytest.mark.slow
def test_the_study_tells_artefacts_from_results(pipeline):
    findings = pd.read_csv(pipeline / "results/currency-substitution/artefacts.csv", index_col=0)
    assert (
        findings.at["A higher income lowers the mean ratio", "finding"] == "an artefact of the grid"
    )
    assert findings.at["Value is concave in each balance", "finding"] == "hidden by the grid"
    assert not findings.loc["A higher cost raises the mean ratio", ["grid", "accurate"]].any()


def test_a_statement_counts_once_and_a_flat_surface_bears_nothing_out():
    p = Parameters(cost=0, inflation=[1.1], transitions=[[1]])
    policy = solve(p, "grid").policy()
    index = pd.MultiIndex.from_tuples([("thesis", 0.25, 0)], names=["inflation", "income", "cost"])
    ratios = pd.DataFrame({"mean": [1.0], "sd": [0.0]}, index)

    def judged(table):
        surfaces = pd.concat({(0.25, 0): table}, names=["income", "cost"])
        return verdicts.judge(surfaces, ratios, vars(p))

    def scored(**by_mode):
        return {claim.claim: claim.verdict for claim in verdicts.score(by_mode).claims}

    rising, real = "Value rises with each balance", judged(policy)
    found = scored(grid=real, again=real)
    assert len(found) == len(real)
    assert found[rising] == "reproduces"
    assert found["Without a cost, consumption is symmetric in the balances"] == "uninformative"
    assert found["Wealth above twice the income is only partly spent"] == "used to choose"
    assert scored(grid=real, flat=judged(policy.assign(value=1.0)))[rising] == "differs"
