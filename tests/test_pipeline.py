import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

PARTS = [
    "estimation",
    "models",
    "priors",
    "data",
    "params.yaml",
    "dvc.yaml",
    ".dvcignore",
    ".dvc/config",
]


@pytest.mark.slow
def test_the_pipeline_runs_once_and_then_only_what_an_edit_touches(tmp_path):
    for part in PARTS:
        (tmp_path / part).parent.mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, tmp_path / part)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def call(*command):
        environment = os.environ | {"PATH": path}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    call("git", "init")
    assert call("dvc", "config", "core.analytics").strip().lower() == "false"
    call("dvc", "repro")
    assert json.loads((tmp_path / "results/czech/metrics.json").read_text())["converged"]
    assert "Running stage" not in call("dvc", "repro")
    call("dvc", "plots", "show")

    priors = tmp_path / "priors/czech.csv"
    priors.write_text(priors.read_text().replace("alpha,beta,0.40", "alpha,beta,0.45"))
    stale = set(json.loads(call("dvc", "status", "--json")))
    assert stale == {"fit@baseline", "fit@exchanged_errors", "fit@printed_gdp"}
