"""Gibbs updates of the walk's parameters, given its steps (Weitzel 2020, appendix D).

Equation numbers are those of that appendix. The keys of a state, with the thesis's symbols, are:

    shift           mu       (step, shift)  each step's southern, northern and any third shift
    shift_mean      gamma    (shift,)       their prior mean, in kelvin
    shift_variance  eta      (shift,)       their prior variance
    variances       sigma^2  (step,)        the innovations' variances, in square kelvin
    shape, scale    alpha, beta             of those variances' inverse gamma prior
    range           rho                     of the innovations, in cells
    anisotropy      nu                      of the innovations, in degrees

Shape, range and anisotropy are slice sampled, where the thesis takes random-walk Metropolis steps.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import special

from paleocore.arrays import Array
from paleocore.mcmc.kernel import Info, State, stack
from paleocore.mcmc.slice_sampling import slice_move
from paleocore.spacetime.model import SHIFT_MEAN_VARIANCE, Walk

_PARAMETERS = ("shift", "shift_mean", "shift_variance", "range", "anisotropy", "shape", "scale")

# The widths of the slice sampler's intervals.
_LOG_SHAPE_WIDTH = 4
_LOG_RANGE_WIDTH = 1
_ANISOTROPY_WIDTH = 1000  # in degrees; to be divided by the square root of the number of values


class KnownField:
    """The kernel for the walk's parameters, given its `field` (time, cell) on the whole lattice."""

    def __init__(self, walk: Walk, field: Array) -> None:
        self._walk = walk
        self._steps = np.diff(walk.lattice.to_modes(field), axis=0)

    def init(self, rng: Generator) -> State:
        return initial_parameters(self._walk, rng)

    def step(self, state: State, rng: Generator) -> tuple[State, Info]:
        return update_parameters(self._walk, state, self._steps, rng), {}

    def record(self, states: Sequence[State], rng: Generator) -> dict[str, Array]:
        return record_parameters(states)


def initial_parameters(walk: Walk, rng: Generator) -> State:
    """A dispersed start. Only the shift variances and the range come from their priors."""
    shift_shape, shift_scale = walk.shift_prior
    return {
        "shift": np.zeros((walk.times - 1, walk.shift_count)),
        "shift_mean": rng.normal(0, 0.5, walk.shift_count),
        "shift_variance": shift_scale / rng.gamma(shift_shape, size=walk.shift_count),
        "variances": np.exp(rng.normal(-1, 0.5) + rng.normal(0, 0.5, walk.times - 1)),
        "range": rng.gamma(walk.range_shape) * walk.mean_range / walk.range_shape,
        "anisotropy": rng.uniform(20, 70),
        "shape": rng.uniform(1, 4),
        "scale": rng.uniform(0.5, 2),
    }


def record_parameters(states: Sequence[State]) -> dict[str, Array]:
    """The parameters (state, ...), with `sigma` in kelvin in the place of `variances`."""
    variables = {name: stack(states, name) for name in _PARAMETERS if name in states[0]}
    return variables | {"sigma": np.sqrt(stack(states, "variances"))}


def update_parameters(walk: Walk, state: State, steps: Array, rng: Generator) -> State:
    """The state after one update of every parameter.

    `steps` (step, mode) are the differences between successive fields.
    """
    count = len(steps)
    shift = _draw_shifts(walk, state, steps, rng)
    mean = draw_shift_mean(shift.sum(axis=0), count, state["shift_variance"], rng)
    shift_shape, shift_scale = walk.shift_prior
    posterior_scale = shift_scale + ((shift - mean) ** 2).sum(axis=0) / 2
    variance = posterior_scale / rng.gamma(shift_shape + count / 2, size=len(mean))  # D.5
    state = state | {"shift": shift, "shift_mean": mean, "shift_variance": variance}
    state |= _draw_innovation_covariance(walk, state, (steps - shift @ walk.patterns) ** 2, rng)
    return state | draw_shape_and_scale(walk, state["variances"], state["shape"], rng)


def draw_shift_mean(total: Array, count: int, variance: Array, rng: Generator) -> Array:
    """The shifts' mean, from the `total` of `count` shifts and their `variance` (D.3 and D.4)."""
    precision = 1 / SHIFT_MEAN_VARIANCE + count / variance
    return rng.normal(total / variance / precision, precision**-0.5)


def draw_shape_and_scale(walk: Walk, variances: Array, shape: float, rng: Generator) -> State:
    """The next `shape` and `scale` of the prior of the innovations' `variances` (step,).

    The shape moves with the scale integrated out, unlike in D.9. The scale follows D.10, but counts
    T - 1 variances for T times, where that equation has T - 2.
    """
    log_variances = np.log(variances)

    def log_density(log_shape: float) -> float:
        return variance_log_prior(walk, log_variances, log_shape)[0]

    shape = math.exp(slice_move(math.log(shape), log_density, _LOG_SHAPE_WIDTH, rng))
    prior_shape, prior_rate = walk.hyperprior
    rate = prior_rate + (1 / variances).sum()
    scale = rng.gamma(prior_shape + len(variances) * shape) / rate
    return {"shape": shape, "scale": scale}


def variance_log_prior(
    walk: Walk, log_variances: Array, log_shape: float
) -> tuple[float, Array, float]:
    """The joint log prior of the log variances (step,) and the log shape, and its gradient by each.

    The scale is integrated out. For n variances x, the shape alpha, and the hyperprior's shape p
    and rate q, the density of the logs is proportional to

        Gamma(p + n alpha) / Gamma(alpha)^n * (q + sum(1 / x))^-(p + n alpha)
        * exp(-alpha (q + sum(log x))) * alpha^p
    """
    p, q = walk.hyperprior
    n = len(log_variances)
    alpha = np.exp(log_shape)
    precisions = np.exp(-log_variances)
    power = p + n * alpha
    rate = q + precisions.sum()
    linear = q + log_variances.sum()
    from_scale = special.gammaln(power) - n * special.gammaln(alpha) - power * np.log(rate)
    by_alpha = n * (special.digamma(power) - special.digamma(alpha) - np.log(rate)) - linear
    return (
        from_scale - alpha * linear + p * log_shape,
        power * precisions / rate - alpha,
        alpha * by_alpha + p,
    )


def _draw_shifts(walk: Walk, state: State, steps: Array, rng: Generator) -> Array:
    """The shifts (step, shift), each step's from its normal full conditional (D.6 to D.8)."""
    weighted = walk.patterns / _spectrum(walk, state)
    precisions = weighted @ walk.patterns.T / state["variances"][:, None, None]
    precisions += np.diag(1 / state["shift_variance"])
    information = steps @ weighted.T / state["variances"][:, None]  # precision times mean
    information += state["shift_mean"] / state["shift_variance"]
    noise = np.linalg.cholesky(precisions) @ rng.standard_normal((*information.shape, 1))
    return np.linalg.solve(precisions, information[..., None] + noise)[..., 0]


def _draw_innovation_covariance(walk: Walk, state: State, squares: Array, rng: Generator) -> State:
    """The range, the anisotropy and then the variances (D.11), from squared innovations.

    `squares` is (step, mode). Unlike in D.13, the first two move with the variances integrated out,
    since given those they could hardly move.
    """
    posterior_shape = state["shape"] + walk.lattice.size / 2

    def log_density(log_range: float, anisotropy: float) -> float:
        if not 0 < anisotropy < 90:
            return -math.inf
        spectrum = walk.lattice.spectrum(math.exp(log_range), anisotropy)
        misfit = posterior_shape * np.log(state["scale"] + squares @ (0.5 / spectrum)).sum()
        log_prior = walk.range_shape * (log_range - math.exp(log_range) / walk.mean_range)
        return log_prior - misfit - len(squares) * np.log(spectrum).sum() / 2

    anisotropy = float(state["anisotropy"])
    log_range = slice_move(
        math.log(state["range"]), lambda at: log_density(at, anisotropy), _LOG_RANGE_WIDTH, rng
    )
    width = min(90, _ANISOTROPY_WIDTH / math.sqrt(squares.size))
    anisotropy = slice_move(anisotropy, lambda at: log_density(log_range, at), width, rng)
    moved: State = {"range": math.exp(log_range), "anisotropy": anisotropy}
    posterior_scales = state["scale"] + squares @ (0.5 / _spectrum(walk, moved))
    return moved | {"variances": posterior_scales / rng.gamma(posterior_shape, size=len(squares))}


def _spectrum(walk: Walk, state: State) -> Array:
    return walk.lattice.spectrum(float(state["range"]), float(state["anisotropy"]))
