"""Calendars in `refresh`, `rolling`, stored runs and the US example."""

import json

import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation import analysis, plots
from estimation.jobs.job import read_job
from estimation.runs.fingerprint import changed_inputs, fingerprint
from tests.support import ROOT, SMALL_MODEL, call

CALENDAR = """\
volatility: {first: 2010Q1, last: 2010Q4, scale: big, decay: 0.5}
regimes: {announced: 2011Q1, first: 2016Q1, model: later.mod}
holds: {variable: y, replaces: Level, value: 1, first: 2012Q1, expected: [2, 3, 3, 3]}
"""


@pytest.fixture
def dated_job(job, write):
    text = SMALL_MODEL.replace("  y - mu =", "  [name='Level'] y - mu =")
    write("small.mod", text)
    write("later.mod", text.replace("mu = 1", "mu = 4"))
    write("calendar.yaml", CALENDAR)
    write("priors.csv", "name,distribution,mean,sd\nrho,beta,0.6,0.15\nbig,gamma,2,1\n")
    job.write_text(job.read_text() + "calendar: calendar.yaml\npriors: priors.csv\n")
    return job


def test_a_run_keeps_its_calendar_and_is_stale_when_that_changes(run, dated_job, write, tmp_path):
    assert run("refresh", dated_job)[0] == 0
    fresh = read_job(dated_job).posterior()
    write("calendar.yaml", f"# Only a comment is new.\n{CALENDAR}")
    assert "Nothing has changed" in run("refresh", dated_job)[2]
    write("calendar.yaml", CALENDAR.replace("0.5", "0.4"))
    assert run("refresh", dated_job)[0] == 0
    changes = json.loads((tmp_path / "out/latest/changes.json").read_text())
    assert changes["changed_inputs"] == ["calendar"]
    assert "y is held at 1" in (tmp_path / "out/latest/report.html").read_text()

    for name in ("later.mod", "calendar.yaml"):
        (tmp_path / name).unlink()
    fit = est.load_fit(tmp_path / "out/runs/0001")
    draws = fit.draws.to_numpy()[:5]
    assert fit.posterior.log_density(draws) == pytest.approx(fresh.log_density(draws), abs=1e-12)
    forecast = analysis.forecast(fit, periods=12)
    assert forecast.sel(variable="y")[:, -1].mean() == pytest.approx(4, abs=0.15)
    legend = plots.fan_chart(forecast, fit.posterior.data).legends[0]
    shaded = {"Scaled shocks", "Hold", "Change announced", "New regime"}
    assert shaded < {text.get_text() for text in legend.texts}


def test_a_window_knows_only_what_was_announced_by_its_end(dated_job, write):
    def hashes(end, calendar):
        write("calendar.yaml", calendar)
        job = read_job(dated_job)
        return fingerprint(job.posterior(pd.Period(end)), job.settings)

    assert "calendar" not in hashes("2009Q4", CALENDAR)
    volatility, regimes, holds = CALENDAR.splitlines(keepends=True)
    for end, as_then, too_little in [
        ("2010Q2", volatility.replace("2010Q4", "2010Q2"), volatility.replace("2010Q4", "2010Q1")),
        ("2011Q1", volatility + regimes, volatility),
        ("2012Q2", volatility + regimes + holds.replace(", 3, 3]", "]"), volatility + regimes),
    ]:
        assert hashes(end, CALENDAR) == hashes(end, as_then)
        assert changed_inputs(hashes(end, CALENDAR), hashes(end, too_little)) == ["calendar"]


def test_rolling_scores_forecasts_that_a_hold_makes_certain(run, dated_job, tmp_path):
    options = "--first", "2009Q4", "--last", "2012Q2", "--step", 10, "--workers", 1
    assert run("rolling", dated_job, *options, "--out", tmp_path / "rolled")[0] == 0
    parameters = pd.read_csv(tmp_path / "rolled/parameters.csv")
    assert parameters["parameter"].tolist() == ["rho", "rho", "big"]
    forecasts = pd.read_csv(tmp_path / "rolled/forecasts.csv").query("forecaster == 'model'")
    held = forecasts.query("window == '2012Q2' and horizon == 1").iloc[0]
    assert held["mean"] == pytest.approx(1) and np.isnan(held["log_score"])
    assert forecasts["log_score"].count() == 3


def test_refresh_raises_an_alert_for_a_new_outlier_once(run, job, tmp_path):
    def alerts(row):
        with (tmp_path / "small.csv").open("a") as file:
            file.write(row)
        assert run("refresh", job)[0] == 0
        changes = json.loads((tmp_path / "out/latest/changes.json").read_text())
        return [alert for alert in changes["alerts"] if "cannot explain" in alert]

    assert not alerts("")
    (alert,) = alerts("2015Q1,11\n")
    assert "2015Q1 (y +" in alert
    assert not alerts("2015Q2,7\n")


def test_the_stored_sample_of_format_4_still_opens():
    folder = ROOT / "tests/formats/run_v4"
    fit, overview = est.load_fit(folder), json.loads((folder / "run.json").read_text())
    assert overview["format_version"] == 4
    assert fingerprint(fit.posterior, fit.settings) == overview["input_hashes"]
    densities = fit.posterior.log_density(fit.draws.to_numpy())
    assert densities == pytest.approx(fit.stats["lp"].ravel(), abs=1e-9)


@pytest.mark.slow(minutes=1)
def test_the_us_example_converges_by_either_command(run, tmp_path):
    assert run("init", tmp_path, "--example", "us")[0] == 0
    assert run("refresh", tmp_path / "job.yaml")[0] == 0
    fit = est.load_fit(tmp_path / "results/refresh/latest")
    data = fit.posterior.data
    assert (str(data.index[0]), str(data.index[-1])) == ("1985Q1", "2026Q2")
    assert data.loc["2025Q4"].isna().any() and data.iloc[-1].isna().any()
    assert not [finding for finding in fit.findings if finding.level == "warning"]
    call(tmp_path, "dvc repro")
    assert est.load_fit(tmp_path / "results/fit").draws.equals(fit.draws)
