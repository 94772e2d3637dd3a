import json
import platform
import shutil
from datetime import date
from fractions import Fraction
from importlib.metadata import version

import pandas as pd
import pytest

from tests.support import ROOT, call


@pytest.mark.slow(minutes=9)
def test_the_pipeline_runs_once_and_then_only_what_an_edit_touches(clone):
    assert call(clone, "dvc config core.analytics").strip().lower() == "false"
    assert json.loads((clone / "results/czech/metrics.json").read_text())["converged"]
    assert (clone / "results/index.html").read_text(encoding="utf-8").count("/report.html") == 6
    assert "Running stage" not in call(clone, "dvc repro")
    call(clone, "dvc plots show")

    priors = clone / "priors/czech.csv"
    priors.write_text(priors.read_text().replace("alpha,beta,0.40", "alpha,beta,0.45"))
    stale = set(json.loads(call(clone, "dvc status --json")))
    fits = {"fit@baseline", "fit@exchanged_errors", "fit@printed_gdp"}
    assert stale == fits | {"report", "czech-transition"}


@pytest.mark.slow
def test_running_again_in_another_folder_leaves_the_lock_as_it_was(pipeline, clone):
    shutil.rmtree(clone / "results/fits/baseline")
    stages = "observables fit@baseline report index"
    call(clone, f"dvc repro --force --single-item {stages}")
    draws = "results/fits/baseline/posterior.nc"
    assert (clone / draws).read_bytes() != (pipeline / draws).read_bytes()  # by its timing
    assert (clone / "dvc.lock").read_text() == (pipeline / "dvc.lock").read_text()


@pytest.mark.slow
def test_no_study_records_where_when_or_with_what_it_ran(pipeline):
    """Which covers the stages that take too long to run twice."""
    traces = [str(pipeline), str(ROOT), date.today().isoformat()]
    traces += [f"Python {platform.python_version()}", f"Matplotlib version{version('matplotlib')}"]
    files = [path for path in (pipeline / "results").rglob("*.*") if "fits" not in path.parts]
    assert {".html", ".png", ".tex", ".csv"} <= {path.suffix for path in files}
    assert [(f, t) for f in files for t in traces if t.encode() in f.read_bytes()] == []


@pytest.mark.slow
def test_discounted_quarters_are_summed_alike_on_every_python(pipeline):
    rules = pd.read_csv(
        pipeline / "results/czech-transition/rules.csv", float_precision="round_trip"
    )
    exact = [float(sum(Fraction(0.99**t) for t in range(switch - 1))) for switch in rules["date"]]
    assert rules["best_loss_per_quarter"].tolist() == (rules["best_loss"] / exact).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("example", ["euro", "us"])
def test_a_new_project_has_the_same_lock_wherever_it_runs(run, tmp_path, example):
    locks = []
    for project in (tmp_path / "here", tmp_path / "there"):
        assert run("init", project, "--example", example)[0] == 0
        call(project, "dvc repro")
        locks.append((project / "dvc.lock").read_text())
    assert "results/fit/report.html" in locks[0]
    assert locks[0] == locks[1]
    assert "seconds" in call(project, "dvc metrics show --json")
