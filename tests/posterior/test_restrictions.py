import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import estimation as est
from estimation.posterior.rejections import name_causes, starting_counts
from estimation.posterior.restricted_prior import sample_restricted
from estimation.posterior.restrictions import Restrictions
from tests.support import CASES

FOLDER = CASES / "prior_terms"
DYNARE = json.loads((FOLDER / "dynare.json").read_text())
DATA = pd.DataFrame({"y": np.random.default_rng(0).normal(size=20)})
# On impact y moves by a with e, and by b with u. The level has a unit root.
LOADINGS = """\
var y level; varexo e u; parameters a b rho;
a = 1; b = 1; rho = 0.5;
model(linear); y = rho*y(-1) + a*e + b*u; level = level(-1) + y; end;
shocks; var e; stderr 1; var u; stderr 1; end;
varobs y;
estimated_params; a, normal_pdf, 0, 1; b, normal_pdf, 0, 1; end;
"""
RARE = "irf_calibration; y, e, [3.5, inf]; y(2), u, [-inf, -1.5]; end;"
RARE_SHARE = stats.norm.sf(3.5) * stats.norm.sf(3)


@pytest.mark.filterwarnings("ignore:.*this block replaces")
@pytest.mark.parametrize("blocks", DYNARE["restrictions"])
def test_the_same_draws_are_accepted_as_in_dynare(model_of, blocks):
    model = model_of((FOLDER / "m.mod").read_text() + blocks)
    posterior = est.Posterior(model, est.read_series(FOLDER / "whole.csv"), start="stationary")
    draws = np.array(DYNARE["draws"])
    accepted = np.array([mark == "1" for mark in DYNARE["restrictions"][blocks]])
    expected = np.where(accepted, DYNARE["log_posterior"], -np.inf)
    np.testing.assert_allclose(posterior.log_density(draws), expected, rtol=1e-10)
    assert posterior.rejections == {"breaks a restriction": (~accepted).sum()}
    np.testing.assert_array_equal(np.isfinite(posterior.log_prior(draws)), accepted)
    assert np.isfinite(posterior.log_likelihood(draws)).all()


def test_one_point_is_judged_with_all_the_values_given():
    posterior = est.read_posterior(CASES / "irf_calibration/m.mod")
    assert posterior.log_prior({"rho": 0.7, "SE_e": 0.72}) == -np.inf
    assert posterior.log_prior({"rho": 0.7, "SE_e": 0.71, "b": 2}) > -np.inf


def test_other_causes_come_first(model_of):
    text = LOADINGS.replace("b, normal", "rho, 0.5, -5, 5, normal")
    posterior = est.Posterior(model_of(text + "irf_calibration; y, e, +; end;"), DATA)
    for draw in [1, 9], [-1, 2], [-1, 0.5]:
        assert posterior.log_density(np.array([draw], dtype=float)) == -np.inf
    causes = "outside the prior", "explosive", "breaks a restriction"
    assert posterior.rejections == dict.fromkeys(causes, 1)


def test_beside_a_unit_root_only_stationary_variables_have_moments(model_of):
    def met(line):
        posterior = est.Posterior(model_of(f"{LOADINGS} moment_calibration; {line} end;"), DATA)
        return np.isfinite(posterior.log_prior(np.array([[1.0, 1], [1, 2]]))).tolist()

    assert met("y, y, [2.666, 2.667];") == [True, False]  # (a² + b²) / (1 - rho²)
    assert met("y, y(-2), [0.2499, 0.2501];") == [True, True]
    assert met("level, level, +;") == met("y, level(1), [-inf, inf];") == [False, False]


@pytest.mark.parametrize(
    "ending",
    [
        "estimation(relative_irf);",
        "stoch_simul(order=1, relative_irf); estimation;",
    ],
)
def test_relative_irf_may_come_from_a_command(model_of, ending):
    model = model_of(f"{LOADINGS} irf_calibration; y, e, [99, 101]; end; {ending}")
    assert est.Posterior(model, DATA).log_prior() > -np.inf


def test_filtered_moments_are_refused(model_of):
    ending = "moment_calibration; y, y, +; end; stoch_simul(order=1, hp_filter=1600);"
    with pytest.raises(est.EstimationError, match="line 7: hp_filter makes"):
        est.Posterior(model_of(LOADINGS + ending), DATA)


def test_a_tiny_part_of_the_prior_is_found_measured_and_sampled(model_of):
    posterior = est.Posterior(model_of(LOADINGS + RARE), DATA)
    restrictions = Restrictions(posterior.model, posterior.names)
    draws, share = sample_restricted(posterior.priors, restrictions, 500, np.random.default_rng(0))
    assert RARE_SHARE / 2 < share < RARE_SHARE * 2
    assert len(np.unique(draws, axis=0)) == 500
    for values, cut in [(draws[:, 0], 3.5), (-draws[:, 1], 3)]:
        assert values.min() > cut
        assert stats.kstest(values, stats.truncnorm(cut, np.inf).cdf).pvalue > 0.001


def test_check_gives_the_share(run, write):
    code, output, _ = run("check", CASES / "irf_calibration/m.mod")
    assert code == 0
    assert "About 72% of the prior has a solution that meets" in output
    DATA.to_csv(data := write("d.csv", ""), index=False)
    code, output, _ = run("check", write("m.mod", LOADINGS + RARE), "--data", data)
    assert code == 0
    assert "e-05% of the prior" in output


def test_check_names_a_restriction_that_nothing_meets(run, write):
    blocks = "irf_calibration; y, e, +; end;\nmoment_calibration; y, y(-1), -; end;"
    code, _, message = run("check", write("m.mod", LOADINGS + blocks))
    assert code == 2
    assert "line 8: no draw from the prior was found" in message


def test_counts_stored_before_there_were_restrictions_keep_their_meaning():
    stored = [5, 0, 2, 0, 0, 0, 0, 0, 3]
    assert name_causes(stored) == {"explosive": 2, "outside the prior": 3}
    assert starting_counts(stored).tolist() == [*stored, 0]


def test_older_spellings_and_the_manuals(model_of):
    blocks = """irf_calibration; y(1:2), e, [ -50 5e-1]; y, u, [-inf -1]; end;
    moment_calibration; y, level((-1:+1)), [1e-2 1]; end;"""
    assert [line[3:6] for line in model_of(LOADINGS + blocks).definition.restrictions] == [
        ((1, 2), -50, 0.5),
        ((1,), -np.inf, -1),
        ((-1, 0, 1), 0.01, 1),
    ]


def test_a_second_block_replaces_the_first_with_a_warning(model_of):
    with pytest.warns(est.EstimationWarning, match="line 8: this block replaces"):
        model_of(LOADINGS + "irf_calibration; y, e, +; end;\nirf_calibration; y, u, +; end;")


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("irf_calibration; y, e;", "not a restriction"),
        ("irf_calibration; y, e(1), +;", "not a restriction"),
        ("moment_calibration; y(1), y, +;", "not a restriction"),
        ("irf_calibration; levle, e, +;", "not a variable. Did you mean 'level'"),
        ("irf_calibration; y, level, +;", "'level' is not a shock"),
        ("moment_calibration; y, e, +;", "'e' is not a variable"),
        ("irf_calibration; y(0), e, +;", "no period before 1"),
        ("irf_calibration; y(-1:2), e, +;", "no period before 1"),
        ("irf_calibration; y(4:2), e, +;", "4:2 is empty"),
        ("irf_calibration; y(1:2:5), e, +;", "not a period"),
        ("moment_calibration; y, y(-99999:0), +;", "limit of 1000"),
        ("irf_calibration; y, e, [1];", "two ends"),
        ("irf_calibration; y, e, [1 - 2];", "two ends"),
        ("irf_calibration; y, e, [0, 1, 2];", "two ends"),
        ("irf_calibration; y, e, [1, 0];", "from 1 to 0 is empty"),
        ("irf_calibration; y, e, [0, nothing];", "'nothing'"),
        ("moment_calibration(relative_irf); y, y, +;", "no option 'relative_irf'"),
    ],
)
def test_a_bad_line_is_named(model_of, block, message):
    with pytest.raises(est.EstimationError, match=f"line 7: .*{message}"):
        model_of(f"{LOADINGS}{block} end;")
