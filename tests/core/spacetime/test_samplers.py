import numpy as np
import pytest
from scipy import integrate, stats

from paleocore.geostat.cholesky import DEFAULT_BACKEND
from paleocore.geostat.lattice import CellPairs, Lattice
from paleocore.mcmc.diagnostics import diagnose
from paleocore.mcmc.kernel import draw_block, sample
from paleocore.spacetime.collapsed import CollapsedWalkSampler, is_collapsing_cheaper
from paleocore.spacetime.evolution import KnownField, variance_log_prior
from paleocore.spacetime.gibbs import TimeStepGibbs
from paleocore.spacetime.model import End, Problem, Samples, Walk
from paleocore.spacetime.posterior import ParameterPosterior
from paleocore.spacetime.proposals import Proposals, fit_surrogate
from support.monte_carlo import assert_mean
from support.tiny_walk import conditioned, dense_covariance, dense_joint, tiny_problem

PROBLEM = tiny_problem()
TIMES = PROBLEM.samples.times
parameters_at = ParameterPosterior(PROBLEM).coordinates.parameters
POSITION = np.array([-0.5, 0.3, -1.2, -0.4, 0.2, 1.1, -0.6, 0.5])
EFFECTS = np.array([0.3, 0.7, 0.2, 0.5, 0.3, 0.4, -0.6, 1.0, 2.5])


def given_the_total(position, effects):
    at = parameters_at(position)
    bridge = np.kron(np.eye(3) - 1 / 3, np.diag(at["shift_variance"]))
    return dense_joint(PROBLEM, at, effects, np.tile(effects[-2:] / 3, (3, 1)), bridge)


def dense_log_likelihood(position, effects):
    mean, covariance, design, values, noise = given_the_total(position, effects)
    return stats.multivariate_normal(design @ mean, design @ covariance @ design.T + noise).logpdf(
        values
    )


def assert_moments(draws, mean, covariance):
    assert_mean(draws, mean)
    contrasts = np.random.default_rng(0).normal(size=(len(mean), 10))
    assert_mean(((draws - mean) @ contrasts) ** 2, np.diag(contrasts.T @ covariance @ contrasts))


def test_the_lattice_equals_dense_algebra():
    lattice, expected, cells = Lattice((2, 3), 1), dense_covariance(2.5, 20), np.array([0, 7, 13])
    found = CellPairs(lattice, cells).covariances(lattice.spectrum(2.5, 20)[None])
    np.testing.assert_allclose(found[..., 0], expected[cells][:, cells])
    terms = np.array([term.toarray() for term in lattice.precision_terms()])
    precision = np.tensordot(lattice.precision_weights(2.5, 20), terms, 1)
    np.testing.assert_allclose(precision @ expected, np.eye(20), atol=1e-10)
    plane = np.add.outer(np.arange(4.0), 2 * np.arange(5)).reshape(1, -1)
    holed = np.where(np.isin(np.arange(20), lattice.inner), np.nan, plane)
    np.testing.assert_allclose(lattice.filled(holed), plane)


def test_the_marginal_likelihood_and_its_gradient_equal_the_dense_ones():
    posterior, other = ParameterPosterior(PROBLEM), np.array([1, 0, 0, 0.1, 0.9, -1, 2, 0, 1])
    gram = posterior.marginal(POSITION, TIMES).gram
    change = dense_log_likelihood(POSITION, other) - dense_log_likelihood(POSITION, EFFECTS)
    assert (EFFECTS @ gram @ EFFECTS - other @ gram @ other) / 2 == pytest.approx(change)

    def integrated(position, weights=EFFECTS[:5]):
        """With the biases, the shifts and their means all in the covariance."""
        at = parameters_at(position)
        shifts = np.kron(np.eye(3), np.diag(at["shift_variance"])) + np.tile(16 * np.eye(2), (3, 3))
        joint = dense_joint(PROBLEM, at, np.append(weights, [0, 0]), np.zeros((3, 2)), shifts)
        mean, covariance, design, values, noise = joint
        noise[-20:, -20:] += 100
        covariance = design @ (covariance + 100) @ design.T + noise
        return stats.multivariate_normal(design @ mean, covariance).logpdf(values)

    value, gradient = posterior.log_likelihood_and_gradient(POSITION, np.log(EFFECTS[:5]), TIMES)
    weights = np.array([0.9, 0.1, 0.1, 0.1, 0.8])
    change = posterior.log_likelihood(POSITION / 2, np.log(weights), TIMES) - value
    assert change == pytest.approx(integrated(POSITION / 2, weights) - integrated(POSITION))
    log_prior = posterior.coordinates.log_prior
    for density, found in (
        (integrated, gradient),
        (lambda at: log_prior(at)[0], log_prior(POSITION)[1]),
    ):
        ends = [[density(POSITION + s) for s in k * np.eye(8)] for k in (1e-4, -1e-4)]
        np.testing.assert_allclose(found, np.subtract(*ends) / 2e-4, atol=1e-4)


def test_the_variances_prior_equals_quadrature():
    def by_quadrature(logs, log_shape):
        def given(scale):
            own = stats.invgamma.pdf(np.exp(logs), np.exp(log_shape), scale=scale) * np.exp(logs)
            return own.prod() * stats.gamma.pdf([scale, np.exp(log_shape)], 0.5, scale=2).prod()

        return np.log(integrate.quad(given, 0, 60)[0]) + log_shape

    points = (POSITION[:3], 0.5), (POSITION[3:6], -0.4)
    change = np.subtract(*(variance_log_prior(PROBLEM.walk, *point)[0] for point in points))
    assert change == pytest.approx(by_quadrature(*points[0]) - by_quadrature(*points[1]))


def test_collapsed_fields_equal_dense_conditioning():
    marginal, rng = ParameterPosterior(PROBLEM).marginal(POSITION, TIMES), np.random.default_rng(1)
    draws = np.array([marginal.draw(EFFECTS, rng)[0] for _ in range(3000)]).reshape(2, 1500, -1)
    assert_moments(draws, *conditioned(*given_the_total(POSITION, EFFECTS)))


@pytest.mark.parametrize("backend", sorted({"banded", DEFAULT_BACKEND}))
def test_slices_equal_dense_conditioning(backend):
    kernel, rng = TimeStepGibbs(PROBLEM, backend=backend), np.random.default_rng(2)
    shift, draws = np.array([[0.5, 1], [-0.3, 0.2], [1, 0]]), []
    state = (
        kernel.init(rng)
        | parameters_at(POSITION + np.array([1, 1, 1, 0, 0, -1, 0, 0]))
        | {"shift": shift, "effects": EFFECTS[:-2]}
    )
    for _ in range(6100):
        state["field"] = kernel.draw_slices(state, rng)[0]
        draws.append(state["field"].ravel())
    joint = dense_joint(PROBLEM, state, EFFECTS, shift, np.zeros((6, 6)))
    mean, covariance = conditioned(*joint)
    draws = np.array(draws[100:])[None]
    assert_mean(draws, mean, precision=0.08)
    assert_mean((draws - mean) ** 2, np.diag(covariance), precision=0.08)


@pytest.mark.parametrize("options", [{}, {"infers_bias": False, "dated": False}])
def test_both_samplers_agree(options):
    problem, rng = tiny_problem(**options), np.random.default_rng(3)
    ours = sample(
        CollapsedWalkSampler(problem, fit_surrogate(problem), 50),
        rng,
        chains=2,
        warmup=50,
        draws=600,
    )
    published = sample(TimeStepGibbs(problem), rng, chains=2, warmup=300, draws=4000)
    for name in ours:
        # Logs have the tails that a comparison of means needs.
        sides = [np.log(d[name]) if d[name].min() > 0 else d[name] for d in (ours, published)]
        centre = sides[0].mean(axis=(0, 1))
        for a, b in (sides, [np.abs(side - centre) for side in sides]):
            sizes = [diagnose(side).ess_bulk for side in (a, b)]
            error = np.sqrt(a.var(axis=(0, 1)) / sizes[0] + b.var(axis=(0, 1)) / sizes[1])
            assert np.all(np.abs(a.mean(axis=(0, 1)) - b.mean(axis=(0, 1))) < 4 * error), name
            assert min(size.min() for size in sizes) > 40, name


def test_a_poor_surrogate_slows_the_chain_but_leaves_the_posterior():
    problem = tiny_problem(infers_bias=False)
    good = fit_surrogate(problem)
    poor = good | {"gradient": good["gradient"] + np.eye(8)[3] + np.eye(8)[4], "misfit": 0.0}
    sides = []
    for surrogate, outer_steps in ((good, 2), (poor, 0)):
        kernel, rng = (
            CollapsedWalkSampler(problem, surrogate, 0),
            np.random.default_rng(outer_steps),
        )
        _, draws, statistics = draw_block(
            kernel, kernel.init(rng) | {"kicks": outer_steps}, rng, 700
        )
        assert (statistics["n_steps"] == outer_steps).all()
        sides.append(np.log(np.column_stack([draws["shift_variance"], draws["sigma"]]))[None])
    error = np.sqrt(sum(side.var(axis=1)[0] / diagnose(side).ess_bulk for side in sides))
    assert np.all(np.abs(sides[0].mean(axis=1) - sides[1].mean(axis=1)) < 4 * error)
    # Unless the exact likelihood corrected it, the surrogate would put them well beyond that.
    proposals, rng = (
        Proposals.from_stored(kernel.posterior.coordinates, poor),
        np.random.default_rng(0),
    )
    chain = [proposals.mean]
    for _ in range(150):
        chain.append(proposals.propose(chain[-1], rng))
    assert np.all(np.mean(chain, axis=0)[3:5] - sides[0].mean(axis=1)[0, :2] > 4 * error[:2])


def test_a_known_field_gives_its_parameters_back():
    walk, rng = Walk((12, 20), 15, mean_range=6, padding=0), np.random.default_rng(4)
    sigma, shift = rng.uniform(0.3, 1, 14), rng.normal(0.3, 0.7, (14, 2))
    steps = sigma[:, None] * np.sqrt(walk.lattice.spectrum(5, 25)) * rng.normal(size=(14, 240))
    field = walk.lattice.to_cells(np.pad(steps + shift @ walk.patterns, [(1, 0), (0, 0)]).cumsum(0))
    draws = sample(KnownField(walk, field), rng, chains=2, warmup=100, draws=300)
    for name, truth in {"range": 5, "anisotropy": 25, "sigma": sigma, "shift": shift}.items():
        mean, sd = draws[name].mean(axis=(0, 1)), draws[name].std(axis=(0, 1))
        assert np.all(np.abs(mean - truth) < 3.5 * sd) and np.all(sd < 0.1 * np.abs(truth) + 0.5)


def test_the_collapsed_sampler_gives_way_when_samples_cover_the_grid():
    def problem(domain, sites):
        cells, end = np.tile(np.arange(sites), 31), End(np.zeros((1, 1)), 1)
        return Problem(Walk(domain, 31), end, end, Samples(*[cells] * 4))

    assert is_collapsing_cheaper(problem((16, 55), 300))
    assert not is_collapsing_cheaper(problem((40, 60), 2400))
