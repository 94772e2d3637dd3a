import json
import shutil

import pytest

from tests.support import call


def test_init_never_replaces_a_file(run, write, tmp_path):
    write("params.yaml", "mine")
    code, _, log = run("init", tmp_path)
    assert (code, "already holds params.yaml" in log) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize("has_git", [True, False])
def test_a_new_project_runs_once_and_again_after_an_edit(run, tmp_path, monkeypatch, has_git):
    if not has_git:
        monkeypatch.setattr(shutil, "which", lambda name: None)
    project = tmp_path / "my project"
    assert run("init", project)[0] == 0
    assert (project / ".git").exists() == has_git
    assert call(project, "dvc config core.analytics").strip().lower() == "false"
    call(project, "dvc repro")
    assert json.loads((project / "results/fit/run.json").read_text())["converged"]
    assert "Running stage" not in call(project, "dvc repro")
    before, priors = (
        (project / "results/fit/summary.csv").read_text(),
        project / "priors/priors.csv",
    )
    priors.write_text(priors.read_text().replace("habit,beta,0.5", "habit,beta,0.4"))
    call(project, "dvc repro")
    assert (project / "results/fit/summary.csv").read_text() != before
