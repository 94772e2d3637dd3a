import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation.studies.ems import economies, published
from estimation.studies.ems.estimates import JOINT, Estimation
from estimation.studies.ems.panel import read_panel
from estimation.studies.ems.stability import Economy
from tests.support import LOCAL_DATA, ROOT

SAMPLE = pd.Period("1971-10"), pd.Period("1980-12")
CASES = economies.experiments(
    {
        ("published", "first"): economies.from_paper("first", "ols", 0.15),
        ("published", "second"): economies.from_paper("second", "3sls", 0.15),
    },
    [],
)
# p, y, r and Durbin-Watson of the first set's money demand
MONEY = {
    "USA": [0.9768, 0.7803, -14.3148, 0.5391],
    "DEU": [1.5497, 0.8210, -13.2783, 0.6194],
    "FRA": [1.4450, 0.5621, -10.1312, 0.4982],
    "GBR": [0.7620, 0.4605, 3.8123, 0.4810],
    "ITA": [1.1157, 0.5722, -16.1262, 0.5618],
}


def money_demand(cells, country):
    rows = [("13.1", country, "ols", term) for term in ("p", "y", "r", "durbin_watson")]
    return cells.loc[rows, "ours"].round(4).tolist()


@pytest.mark.parametrize(
    ("case", "verdict", "roots"),
    [
        ("first", "fails, 5 for 4",
         [1.067463, 1.041347, 1.016047, 1.005925, 1.000172, 0.996431, 0.986961, 0.972242,
          0.964403]),
        ("first, without Germany", "holds",
         [1.066876, 1.034903, 1.015930, 0.999512, 0.989275, 0.974453, 0.965101]),
        ("second", "holds",
         [1.068183, 1.058179, 1.032021, 1.015014, 0.999912, 0.983993, 0.966017, 0.932915,
          0.922045]),
        ("(a) US q at .009", "holds", [1.068197, 1.058318, 1.032350, 1.015925, 0.999864]),
    ],
)  # fmt: skip
def test_roots_match_the_reference(case, verdict, roots):
    found = CASES["published", case].stability()
    assert found.verdict == verdict
    np.testing.assert_allclose(np.abs(found.roots[: len(roots)]), roots, atol=1e-6, rtol=0)


def test_weights_that_sum_to_one_give_an_exact_unit_root():
    found = economies.from_paper("second", "3sls", 0.25).economy().stability()
    assert found.verdict == "holds, with an exact unit root"
    assert found.roots[4] == 1


def test_a_small_economy_overshoots_as_in_dornbusch():
    c, speed = 4.0, 0.05
    ones = np.ones(2)
    economy = Economy(
        ["A", "USA"], ones, 0 * ones, c * ones, ones[:, None], speed * ones, np.zeros((2, 2))
    )
    path, limit = economy.saddle_path("A", 50)
    decay = (speed + np.sqrt(speed**2 + 4 * speed / c)) / 2
    assert limit.tolist() == pytest.approx([1, 1, 0])
    np.testing.assert_allclose(path[:, 0], 1 + (1 - decay) ** np.arange(50) / (c * decay))


def test_the_offline_study_estimates_the_usa_and_says_what_it_skips(run, tmp_path):
    assert run("study", "ems", "--out", tmp_path)[0] == 0
    cells = pd.read_csv(tmp_path / "estimates.csv", dtype={"table": str}, index_col=published.KEYS)
    assert money_demand(cells, "USA") == MONEY["USA"]
    skipped = pd.read_csv(tmp_path / "skipped.csv", dtype=str).set_index(["table", "country"])[
        "reason"
    ]
    assert "real exchange rate" in skipped["13.2", "USA"]
    assert "not in the panel" in skipped["13.1", "DEU"]
    claims = pd.read_csv(tmp_path / "claims.csv").set_index("claim")["verdict"]
    assert claims["Money demand, first set, USA: p"] == "differs"  # by one estimator of two
    assert claims["Money demand, first set, USA: january"] == "uninformative"
    assert claims["Money demand, second set, USA: rho"] == "uninformative"
    assert claims["Money demand, second set, USA: standard_error"] == "uninformative"
    assert claims["Money demand, first set, USA: standard_error"] == "reproduces"
    verdicts = pd.read_csv(tmp_path / "cases.csv").set_index("claim")["verdict"]
    assert verdicts["First set, OLS: there is no unique stable path"] == "uninformative"
    assert verdicts["(b) Other q up by 2 s.e.: there is a unique stable path"] == "uninformative"
    assert verdicts["Second set, 3SLS: there is a unique stable path"] == "reproduces"
    assert verdicts["Second set, 3SLS: largest root"] == "differs"
    assert verdicts["(a) US q at .009: there is no unique stable path"] == "differs"


@pytest.mark.skipif(not LOCAL_DATA.is_dir(), reason="the panel may not be redistributed")
def test_money_demand_in_five_countries():
    estimation = Estimation(read_panel(LOCAL_DATA / "ems", *SAMPLE))
    assert {country: money_demand(estimation.cells, country) for country in MONEY} == MONEY
    assert set(estimation.skipped["country"]) == {"ITA"}


@pytest.fixture
def simulated_folder(tmp_path):
    """Two modelled countries and a partner, whose money demand has an interest slope of -3."""
    random, months, frames = (
        np.random.default_rng(0),
        pd.period_range("1971-01", "1980-12", freq="M"),
        [],
    )
    for country in ("USA", "DEU", "JPN"):
        p, y, e, r = 0.01 * random.normal(size=(4, len(months))).cumsum(axis=1)
        short = 8 + 20 * r
        m = p + y - 3 * np.log1p(short / 1200) + 1e-4 * random.normal(size=len(months))
        columns = {"money": np.exp(m), "cpi": np.exp(p), "ip": np.exp(y), "short_rate": short}
        columns |= {
            "long_rate": short + random.normal(size=len(months)),
            "fx_per_usd": np.exp(e * (country != "USA")),
        }
        frames.append(pd.DataFrame({"month": months, "country": country, **columns}))
    pd.concat(frames).to_csv(tmp_path / "ems_monthly.csv", index=False)
    (tmp_path / "oil_monthly.csv").write_bytes((ROOT / "data/ems/oil_monthly.csv").read_bytes())
    flows = "1975,USA,DEU,1\n1975,DEU,USA,2\n1975,JPN,DEU,1\n1975,JPN,USA,3\n1990,JPN,USA,99\n"
    (tmp_path / "trade_flows.csv").write_text("year,exporter,importer,usd_million\n" + flows)
    return tmp_path


def test_a_simulated_panel(simulated_folder):
    panel = read_panel(simulated_folder, *SAMPLE)
    assert panel.weights.loc["DEU"].to_dict() == {"USA": 0.75, "DEU": 0, "JPN": 0.25}
    raw = pd.read_csv(simulated_folder / "ems_monthly.csv").pivot(index="month", columns="country")
    real = (
        np.log(raw["fx_per_usd"] / raw["cpi"]).iloc[-1]
        - np.log(raw["fx_per_usd"] / raw["cpi"]).iloc[-2]
    )
    change = real["DEU"] - 0.75 * real["USA"] - 0.25 * real["JPN"]
    assert panel.variables["q_DEU"].diff().iloc[-1] == pytest.approx(change)
    estimation = Estimation(panel)
    assert money_demand(estimation.cells, "DEU")[:3] == pytest.approx([1, 1, -3], abs=0.05)
    assert economies.from_ours(estimation, "second", JOINT).countries == ["DEU", "USA"]

    (simulated_folder / "trade_flows.csv").unlink()
    assert read_panel(simulated_folder, *SAMPLE).weights.loc["DEU", "JPN"] == 0.5


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("country", "land", "no column 'country'"),
        ("1975-02,DEU", "1975-01,DEU", "line 171: the period 1975-01 appears twice"),
        ("1975-02,DEU,", "1975-02,DEU,-", "'money' is not positive in 1975-02"),
    ],
)
def test_a_faulty_panel(simulated_folder, old, new, words):
    path = simulated_folder / "ems_monthly.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(est.EstimationError, match=words):
        read_panel(simulated_folder, *SAMPLE)
