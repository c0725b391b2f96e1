"""Small space-time problems, drawn from their priors, for simulation-based calibration.

`copies` above one plants an error, which the check should catch.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleocore.checks.ranks import Simulation, Variables
from paleocore.geostat.grid import Grid
from paleocore.spacetime import model
from paleocore.spacetime.collapsed import CollapsedWalkSampler
from paleocore.spacetime.evolution import KnownField
from paleocore.spacetime.gibbs import TimeStepGibbs
from paleocore.spacetime.model import End, Problem, Samples, SphericalWalk, Walk
from paleocore.spacetime.proposals import fit_surrogate

# The published hyperprior gives variances of any magnitude, beyond what a float holds.
PLANE = Walk((2, 3), 4, mean_range=1.5, padding=1, hyperprior=(6, 2))
_GLOBE = Grid.spanning((-60, 60), (0, 300), 60)
SPHERE = SphericalWalk(_GLOBE.shape, 4, mean_range=5000, hyperprior=(6, 2), grid=_GLOBE)
WARMUP = 20
_SAMPLES = 14


def reconstruction(is_collapsed: bool, rng: Generator, copies: int) -> Simulation:
    """On the plane, with uncertain ages and biased ends, for the collapsed or the Gibbs sampler."""
    return _with_samples(PLANE, is_collapsed, rng, copies)


def on_the_sphere(rng: Generator, copies: int) -> Simulation:
    """With a pattern, the ends as a prior, known ages, and proposals without exact gradients."""
    return _with_samples(with_pattern(SPHERE, rng), True, rng, copies)


def _with_samples(walk: Walk, is_collapsed: bool, rng: Generator, copies: int) -> Simulation:
    """The sampler counts each sample `copies` times."""
    is_planar = walk is PLANE
    truth, first, last = draw_climate(walk, is_planar, rng)
    climate = truth["climate"].reshape(4, -1)
    cells = rng.integers(6, size=_SAMPLES)
    likeliest = rng.integers(4, size=_SAMPLES)
    time_probabilities = 0.8 * np.eye(4)[likeliest] + 0.05 if is_planar else np.eye(4)[likeliest]
    times = rng.multinomial(1, time_probabilities).argmax(axis=1)
    values = rng.normal(climate[times, cells])
    samples = Samples(
        cells,
        likeliest,
        values,
        np.full(_SAMPLES, copies**-0.5),
        time_probabilities if is_planar else None,
    )
    problem = Problem(walk, first, last, samples, infers_bias=True, ends_are_data=is_planar)

    def log_likelihood(variables: Variables) -> Array:
        residuals = variables["climate"].reshape(-1, *climate.shape)[..., cells] - values
        likelihoods = np.sum(time_probabilities.T * np.exp(-(residuals**2) / 2), axis=1)
        return np.log(likelihoods + 1e-300).sum(axis=1)  # finite even if one underflows

    if is_collapsed:
        kernel = CollapsedWalkSampler(
            problem, fit_surrogate(problem), WARMUP, spares_gradients=not is_planar
        )
        return Simulation(kernel, truth, log_likelihood, WARMUP)
    return Simulation(TimeStepGibbs(problem), truth, log_likelihood, 10 * WARMUP)


def known_field(rng: Generator, copies: int) -> Simulation:
    """A walk that is observed everywhere. The sampler sees it multiplied by `copies`^(1/4)."""
    truth, path = _draw_walk(PLANE, rng)
    steps = np.diff(PLANE.lattice.to_modes(path), axis=0)

    def log_likelihood(variables: Variables) -> Array:
        pairs = zip(variables["range"], variables["anisotropy"], strict=True)
        spectra = np.array([PLANE.lattice.spectrum(*pair) for pair in pairs])
        variances = variables["sigma"][..., None] ** 2 * spectra[:, None]
        squares = (steps - variables["shift"] @ PLANE.patterns) ** 2
        return -np.sum(squares / variances + np.log(variances), axis=(1, 2))

    return Simulation(KnownField(PLANE, copies**0.25 * path), truth, log_likelihood, 2 * WARMUP)


def with_pattern(walk: Walk, rng: Generator) -> Walk:
    return replace(walk, pattern=rng.normal(1, 1, walk.lattice.size))


def draw_climate(
    walk: Walk, ends_are_data: bool, rng: Generator
) -> tuple[dict[str, Any], End, End]:
    """The true parameters and `climate` of a walk between two biased ends, and those ends.

    If the ends are data, the last observes the walk, and its members are moved to where that ends.
    Otherwise the walk is conditioned on them.
    """
    lattice = walk.lattice
    truth, path = _draw_walk(walk, rng)
    truth["end_bias"] = rng.normal(0, model.BIAS_SD, 2)
    ends, end_fields = [], []
    for name, count, bias in zip(("first", "last"), (2, 3), truth["end_bias"], strict=True):
        members = rng.normal(size=(count, lattice.size))
        ends.append(end := End(members, sd=1.2, range=walk.mean_range, anisotropy=30))
        truth[f"{name}_weights"] = weights = rng.dirichlet(np.full(count, model.CONCENTRATION))
        noise = lattice.to_cells(rng.normal(0, np.sqrt(end.spectrum(lattice))))
        end_fields.append(weights @ end.members - bias + noise)
    field = end_fields[0] + path
    if ends_are_data:
        ends[1].members[:] += field[-1] - end_fields[1]
    else:
        e = lattice.spectrum(truth["range"], truth.get("anisotropy", 0))
        variances = (
            ends[0].spectrum(lattice) + np.append(0, truth["sigma"] ** 2).cumsum()[:, None] * e
        )
        gap = lattice.to_modes(end_fields[1] - field[-1])
        field += lattice.to_cells(variances / (variances[-1] + ends[1].spectrum(lattice)) * gap)
    truth["climate"] = field[:, lattice.inner].reshape(walk.times, *walk.domain)
    return truth, ends[0], ends[1]


def _draw_walk(walk: Walk, rng: Generator) -> tuple[dict[str, Any], Array]:
    """The parameters, and the field (time, cell) less its start."""
    steps, shifts = walk.times - 1, walk.shift_count
    truth: dict[str, Any] = {}
    if walk.is_steady:
        variance = model.STEADY_MEDIAN * rng.lognormal(0, model.STEADY_LOG_SD)
        truth["sigma"] = np.full(steps, variance**0.5)
    else:
        shape, scale = rng.gamma(walk.hyperprior[0], 1 / walk.hyperprior[1], 2)
        truth = {
            "shape": shape,
            "scale": scale,
            "sigma": np.sqrt(scale / rng.gamma(shape, size=steps)),
        }
    truth["range"] = rng.gamma(walk.range_shape, walk.mean_range / walk.range_shape)
    if walk.is_anisotropic:
        truth["anisotropy"] = rng.uniform(0, 90)
    truth["shift_mean"] = rng.normal(0, model.SHIFT_MEAN_VARIANCE**0.5, shifts)
    truth["shift_variance"] = walk.shift_prior[1] / rng.gamma(walk.shift_prior[0], size=shifts)
    truth["shift"] = rng.normal(
        truth["shift_mean"], truth["shift_variance"] ** 0.5, (steps, shifts)
    )
    spectrum = walk.lattice.spectrum(truth["range"], truth.get("anisotropy", 0))
    increments = rng.normal(truth["shift"] @ walk.patterns, np.outer(truth["sigma"], spectrum**0.5))
    return truth, walk.lattice.to_cells(np.pad(increments, [(1, 0), (0, 0)]).cumsum(axis=0))
