import json

import pandas as pd
import pytest

import estimation as est
from tests.support import REFERENCE, ROOT


def test_the_report_sets_our_posterior_beside_the_paper(run, czech_fit, write, tmp_path):
    est.save_fit(czech_fit, tmp_path / "fits/baseline")
    params = write("params.yaml", "czech: {variants: {baseline: }}")
    out = tmp_path / "out"
    arguments = ["study", "czech", "--params", params, "--fits", tmp_path / "fits", "--out", out]
    assert run(*arguments)[0] == 0
    metrics = json.loads((out / "metrics.json").read_text())
    assert list(metrics["modes"].values()) == [18, 25, 29]
    assert list(metrics["prior_means"].values()) == [9, 15, 19]
    table = pd.read_csv(out / "tables_3_4.csv", index_col=0)
    reference = pd.read_csv(REFERENCE / "posterior_seven_series.csv", index_col=0)
    columns = ["published_mode", "published_sd"]
    pd.testing.assert_frame_equal(table[columns], reference[columns])
    claims = pd.read_csv(out / "claims.csv", index_col="claim")["verdict"]
    assert list(claims.index) == [f"Posterior of {name}" for name in table.index]
    verdicts = pd.read_csv(out / "cases.csv", index_col="claim")["verdict"]
    expected = {
        "Mode of theta_h": "reproduces",
        "Mode of theta_f": "differs",
        "Mode of alpha": "uninformative",
        "Mode of w11": "differs",  # within two s.d., but of the opposite sign
        "Mode of w21": "differs",
        "S.d. of alpha": "uninformative",
        "Weight on inflation over output": "uninformative",
        "The preference shock is the most persistent": "reproduces",  # the prior means tie
        "The preference shock is the most volatile": "uninformative",
    }
    assert verdicts[list(expected)].to_dict() == expected
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Absent from the data: import_inflation. This weakens theta_f" in page
    assert "The prior means alone score 9, 15 and 19." in page
    assert page.index("main conclusions") < page.index("<h2")
    code, printed, _ = run("index", tmp_path)
    assert (code, f"{(claims == 'reproduces').sum()} of " in printed) == (0, True)

    code, _, log = run(*arguments, "--seed", 2)
    assert code == 2
    assert "--seed has no effect" in log


def test_the_exchanged_errors_raise_the_likelihood(czech_posterior):
    baseline = czech_posterior()
    model = est.read_model(ROOT / "models/czech.mod", define={"exchanged_errors": True})
    swapped = {"SE_interest_rate": 0.3, "SE_import_inflation": 2.0}
    exchanged = est.Posterior(model, baseline.data).log_likelihood()
    assert exchanged == pytest.approx(baseline.log_likelihood(swapped), abs=1e-9)
    assert exchanged != pytest.approx(baseline.log_likelihood(), abs=1)
