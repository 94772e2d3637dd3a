import pandas as pd
import pytest

from tests.support import REFERENCE, ROOT, SMALL_MODEL


@pytest.fixture
def check(run, write, small_files):
    def check(text=SMALL_MODEL, change=lambda data: data):
        data = write("data.csv", change(pd.read_csv(small_files[1], index_col=0)).to_csv())
        code, printed, log = run("check", write("model.mod", text), "--data", data)
        return code, printed + log

    return check


def test_a_sound_problem_gets_no_warning(check):
    code, text = check()
    assert (code, "warning" in text) == (0, False)
    assert "Every parameter is locally identified" in text


def test_the_share_of_the_czech_prior_with_a_solution(run):
    _, text, _ = run(
        "check", ROOT / "models/czech.mod", "--data", REFERENCE / "czech_observables.csv"
    )
    assert "36% of the prior has a unique stable solution. The rest: explosive" in text


def test_singularity_names_the_series_that_are_tied(check):
    text = SMALL_MODEL.replace("var y x;", "var y x z;").replace("varexo e;", "varexo e u;")
    text = text.replace("end;", "z = u; end; shocks; var u = 1; end;", 1).replace(
        "varobs y", "varobs y z x"
    )
    code, text = check(text, lambda data: data.assign(x=data["y"] ** 2, z=1 - data["y"]))
    assert code == 2
    assert "stochastic singularity: the model ties y, x together" in text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data + 50, "The mean of y is 5"),
        (lambda data: 1 + (data - 1) / 100, "The s.d. of y is 0.0"),
    ],
)
def test_a_series_in_the_wrong_units(check, change, words):
    code, text = check(change=change)
    assert code == 0
    assert words in text


def test_parameters_that_are_not_identified_come_in_groups(check):
    text = SMALL_MODEL.replace("parameters rho", "parameters scale idle rho").replace(
        "+ e;", "+ scale*e;"
    )
    text = text.replace(
        "estimated_params;", "estimated_params; scale, gamma_pdf, 1, 0.2; idle, normal_pdf, 0, 1;"
    )
    _, text = check(text)
    assert "Not identified apart: scale, SE_e can offset" in text
    assert "these series say nothing about idle" in text
    assert text.count("Not identified") == 2


def test_no_solution_anywhere_gives_the_roots(check):
    code, text = check(SMALL_MODEL.replace("0.5*(y", "2*(y"))
    assert code == 2
    assert "indeterminate: 2 roots are stable for 1 predetermined" in text


def test_a_bad_calibration_does_not_stop_a_fit_from_the_prior(check):
    code, text = check(SMALL_MODEL.replace("rho = 0.7", "rho = 1.7"))
    assert code == 0
    assert "no stable solution" in text
