import json

import pytest

from tests.support import call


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
    assert stale == {"fit@baseline", "fit@exchanged_errors", "fit@printed_gdp"}
