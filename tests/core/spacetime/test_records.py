"""The terms of docs/derivations/spacetime-records.md, each against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from paleocore.geostat.grid import Grid
from paleocore.geostat.sphere import SphereBasis
from paleocore.geostat.sphere_lattice import SphereLattice
from paleocore.mcmc.kernel import draw_block
from paleocore.spacetime.binning import Series, average_by_step, chronology_of
from paleocore.spacetime.leave_out import (
    RefittingSampler,
    ReweightingSampler,
    draw_places,
    held_out_terms,
    reweighted_predictions,
    without_records,
)
from paleocore.spacetime.posterior import ParameterPosterior
from paleocore.spacetime.proposals import fit_surrogate
from support.monte_carlo import assert_mean
from support.tiny_records import (
    TIMES,
    WEIGHTS,
    dense_field,
    dense_samples,
    log_normal,
    record_problem,
)
from support.tiny_walk import conditioned

TOTALS = np.array([1.0, 2.5, -0.5])
EFFECTS = np.append(WEIGHTS, TOTALS)
MODELS = {
    "all terms": {},
    "steady": {"steady": True},
    "no offsets": {"has_offsets": False},
    "no persistent error": {"has_persistent_error": False},
    "ends as data": {"ends_are_data": True},
    "on the plane": {"sphere": False, "ends_are_data": True},
}


def situation(seed=0, **options):
    """A problem, its posterior, a position, and true places that differ from the stated ones."""
    problem, rng = record_problem(dated=True, **options), np.random.default_rng(seed)
    posterior = ParameterPosterior(problem)
    position = rng.normal(posterior.coordinates.typical(), 0.4)
    return problem, posterior, position, draw_places(problem.records, TIMES - 1, rng)


def dense_joint(problem, posterior, position, places):
    at = posterior.coordinates.parameters(position)
    return *dense_field(problem, at, TOTALS)[:2], *dense_samples(problem, at, places)


@pytest.mark.parametrize("options", MODELS.values(), ids=MODELS)
def test_the_likelihood_and_its_gradient_equal_the_dense_ones(options):
    problem, posterior, position, places = situation(**options)

    def dense(position, places):
        at = posterior.coordinates.parameters(position)
        mean, covariance, of_the_ends = dense_field(problem, at)
        design, values, errors = dense_samples(problem, at, places)
        return of_the_ends + log_normal(
            values - design @ mean, design @ covariance @ design.T + errors
        )

    value, gradient = posterior.log_likelihood_and_gradient(position, np.log(WEIGHTS), places)
    *_, other, other_places = situation(1, **options)
    change = posterior.log_likelihood(other, np.log(WEIGHTS), other_places) - value
    assert change == pytest.approx(dense(other, other_places) - dense(position, places), abs=1e-6)
    log_prior = posterior.coordinates.log_prior
    for density, found in (
        (lambda at: posterior.log_likelihood(at, np.log(WEIGHTS), places), gradient),
        (lambda at: log_prior(at)[0], log_prior(position)[1]),
    ):
        ends = [[density(position + s) for s in k * np.eye(len(position))] for k in (1e-4, -1e-4)]
        np.testing.assert_allclose(found, np.subtract(*ends) / 2e-4, atol=1e-5)


def test_fields_and_offsets_equal_dense_conditioning():
    problem, posterior, position, places = situation()
    mean, covariance, design, values, errors = dense_joint(problem, posterior, position, places)
    marginal, rng = posterior.marginal(position, places), np.random.default_rng(1)
    variances = posterior.coordinates.variances_at(position)
    states = [{"field": marginal.draw(EFFECTS, rng)[0], "times": places} for _ in range(1500)]
    offsets = np.array([posterior.dating.draw_offsets(state, variances, rng) for state in states])
    fields = np.array([state["field"].ravel() for state in states])

    # With the offsets among the unknowns, and out of the errors.
    indicators = np.eye(4)[problem.records.numbers]
    prior = np.append(mean, np.zeros(4)), np.pad(covariance, (0, 4))
    prior[1][-4:, -4:] = 100**2 * np.eye(4)
    data = np.hstack([design, indicators]), values, errors - 100**2 * indicators @ indicators.T
    mean, covariance = conditioned(*prior, *data)
    kept = np.append(np.flatnonzero(design.any(axis=0)), [0, -4, -3, -2, -1])
    residuals = (np.hstack([fields, offsets - problem.offset_means]) - mean)[None, :, kept]
    assert_mean(residuals, 0)
    contrasts = rng.normal(size=(len(kept), 10))
    expected = np.diag(contrasts.T @ covariance[np.ix_(kept, kept)] @ contrasts)
    assert_mean((residuals @ contrasts) ** 2, expected)


def test_chronologies_stay_in_order_and_equal_importance_sampling():
    problem, posterior, position, _ = situation(steady=True)
    records, rng = problem.records, np.random.default_rng(2)
    at = posterior.coordinates.parameters(position)
    mean, covariance, _ = dense_field(problem, at, TOTALS)
    sampled = (
        np.arange(TIMES)[:, None] * problem.walk.lattice.size + np.unique(problem.cells)
    ).ravel()
    prior = mean[sampled], covariance[np.ix_(sampled, sampled)]
    quantities, log_weights = [], []
    for _ in range(5000):
        places = draw_places(records, TIMES - 1, rng)
        design, values, errors = dense_samples(problem, at, places)
        design = design[:, sampled]
        log_weights.append(
            log_normal(values - design @ prior[0], design @ prior[1] @ design.T + errors)
        )
        quantities.append(np.append(places, conditioned(*prior, design, values, errors)[0]))
    weights = special.softmax(log_weights)
    expected = weights @ quantities
    error = np.sqrt(weights**2 @ (quantities - expected) ** 2)

    # The dating alone must keep the posterior, so the whole field is drawn only now and then.
    state, variances = posterior.dating.initial(), posterior.coordinates.variances_at(position)
    draws = []
    for move in range(1500):
        if move % 3 == 0:
            field, shift = posterior.marginal(position, state["times"]).draw(EFFECTS, rng)
            state |= {"field": field, "shift": shift, "effects": EFFECTS}
        state |= posterior.dating.update(state, variances, rng)
        draws.append(np.append(state["times"], state["field"].ravel()[sampled]))
    draws = np.array(draws)
    places = draws[:, : len(records.places)]
    assert all((np.diff(places[:, own]) >= 0).all() for own in records.slices())
    error = np.hypot(error, draws.std(axis=0) / np.sqrt(len(draws) / 4))
    assert np.all(np.abs(draws.mean(axis=0) - expected) < 4 * error)
    assert np.any(
        np.abs(np.mean(quantities, axis=0) - expected) > 8 * error
    )  # the prior's would fail


def test_a_held_out_record_equals_dense_conditioning():
    problem, posterior, position, places = situation()
    at = posterior.coordinates.parameters(position)
    mean, covariance, _ = dense_field(problem, at)
    design, values, errors = dense_samples(problem, at, places)
    mean, covariance = design @ mean, design @ covariance @ design.T + errors
    state = {"position": position, "times": places, "log_weights": np.log(WEIGHTS)}
    found = held_out_terms(posterior, state)
    for number, own in enumerate(problem.records.slices()):
        others = np.eye(len(values))[problem.records.numbers != number]
        means, joint = conditioned(mean, covariance, others, others @ values, 0)
        centring = np.eye(len(values[own])) - 1 / len(values[own])
        sds = np.sqrt(np.diag(centring @ joint[own, own] @ centring))
        np.testing.assert_allclose(found["held_out_mean"][own], centring @ means[own], atol=1e-6)
        np.testing.assert_allclose(found["held_out_sd"][own], sds, rtol=1e-6)
        log_density = log_normal(values[own] - means[own], joint[own, own])
        assert found["held_out_log_density"][number] == pytest.approx(log_density, abs=1e-6)


def test_reweighting_agrees_with_a_refit_that_never_reads_the_record():
    problem, rng = record_problem(steady=True), np.random.default_rng(3)
    withheld, own = np.array([1]), problem.records.slices()[1]
    kernel = ReweightingSampler(problem, fit_surrogate(problem), 0)
    draws = draw_block(kernel, kernel.init(rng) | {"kicks": 0}, rng, 500)[1]
    reweighted = reweighted_predictions(problem, draws, 4000, rng)[1].draws
    values = problem.samples.values.copy()
    values[own] = np.nan
    blind = replace(problem, samples=replace(problem.samples, values=values))
    kernel = RefittingSampler(blind, withheld, fit_surrogate(without_records(blind, withheld)), 0)
    draws = draw_block(kernel, kernel.init(rng) | {"kicks": 0}, rng, 1000)[1]
    refitted = draws["predicted"][:, own]
    quartiles = [np.quantile(draws, (0.25, 0.5, 0.75), axis=0) for draws in (reweighted, refitted)]
    assert np.abs(np.subtract(*quartiles) / refitted.std(axis=0)).max() < 0.25


def test_a_constant_added_to_a_record_changes_nothing_but_its_offset():
    problem, posterior, position, places = situation()
    constants = np.array([273.15, 0, -40, 0])
    values = problem.samples.values + constants[problem.records.numbers]
    moved = ParameterPosterior(replace(problem, samples=replace(problem.samples, values=values)))
    fields = [
        side.marginal(position, places).draw(EFFECTS, np.random.default_rng(0))[0]
        for side in (posterior, moved)
    ]
    np.testing.assert_allclose(*fields, atol=1e-8)
    np.testing.assert_allclose(moved.problem.offset_means - problem.offset_means, constants)


def test_a_persistence_near_its_bound_neither_overflows_nor_loses_digits():
    problem, posterior, position, places = situation()
    values = []
    for ratio in (60, 499, 501):  # of the period to the persistence
        position[posterior.coordinates.errors.stop - 1] = np.log(ratio / (TIMES - 1))
        mean, covariance, design, observed, errors = dense_joint(
            problem, posterior, position, places
        )
        dense = log_normal(observed - design @ mean, design @ covariance @ design.T + errors)
        if ratio < 500:
            marginal = posterior.marginal(position, places)
            found = -(EFFECTS @ marginal.gram @ EFFECTS + marginal.log_determinant) / 2
            assert found == pytest.approx(dense, abs=1e-6)
        values.append(posterior.log_likelihood_and_gradient(position, np.log(WEIGHTS), places)[0])
    assert np.isfinite(values).tolist() == [True, True, False]
    bounded = posterior.coordinates.bounded(position)
    assert np.isfinite(posterior.log_likelihood(bounded, np.log(WEIGHTS), places))


def test_the_spheres_lattice_equals_the_spatial_models_basis():
    grid = Grid.spanning((10, 50), (-20, 40), 10)
    lattice, basis, cells = SphereLattice(grid), SphereBasis(grid), np.array([0, 9, 9, 30])
    spectrum = basis.spectrum(1500, 1.5)
    found = lattice.at_cells(lattice.inner[cells]).covariances(np.array([spectrum, -spectrum]))
    np.testing.assert_allclose(found[..., 0], basis.covariances(spectrum, cells))
    np.testing.assert_allclose(found[..., 1], -found[..., 0])
    np.testing.assert_allclose(
        lattice.northings()[lattice.inner[[0, 7, -1]]], [0, 0.25, 1], atol=1e-12
    )
    field = np.full((1, lattice.size), np.nan)
    field[0, lattice.inner] = known = np.random.default_rng(0).normal(size=grid.size)
    whole = lattice.filled(field)[0]
    laplacian = basis.to_cells(basis.eigenvalues * basis.to_modes(whole))
    np.testing.assert_array_equal(whole[lattice.inner], known)
    assert np.abs(np.delete(laplacian, lattice.inner)).max() < 1e-7 * np.abs(laplacian).max()


def test_samples_are_averaged_over_steps_and_ages_get_their_stated_covariance():
    places, errors = np.array([-0.4, 0.2, 0.6, 3.1]), np.array([0.1, 0.3, 0.4, 0.8])
    series = average_by_step(
        Series(0, places, np.array([1.0, 2, 5, 7]), np.array([3.0, 4, 1, 1]), errors)
    )
    np.testing.assert_allclose(series.places, [-0.1, 0.6, 3.1])
    np.testing.assert_allclose([series.values, series.errors], [[1.5, 5, 7], [2.5, 1, 1]])
    for memory, used in ((2, 2), (None, 4)):
        factor = chronology_of(series, memory).factor
        correlation = np.exp(-np.abs(series.places[:, None] - series.places) / used)
        np.testing.assert_allclose(
            factor @ factor.T, correlation * np.outer(*[[0.2, 0.4, 0.8]] * 2)
        )
    for count in (2, 50):
        ensemble = np.random.default_rng(0).normal(series.places, 0.3, (count, 3))
        prior = chronology_of(replace(series, ensemble=ensemble), None)
        np.testing.assert_allclose(prior.mean, ensemble.mean(axis=0))
        np.testing.assert_allclose(prior.factor @ prior.factor.T, np.cov(ensemble.T))
