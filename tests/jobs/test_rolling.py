import json
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

import estimation as est
from estimation.analysis.forecasting import predictive_moments
from estimation.analysis.sources import Draws, solve_draws
from estimation.jobs.job import read_job
from estimation.jobs.rolling import scores_of
from estimation.jobs.window import benchmarks, score
from estimation.runs.cluster import on_processes
from tests.support import ROOT


def test_predictive_densities_multiply_to_the_likelihood(small_posterior):
    model, data = small_posterior.model, small_posterior.data
    means, sds = predictive_moments(Draws(model.solve().solved).given(data.iloc[:-1]), 1)
    shorter = type(small_posterior)(model, data.iloc[:-1]).log_likelihood()
    found = score(means.ravel(), sds.ravel(), data["y"].iloc[-1])
    assert found["log_score"] == pytest.approx(small_posterior.log_likelihood() - shorter)


def test_the_rivals_match_statsmodels_and_the_closed_form(small_posterior):
    y = small_posterior.data["y"].to_numpy()
    found, theirs = benchmarks(y, 4), AutoReg(y, 1).fit().get_prediction(len(y), len(y) + 3)
    assert found["AR(1)"] == pytest.approx(
        (theirs.predicted_mean[-1], theirs.se_mean[-1] * (59 / 57) ** 0.5)
    )
    assert found["random walk"] == pytest.approx((y[-1], 2 * np.sqrt(np.mean(np.diff(y) ** 2))))


@pytest.mark.parametrize("prefilter", [False, True])
def test_a_window_scores_the_closed_form_forecast(run, job, prefilter):
    model, out = job.parent / "small.mod", job.parent / "rolled"
    if prefilter:
        model.write_text(model.read_text().replace("y - mu = 0.5*(y(+1) - mu)", "y = 0.5*y(+1)"))
        model.write_text(model.read_text() + "estimation(prefilter=1);")
    windows = ["--first", "2012Q4", "--last", "2012Q4", "--window", 30, "--workers", 1]
    assert run("rolling", job, *windows, "--out", out)[0] == 0

    y = est.read_series(job.parent / "small.csv")["y"]
    y[:"2012Q4"][-30:].to_csv(job.parent / "window.csv")
    fit = est.fit(est.read_posterior(model, job.parent / "window.csv"), min_ess=500)
    rho, mu, sd = solve_draws(fit).solved.draws.T
    mu = y[:"2012Q4"][-30:].mean() if prefilter else mu
    rows = pd.read_csv(out / "forecasts.csv").set_index(["forecaster", "horizon"])
    for horizon in (1, 4):
        outcome = y[pd.Period("2012Q4") + horizon]
        spread = sd / (1 - rho / 2) * np.sqrt((1 - rho ** (2 * horizon)) / (1 - rho**2))
        normals = stats.norm(mu + rho**horizon * (y["2012Q4"] - mu), spread)
        expected = {
            "outcome": outcome,
            "mean": normals.mean().mean(),
            "pit": normals.cdf(outcome).mean(),
            "log_score": np.log(normals.pdf(outcome).mean()),
        }
        assert rows.loc[("model", horizon), list(expected)].to_dict() == pytest.approx(expected)
        steps = np.sqrt(horizon * (y[:"2012Q4"][-30:].diff() ** 2).mean())
        walk = stats.norm(y["2012Q4"], steps).cdf(outcome)
        assert rows.loc[("random walk", horizon), "pit"] == pytest.approx(walk)
    band = pd.read_csv(out / "parameters.csv", index_col="parameter").loc["rho"]
    inside = fit.draws["rho"].between(band["q05"], band["q95"]).mean()
    assert inside == pytest.approx(0.9, abs=0.002)


def test_coverage_is_that_of_the_central_90_per_cent():
    """Outcomes at evenly spread quantiles of a right forecast."""
    outcomes = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    for shift, share in [(0, 0.9), (1, stats.norm.cdf(0.645) - stats.norm.cdf(-2.645))]:
        rows = pd.DataFrame([score(np.zeros(1), np.ones(1), x + shift) for x in outcomes])
        scores = scores_of(rows.assign(horizon=1, series="y", forecaster="model"))
        assert scores["coverage_90"].item() == pytest.approx(share, abs=0.004)


@pytest.mark.parametrize("length", [None, 30])
def test_a_window_uses_only_its_own_data(length):
    job, end = read_job(ROOT / "examples/czech_job.yaml"), pd.Period("2009Q1")
    before = job.observables(end, length)
    job.table.loc[end + 1 :] *= 2
    job.table.loc[: "1999Q3" if length else "1900Q1"] *= (
        2  # before the seasonal's two years of lead-in
    )
    pd.testing.assert_frame_equal(job.observables(end, length), before)
    assert len(before) == (length or 45)


def test_a_failed_window_does_not_stop_the_rest(run, job):
    data = pd.read_csv(job.parent / "small.csv", index_col=0)
    data.loc["2010Q1":"2011Q4"] = np.nan
    data.to_csv(job.parent / "small.csv")
    out = job.parent / "rolled"
    arguments = [
        "rolling",
        job,
        "--first",
        "2009Q4",
        "--last",
        "2013Q4",
        "--step",
        8,
        "--window",
        8,
        "--out",
        out,
    ]
    assert run(*arguments)[0] == 3
    statuses = pd.read_csv(out / "windows.csv")["status"].str.partition(":")[0]
    assert statuses.tolist() == ["converged", "failed", "converged"]
    forecasts = pd.read_csv(out / "forecasts.csv").query("forecaster == 'random walk'")
    assert forecasts["outcome"].tolist() == pytest.approx(data.loc[["2014Q1", "2014Q4"], "y"])
    scores = pd.read_csv(out / "scores.csv").query("forecaster == 'random walk'")
    assert scores["rmse"].tolist() == pytest.approx(
        (forecasts["outcome"] - data.loc["2013Q4", "y"]).abs()
    )
    assert "0 windows to estimate" in run(*arguments)[2]


def test_a_process_that_dies_fails_only_its_own_task():
    tasks = {"a": "true", "b": "kill -9 $PPID", "c": "true"}
    outcomes = dict(on_processes(os.system, tasks, 2))
    assert (outcomes["a"], outcomes["c"]) == (0, 0)
    assert isinstance(outcomes["b"], Exception)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_result(run, job):
    distributed = pytest.importorskip("distributed")
    folder, processes = job.parent, []
    arguments = ["rolling", job, "--first", "2012Q1", "--last", "2013Q2", "--out"]

    def start(role, *options):
        (home := folder / f"home{len(processes)}").mkdir()  # no input file is within its reach
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            *options,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    def wait_for(condition):
        for _ in range(1200):
            if found := condition():
                return found
            time.sleep(0.05)
        raise TimeoutError

    try:
        start(
            "scheduler", "--port", "0", "--scheduler-file", str(card := folder / "scheduler.json")
        )
        address = json.loads(wait_for(lambda: card.exists() and card.read_text()))["address"]
        for name in "ab":
            start("worker", address, "--no-nanny", "--nthreads", "1", "--name", name)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            victim = next(
                key
                for key, info in client.scheduler_info()["workers"].items()
                if info["name"] == "a"
            )

            def kill_when_busy():
                wait_for(lambda: client.processing().get(victim))
                time.sleep(1)
                processes[1].kill()

            (killer := threading.Thread(target=kill_when_busy)).start()
            assert run(*arguments, folder / "dask", "--scheduler", address)[0] == 0
            killer.join()
        assert processes[1].wait(5) != 0
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert run(*arguments, folder / "local")[0] == 0
    for name in ("parameters.csv", "forecasts.csv", "scores.csv"):
        assert (folder / "dask" / name).read_bytes() == (folder / "local" / name).read_bytes()
