"""A user's first hour, which `make test-lowest` runs on the lowest versions that we admit.

It imports nothing from `tests`, since it tries the installed package away from the checkout.
"""

import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest

import estimation as est
from estimation.files import shipped
from estimation.runs.cluster import on_dask

TESTS = Path(__file__).parent


def run(folder, *arguments, program="estimation"):
    command = [sys.executable, "-m", program, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def project(tmp_path):
    run(tmp_path, "init", ".")
    return tmp_path


def test_help(tmp_path):
    assert "Estimate a system of equations" in run(tmp_path, "--help")
    assert "--min-ess" in run(tmp_path, "fit", "--help")
    assert run(tmp_path, "--version").startswith("estimation ")


def test_every_module_imports():
    package = Path(est.__file__).parent
    assert not package.is_relative_to(TESTS.parent)
    for path in package.rglob("[!_]*.py"):
        __import__(".".join(path.relative_to(package.parent).with_suffix("").parts))


def test_a_fit_is_reported_and_opens_again(project):
    files = ["models/model.mod", "--data", "data/observables.csv", "--priors", "priors/priors.csv"]
    assert "Converged" in run(project, "fit", *files, "--min-ess", 400, "--out", "run")
    assert "data:image/png" in (project / "run/report.html").read_text(encoding="utf-8")
    assert "forecast" in pd.read_excel(project / "run/tables/tables.xlsx", sheet_name=None)
    fit, summary = est.load_fit(project / "run"), pd.read_csv(project / "run/summary.csv")
    np.testing.assert_allclose(fit.draws.mean(), summary["mean"])
    assert list(fit.to_arviz().posterior.data_vars) == list(summary["parameter"])


def test_a_regression_on_a_workbook_matches_systemfit(tmp_path):
    pd.read_csv(shipped("data/klein.csv")).to_excel(tmp_path / "klein.xlsx", index=False)
    run(tmp_path, "regress", shipped("models/klein.yaml"), "--data", "klein.xlsx", "--out", "out")
    theirs = pd.read_csv(TESTS / "reference/klein_systemfit.csv")
    theirs = theirs.query("method == '3sls' and not small and not restricted")
    ours = pd.read_csv(tmp_path / "out/coefficients.csv")
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], atol=1e-6)


def test_dvc_reads_a_new_project(project):
    assert "results/fit/report.html" in run(project, "status", program="dvc")


def test_dask_runs_a_task():
    options = {"processes": False, "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", **options) as cluster:
        assert dict(on_dask(abs, {"task": -2}, cluster.scheduler_address)) == {"task": 2}
