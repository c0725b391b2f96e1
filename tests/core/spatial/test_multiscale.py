"""The covariances that are never formed, against dense conditioning on a small globe."""

import numpy as np
import pytest
from scipy import special, stats

from paleocore.geostat.grid import Grid
from paleocore.geostat.spherical_matern import SphericalMatern
from paleocore.mcmc.kernel import sample
from paleocore.spatial.collapsed import CollapsedSampler
from paleocore.spatial.dispersion import Dispersion
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.merged import MergedField
from paleocore.spatial.multiscale import multiscale_components
from paleocore.spatial.observed import ObservedField
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.spatial.shared_error import shared_error_terms
from paleocore.spatial.widening import widening_factors
from support.monte_carlo import assert_mean

GRID = Grid.spanning((-60, 60), (0, 270), 30)
RANGES = (2000, 6000)
TINY = Grid.spanning((-45, 45), (45, 315), 90)


def make_process(kind, grid, variables):
    fields = np.random.default_rng(2).normal(-3, 1, (4, variables, *grid.shape))
    fields[0, -1, 0, 1] = np.nan
    ensemble = Ensemble.from_fields(fields)
    spread = ensemble.spread()
    components = multiscale_components(ensemble, grid, spread, RANGES)
    shared = shared_error_terms(ensemble, grid, np.zeros_like(spread))
    return ProcessStage(kind, ensemble, [], 0.5, components, shared)


def dense_model(grid, ensemble, proxies, p):
    """The covariances of the field and of the errors, for parameters with any leading axes."""
    v, at = ensemble.variables, proxies.unknowns

    def outer(factors):
        return factors[..., :, None] * factors[..., None, :]

    def matern(range_km):
        whole = SphericalMatern(grid, range_km).correlation(np.arange(grid.size))
        return whole[np.ix_(ensemble.cells, ensemble.cells)] * (v == v[:, None])

    variances = p["covariance_scale"][..., v] * ensemble.members.var(axis=0, ddof=1)
    correlations = [np.corrcoef(ensemble.members.T), *map(matern, RANGES)]
    field = sum(
        outer(np.sqrt(variances * p["correlation_weights"][..., v, k])) * correlation
        for k, correlation in enumerate(correlations)
    )
    amplitudes = p["shared_amplitude"][..., v] * ensemble.members.mean(axis=0)
    field += (outer(p["shared_offset"][..., v]) + outer(amplitudes)) * matern(8000)
    errors = np.diag(proxies.errors**2) + outer(p["nugget"][..., v[at]]) * (at == at[:, None])
    return field, errors + outer(p["record_nugget"][..., v[at]]) * np.eye(len(at))


@pytest.mark.parametrize("kind", [ObservedField, MergedField])
def test_two_variables_equal_dense_conditioning_at_fixed_parameters(kind):
    rng, process = np.random.default_rng(0), make_process("gaussian", GRID, 2)
    ensemble = process.ensemble
    at = np.r_[70, 3, 70, 3, 3, rng.integers(99, size=15)]
    proxies = GaussianProxies.of_one_variable(at, rng.normal(-4, 1, 20), rng.uniform(0.3, 1, 20))
    dispersion = Dispersion.of_process(process, proxies)
    parameters = dispersion.parameters(0.5 * rng.normal(size=dispersion.dimension))
    field, errors = dense_model(GRID, ensemble, proxies, parameters)
    mean, of_values = ensemble.members.mean(axis=0), field[np.ix_(at, at)] + errors

    observed = kind(process, proxies)
    gram, offset = observed.marginal_likelihood(0, parameters)
    expected = stats.multivariate_normal.logpdf(proxies.values, mean[at], of_values)
    assert offset - gram.mean() / 2 == pytest.approx(expected)

    count = 20_000
    repeated = {name: np.repeat(value[None], count, 0) for name, value in parameters.items()}
    means, sets = np.tile(mean, (count, 1)), np.zeros(count, int)
    draws = observed.draw_given_proxies(means, sets, repeated, rng)
    gain = np.linalg.solve(of_values, field[at])
    factor = np.linalg.cholesky(field - field[:, at] @ gain)
    whitened = np.linalg.solve(factor, (draws - mean - (proxies.values - mean[at]) @ gain).T)
    assert np.abs(whitened.mean(axis=1)).max() < 4.5 / count**0.5
    assert np.abs(np.cov(whitened) - np.eye(99)).max() < 5.5 / count**0.5


@pytest.mark.parametrize("kind", ["gaussian", "regression", "kernel"])
def test_the_sampler_agrees_with_dense_importance_sampling_from_the_prior(kind):
    rng, process, count = np.random.default_rng(1), make_process(kind, TINY, 1), 100_000
    ensemble, at = process.ensemble, np.array([0, 0, 2, 5, 6])
    values = np.array([-6.0, -4.5, -5.5, -4, -5])
    proxies = GaussianProxies.of_one_variable(at, values, np.full(5, 0.5))
    typical = np.sqrt(ensemble.members.var(axis=0, ddof=1).mean())
    medians = dict.fromkeys(["nugget", "record_nugget", "shared_offset"], typical)
    medians["shared_amplitude"] = 0.2
    prior = {name: median * rng.lognormal(size=(count, 1)) for name, median in medians.items()}
    prior["covariance_scale"] = 1 + rng.lognormal(0, 2, (count, 1))
    prior["correlation_weights"] = special.softmax(rng.normal(size=(count, 1, 3)), axis=-1)
    weights = {
        "gaussian": np.full((count, 4), 0.25),
        "regression": rng.dirichlet([0.5] * 4, count),
        "kernel": np.eye(4)[rng.integers(4, size=count)],
    }[kind]
    field, errors = dense_model(TINY, ensemble, proxies, prior)
    of_values, means = field[:, at][:, :, at] + errors, weights @ ensemble.members
    solved = np.linalg.solve(of_values, (values - means[:, at])[..., None])[..., 0]
    deviance = np.vecdot(solved, values - means[:, at]) + np.linalg.slogdet(of_values)[1]
    importance = special.softmax(-deviance / 2)

    posterior = sample(CollapsedSampler(process, proxies), rng, chains=2, warmup=10, draws=700)
    means += np.einsum("duv,dv->du", field[:, :, at], solved)
    assert_mean(posterior["climate"], importance @ means, precision=0.05)
    for name, draws in prior.items():
        expected = np.tensordot(importance, np.log(draws), 1)
        assert_mean(np.log(posterior[name]), expected, precision=0.05)


def test_the_prior_links_variables_through_the_sample_correlation_alone():
    process = make_process("gaussian", TINY, 2)
    members, v = process.ensemble.members, process.ensemble.variables
    found = np.cov(process.draw_prior(8000, np.random.default_rng(0)).T)
    assert np.diag(found) == pytest.approx(members.var(axis=0, ddof=1), rel=0.07)
    normals = np.random.default_rng(1).normal(size=(100_000, 3))
    share = np.sqrt(special.softmax(normals, axis=1)[:, 0]).mean() ** 2
    assert (found - share * np.cov(members.T))[v != v[:, None]] == pytest.approx(0, abs=0.08)


def test_widening_pools_each_variables_variances():
    ensemble = Ensemble.from_fields(np.zeros((4, 2, 1, 3)))
    variances = np.array([1, 5, 0, 100, 100, 100.0])
    widened = variances * widening_factors(variances, ensemble) ** 2
    assert widened == pytest.approx(1.25 * np.array([1.5, 3.5, 0, 100, 100, 100]))
