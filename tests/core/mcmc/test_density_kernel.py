import math

import numpy as np
import pytest
from scipy import stats

from paleocore.mcmc.density_kernel import DensityKernel
from paleocore.mcmc.kernel import advance, sample
from paleocore.mcmc.named_density import NamedDensity
from paleocore.mcmc.parameters import Parameter, ParameterSpace
from support.monte_carlo import assert_mean


def draws_of(log_density, parameters, gradient=None, warmup=100, draws=400):
    kernel = DensityKernel(NamedDensity(log_density, ParameterSpace(parameters), gradient), warmup)
    return sample(kernel, np.random.default_rng(1), chains=2, warmup=warmup, draws=draws)


@pytest.mark.parametrize("has_gradient", [False, True])
def test_a_correlated_and_badly_scaled_normal_far_from_its_start(has_gradient):
    mean, sds = np.array([1.0, -500, 3e4]), np.array([1e-4, 1, 1e4])
    correlation = 0.999 ** np.abs(np.subtract.outer(range(3), range(3)))
    whiten = np.linalg.inv(np.linalg.cholesky(correlation)) / sds

    def gradient(x):
        return -whiten.T @ (whiten @ (x - mean))

    x = draws_of(
        lambda x: (x - mean) @ gradient(x) / 2,
        {"x": np.zeros(3)},
        gradient if has_gradient else None,
    )["x"]
    white = (x - mean) @ whiten.T
    assert_mean(white, 0, precision=0.06)
    assert_mean(white**2, 1, precision=0.08)


@pytest.mark.parametrize("has_gradient", [False, True])
def test_conjugate_posteriors_with_each_kind_of_bound(has_gradient):
    """Gamma(3, 2) above one, its mirror image below zero, and Beta(2, 5) between two and six."""

    def log_density(a, b, c):
        return 2 * np.log((a - 1) * -b) - 2 * (a - b) + np.log(c - 2) + 4 * np.log(6 - c)

    def gradient(a, b, c):
        return {"c": 1 / (c - 2) - 4 / (6 - c), "a": 2 / (a - 1) - 2, "b": 2 / b + 2}

    parameters = {"a": Parameter(9, lower=1), "b": Parameter(-1, upper=0), "c": Parameter(5, 2, 6)}
    found = draws_of(log_density, parameters, gradient if has_gradient else None)
    gamma, beta = stats.gamma(3, scale=0.5), stats.beta(2, 5, loc=2, scale=4)
    ranks = np.dstack([gamma.cdf(found["a"] - 1), gamma.cdf(-found["b"]), beta.cdf(found["c"])])
    assert_mean(ranks, 1 / 2, precision=0.06)
    assert_mean((ranks - 1 / 2) ** 2, 1 / 12, precision=0.08)


def test_starts_are_dispersed_and_tuning_ends_with_the_warm_up():
    kernel = DensityKernel(NamedDensity(lambda x: -x * x / 2e-12, ParameterSpace({"x": 0})), 20)
    rng = np.random.default_rng(2)
    assert 1e-6 < np.std([kernel.init(rng)["position"] for _ in range(20)]) < 3e-6
    tuned = advance(kernel, kernel.init(rng), rng, 20)
    later = advance(kernel, tuned, rng, 20)
    assert [name for name in tuned if np.any(tuned[name] != later[name])] == ["position"]


def test_an_error_where_the_density_has_vanished_is_harmless():
    x = draws_of(lambda x: 3 * math.log(x) - x, {"x": 1})["x"]
    assert_mean(x, 4, precision=0.06)


def normal(x):
    return -np.sum(x * x) / 2


POSITIVE = {"x": Parameter(1, lower=0)}


@pytest.mark.parametrize(
    ("log_density", "parameters", "gradient", "message"),
    [
        (lambda x: np.log(x), {"x": 0}, None, "is -inf at the start, x=0"),
        (lambda x: np.nan, {"x": 0}, None, "is nan at the start"),
        (lambda x: -x * x, {"x": [0, 0]}, None, r"array of shape \(2,\); sum its terms"),
        (lambda x: normal(x) if x < 1 else np.nan, {"x": 0}, None, "is nan at x=1, where"),
        (lambda x: normal(x) if x < 1 else np.inf, {"x": 0}, lambda x: -x, "is inf at x=1, where"),
        (lambda x: normal(x) + math.sqrt(x), {"x": 1}, None, "raised ValueError.* give .* bounds"),
        (normal, {"x": 0}, lambda x: -x if x > -2 else np.nan, "gradient is not finite at x=-2"),
        (normal, {"x": [0, 0]}, lambda x: x * [-1, 1], r"gradient for 'x\[1\]' is (\S+), but"),
        (lambda x: -3 * x, POSITIVE, lambda x: -2, "is -2, but finite differences give -3,"),
        (normal, {"x": [0, 0]}, lambda x: 0.0, "a derivative of each parameter's shape"),
        (lambda x: -np.logaddexp(0, x), {"x": 0}, None, "does not fall off along 'x'"),
        (lambda x: -np.log1p(abs(x)), {"x": 0}, None, "does not fall off along 'x'"),
        (lambda a, b: normal(a + 3 * b), {"a": 0, "b": 0}, None, "combination of a, b"),
        (lambda x: 0, POSITIVE, None, "limit of floating point, so the posterior seems improper"),
        (lambda x: -np.log(1 - x), {"x": Parameter(0.5, 0, 1)}, None, "'x' has reached 1, at"),
        (normal, {"x": Parameter(0, lower=0)}, None, "strictly within its bounds"),
        (normal, {"x": Parameter(1, lower=[0, 0])}, None, "bounds that broadcast"),
        (normal, {}, None, "give the parameters"),
    ],
)
def test_faults_are_named(log_density, parameters, gradient, message):
    with pytest.raises((TypeError, ValueError), match=message):
        draws_of(log_density, parameters, gradient, warmup=20, draws=200)
