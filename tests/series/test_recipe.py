import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter

import estimation as est
from estimation.series.recipe import hp_cycle, make_observables, recipe_from
from estimation.settings import read_settings
from tests.support import REFERENCE, ROOT

PARAMS = (ROOT / "params.yaml").read_text(encoding="utf-8")


@pytest.fixture
def observables(write):
    def make(levels=None, old="", new=""):
        settings = read_settings(write("params.yaml", PARAMS.replace(old, new)))
        if levels is None:
            levels = est.read_series(ROOT / "data/czech_levels.csv")
        return make_observables(levels, recipe_from(settings.section("observables")))

    return make


def test_the_recipe_gives_the_reference_observables(observables):
    expected = est.read_series(REFERENCE / "czech_observables.csv")
    pd.testing.assert_frame_equal(observables(), expected, atol=1e-12, rtol=0)


def test_data_after_the_sample_change_nothing(observables):
    levels = est.read_series(ROOT / "data/czech_levels.csv")
    levels.loc["2007Q3":] *= -3
    pd.testing.assert_frame_equal(observables(levels), observables())


def test_a_hole_stays_a_hole_and_spreads_no_further(observables):
    levels = est.read_series(ROOT / "data/czech_levels.csv")
    levels.loc["2002Q1", "cz_cpi"] = np.nan
    inflation = observables(levels)["inflation"]
    assert list(inflation.index[inflation.isna()].astype(str)) == ["2002Q1", "2002Q2"]
    assert inflation.corr(observables()["inflation"]) > 0.98


def test_hp_cycle_matches_statsmodels():
    values = pd.Series(np.random.default_rng(0).normal(size=80).cumsum())
    np.testing.assert_allclose(hp_cycle(values, 1600), hpfilter(values, 1600)[0], atol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "hp_lambda",
            "hp_lamda",
            r"line \d+: 'hp_lamda' is not a setting.*Did you mean 'hp_lambda'",
        ),
        ("hp_lambda: 1600", "hp_lambda: 1,600", "Give a number"),
        ("hp_lambda: 1600", "hp_lambda: 1600\n  hp_lambda: 100", "repeated"),
        ("hp_lambda: 1600", "hp_lambda: [1600", "not valid YAML"),
        ("last: 2007Q2", "last: 2030Q2", "covers 1996Q1 to 2013Q4"),
        ("last: 2007Q2", "last: 1997Q2", "not in order"),
        ("window: 13", "window: 12", "Make it odd"),
        ("of: cz_gdp", "of: cz_gpd", "no column 'cz_gpd'"),
        ("transform: log", "transform: logs", "Did you mean 'log'"),
    ],
)
def test_bad_settings(observables, old, new, words):
    with pytest.raises(est.EstimationError, match=words):
        observables(None, old, new)
