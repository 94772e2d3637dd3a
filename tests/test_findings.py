"""The console, Python's warnings, run.json and the report say the same things."""

import html
import json
import re
import shutil
import warnings

import pytest

import estimation as est
from tests.support import CASES, ROOT, SMALL_MODEL

FOLDER = CASES / "warnings"


def on_console(log):
    """The closing block, which must hold every warning."""
    before, _, block = log.partition("Needs attention:\n")
    assert "warning: " not in before
    assert all(line.startswith("warning: ") for line in block.splitlines())
    return sorted(line.removeprefix("warning: ") for line in block.splitlines())


def in_report(folder):
    top = (folder / "report.html").read_text(encoding="utf-8").partition("<table")[0]
    box = top.partition('<div class="attention">')[2].partition("</div>")[0]
    return sorted(map(html.unescape, re.findall("<li>(.*?)</li>", box)))


def in_overview(folder):
    findings = json.loads((folder / "run.json").read_text(encoding="utf-8"))["findings"]
    return sorted(finding["message"] for finding in findings if finding["level"] == "warning")


@pytest.fixture
def untidy(write, small_files):
    """A model, data and priors that each give their reader something to say."""
    text = SMALL_MODEL.replace("mu = 1;", "mu = rho + 0.3;\nload <b>.mat\ncheck;")
    rows = small_files[1].read_text().splitlines()
    priors = "name,distribution,mean,sd,description\nrho,beta,0.6,0.1,Persistance \xe9lev\xe9e\n"
    return [
        write("m.mod", text),
        write("d.csv", "\n".join(rows[:5] + rows[6:])),
        write("p.csv", priors, "latin-1"),
    ]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("ridge", ["a, b can offset one another"]),
        ("units", ["The mean of y is"]),
        ("untidy", ["<b>.mat' is MATLAB", "computed once", "no row for 2001Q1", "is not UTF-8"]),
    ],
)
def test_every_warning_is_in_all_four_places(run, untidy, tmp_path, case, words):
    files = {
        "ridge": [FOLDER / "m.mod", FOLDER / "d.csv"],
        "units": [FOLDER / "levels.mod", FOLDER / "levels.csv"],
        "untidy": untidy,
    }[case]
    options = [x for pair in zip(["--data", "--priors"], files[1:], strict=False) for x in pair]
    out, again = tmp_path / "out", tmp_path / "again"
    code, _, log = run("fit", files[0], *options, "--out", out, "--min-ess", 200)
    shown = on_console(log)
    assert code == 0
    assert [phrase for phrase in words if phrase not in "".join(shown)] == []
    assert in_report(out) == in_overview(out) == shown

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", est.EstimationWarning)
        est.save_fit(est.fit(est.read_posterior(*files), min_ess=200), again)
    ours = {str(warning.message) for warning in caught if warning.category is est.EstimationWarning}
    est.write_report(est.load_fit(again), again / "report.html")
    assert in_report(again) == in_overview(again) == sorted(ours) == shown


def test_a_posterior_made_from_objects_keeps_what_their_readers_said(untidy, tmp_path):
    with pytest.warns(est.EstimationWarning) as caught:
        model, data, priors = untidy
        posterior = est.Posterior(
            est.read_model(model), est.read_series(data), est.read_priors(priors)
        )
    est.save_fit(est.fit(posterior, min_ess=200), tmp_path / "out")
    assert len(caught) == 4
    assert in_overview(tmp_path / "out") == sorted(str(warning.message) for warning in caught)


def test_skipped_statements_are_counted_by_fit_and_listed_by_check(run, write, small_files):
    model = write("m.mod", SMALL_MODEL + "check;\nresid;\nwrite_latex_prior_table;\n")
    _, _, log = run("fit", model, "--data", small_files[1], "--no-report", "--min-ess", 200)
    assert "Skipped 3 statements" in log
    assert "resid" not in log
    assert "attention" not in log
    assert "line 17: resid" in run("check", model)[1]


def test_check_ends_with_its_warnings(run):
    printed = run("check", FOLDER / "levels.mod", "--data", FOLDER / "levels.csv")[1]
    kinds = [line.startswith("warning") for line in printed.splitlines()]
    assert kinds == sorted(kinds)
    assert kinds[-1]


def test_a_fit_that_has_not_converged_warns(small_posterior, tmp_path):
    with pytest.warns(est.EstimationWarning, match="has not converged") as caught:
        est.save_fit(est.fit(small_posterior, max_draws=5000), tmp_path)
    assert in_overview(tmp_path) == [str(caught[0].message)]


def test_maximum_likelihood_keeps_its_warnings(run, write, tmp_path):
    text = (FOLDER / "m.mod").read_text().partition("estimated_params")[0]
    model = write("m.mod", text + "estimated_params; a, 0.7, 0, 1; b, 0.9, 0, 1; end;")
    log = run("fit", model, "--data", FOLDER / "d.csv", "--out", tmp_path / "out")[2]
    assert "a, b can offset" in on_console(log)[0]
    assert in_report(tmp_path / "out") == in_overview(tmp_path / "out") == on_console(log)
    with pytest.warns(est.EstimationWarning, match="a, b can offset"):
        est.maximum_likelihood(est.read_posterior(model, FOLDER / "d.csv"))


def test_a_refresh_keeps_its_warnings_and_alerts(run, tmp_path):
    job = shutil.copytree(ROOT / "tests/formats/job_v1", tmp_path / "job") / "job.yaml"
    job.write_text(re.sub("sampling.*", "sampling: {min_ess: 200}", job.read_text()))
    run("refresh", job)
    with (job.parent / "small.csv").open("a") as file:
        file.write("2002Q2,6\n")
    shown = on_console(run("refresh", job)[2])
    assert "no row for 2002Q1" in "".join(shown)
    assert "Alert: " in "".join(shown)
    latest = job.parent / "out/latest"
    assert in_report(latest) == in_overview(latest) == shown


def test_other_commands_put_their_warnings_on_their_page(run, write, tmp_path):
    rows = (ROOT / "data/klein.csv").read_text().splitlines()
    data = write(
        "d.csv", "\n".join([rows[0] + ",remark", *(row + ",none yet" for row in rows[1:])])
    )
    log = run("regress", ROOT / "models/klein.yaml", "--data", data, "--out", tmp_path / "out")[2]
    assert "'remark' holds no numbers" in on_console(log)[0]
    assert in_report(tmp_path / "out") == on_console(log)
