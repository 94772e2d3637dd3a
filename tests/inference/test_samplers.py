"""One statistical test that every sampler must pass, and the honesty of the diagnostics."""

import numpy as np
import pytest
from dime_sampler import DIMEMove
from scipy import special, stats

from estimation.inference.evidence import bridge
from estimation.inference.sampling import chains
from estimation.inference.sampling.dime_move import QuickDimeMove
from estimation.inference.sampling.run import sample
from estimation.inference.sampling.sampler import SAMPLERS, Settings
from estimation.inference.sampling.trace import Trace


class SkewedTarget:
    """Logs of independent gammas, mixed by a matrix: skewed, correlated and known exactly."""

    dimension = 12
    shapes = np.linspace(1.5, 5, dimension)
    mixing = np.tril(np.ones((dimension, dimension))) * np.geomspace(0.1, 10, dimension)[:, None]
    unmixing = np.linalg.inv(mixing)
    log_integral = special.gammaln(shapes).sum() + np.linalg.slogdet(mixing)[1]

    def log_density(self, points):
        logs = points @ self.unmixing.T
        with np.errstate(over="ignore"):
            return (self.shapes * logs - np.exp(logs)).sum(axis=1)

    def starts(self, count, random):
        return (2 * random.normal(size=(count, self.dimension)) - 1) @ self.mixing.T


class TwoIslands:
    """Each ensemble starts on its own island, and no walker can cross."""

    dimension = 2

    def __init__(self, centre):
        self.centre = centre

    def log_density(self, points):
        return -0.5 * ((np.abs(points) - 50) ** 2).sum(axis=1)

    def starts(self, count, random):
        return self.centre + random.normal(size=(count, 2))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_sampler_recovers_a_skewed_correlated_target(sampler):
    target = SkewedTarget()
    found = sample([target] * 2, Settings(sampler=sampler, min_ess=6000), threads=1)
    assert not found.shortfalls
    logs = found.points.reshape(-1, target.dimension) @ target.unmixing.T
    exact, error = stats.loggamma(target.shapes), 6000**-0.5
    np.testing.assert_allclose((logs.mean(axis=0) - exact.mean()) / exact.std(), 0, atol=4 * error)
    np.testing.assert_allclose(logs.std(axis=0) / exact.std(), 1, atol=4 * error)
    np.testing.assert_allclose(np.corrcoef(logs.T), np.eye(target.dimension), atol=4 * error)
    for share in (0.05, 0.5, 0.95):
        below = (logs < exact.ppf(share)).mean(axis=0)
        np.testing.assert_allclose(below, share, atol=4 * error * np.sqrt(share * (1 - share)))
    if sampler == "rwmh":
        assert found.acceptance == pytest.approx(0.35, abs=0.02)

    side_by_side = np.concatenate(found.points, axis=1), np.concatenate(found.densities, axis=1)
    estimate, standard_error = bridge(target.log_density, *side_by_side, np.random.default_rng(0))
    assert standard_error < 0.02
    assert estimate == pytest.approx(target.log_integral, abs=4 * standard_error)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_ensembles_that_disagree_never_converge(sampler):
    found = sample([TwoIslands(50), TwoIslands(-50)], Settings(sampler=sampler, max_draws=40_000))
    assert any("means differ" in shortfall for shortfall in found.shortfalls)
    assert found.r_hat.min() > 1.5


def test_a_narrow_mode_beside_the_main_one_gets_its_weight():
    class Satellite:
        """All walkers start in a skewed main mode. A tenth of the mass lies far down its tail."""

        dimension, centre = 10, np.array([-6.0, *[1.0] * 9])

        def log_density(self, points):
            main = stats.loggamma(3).logpdf(points[:, 0]) + stats.norm.logpdf(points[:, 1:]).sum(
                axis=1
            )
            return np.logaddexp(
                np.log(0.9) + main,
                np.log(0.1) + stats.norm(self.centre, 1).logpdf(points).sum(axis=1),
            )

        def starts(self, count, random):
            return 1 + 0.5 * random.normal(size=(count, 10))

    found = sample([Satellite()] * 2, Settings(), threads=1)
    assert not found.shortfalls
    assert (found.points[..., 0] < -3).mean(axis=(1, 2)) == pytest.approx([0.1, 0.1], abs=0.03)
    np.testing.assert_allclose(found.peaks[0], Satellite.centre, atol=0.2)


def standardised_errors(seed):
    """How far one run's means and evidence are from the truth, in its own standard errors."""
    target = SkewedTarget()
    mean = target.mixing @ special.digamma(target.shapes)
    variance = target.mixing**2 @ special.polygamma(1, target.shapes)
    found = sample([target] * 2, Settings(seed=seed), threads=1)
    draws = np.concatenate(found.points, axis=1), np.concatenate(found.densities, axis=1)
    estimate, error = bridge(target.log_density, *draws, np.random.default_rng(seed))
    return (
        (found.points.mean(axis=(0, 1, 2)) - mean) / np.sqrt(variance / found.ess),
        (estimate - target.log_integral) / error,
    )


@pytest.mark.slow(minutes=4)
def test_reported_errors_match_the_scatter_of_repeated_runs():
    errors, evidence = zip(*map(standardised_errors, range(300)), strict=True)
    # Honest errors give one. Rare visits to the tails make the first mean scatter by 0.1.
    assert 0.6 < np.mean(np.square(errors)) < 1.4
    assert 0.45 < np.mean(np.square(evidence)) < 1.55


def autoregressive_walkers(rho, steps):
    paths = np.random.default_rng(0).normal(size=(2, steps, 64, 1))
    for step in range(1, steps):
        paths[:, step] = rho * paths[:, step - 1] + np.sqrt(1 - rho**2) * paths[:, step]
    return paths


def test_the_layout_shows_arviz_the_true_autocorrelation():
    paths = autoregressive_walkers(0.9, 400)
    truth = paths.size * (1 - 0.9) / (1 + 0.9)
    assert chains.bulk_ess(chains.as_chains(paths, False))[0] == pytest.approx(truth, rel=0.15)


def test_the_layout_shows_arviz_a_drift_that_all_walkers_share():
    paths = autoregressive_walkers(0.0, 400) + np.linspace(0, 1, 400)[:, None, None]
    assert chains.r_hat(chains.as_chains(paths, False))[0] > 1.02


def test_a_full_trace_thins_itself_evenly():
    class Counter:
        points, densities = np.zeros((2, 1)), np.zeros(2)

        def step(self):
            self.points = self.points + 1
            return 1

    trace = Trace(Counter(), capacity=8)
    trace.advance(53)
    assert trace.rows[:, 0, 0].tolist() == [8, 16, 24, 32, 40, 48]
    assert trace.acceptance(2) == 0.5


def test_the_quick_move_adapts_and_proposes_as_the_published_one_does():
    random = np.random.default_rng(0)
    ours, theirs = QuickDimeMove(aimh_prob=1.0), DIMEMove(aimh_prob=1.0)
    for step in range(6):
        points, densities = (
            random.normal(size=(40, 5)) @ SkewedTarget.mixing[:5, :5],
            random.normal(size=40),
        )
        accepted = random.random(40) < 0.3 * (step != 3)
        for move in (ours, theirs):
            move.lprobs, move.accepted = densities, accepted
            move.setup(points)
    np.testing.assert_allclose(ours.prop_mean, theirs.prop_mean, rtol=1e-10)
    np.testing.assert_allclose(ours.prop_cov, theirs.prop_cov, rtol=1e-10)

    legacy = np.random.RandomState(0)
    proposed, ratios = ours.independence(points, legacy)
    student = stats.multivariate_t(theirs.prop_mean, theirs.prop_cov * 0.8, df=10)
    np.testing.assert_allclose(ratios, student.logpdf(points) - student.logpdf(proposed), atol=1e-9)
    many = np.tile(points[:20], (200, 1))
    for share, sample_of_ours in [
        (1.0, ours.independence(many, legacy)[0]),
        (0.0, ours.evolution(many, points[20:], legacy)),
    ]:
        theirs.aimh_prob = share
        batches = [theirs.get_proposal(points[:20], [points[20:]], legacy)[0] for _ in range(200)]
        steps = sample_of_ours - many, np.concatenate(batches) - many
        assert stats.ks_2samp(*steps).pvalue.min() > 0.001
