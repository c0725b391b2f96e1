"""The Gaussian process and the trees beside scikit-learn's, and the calibration of widths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from paleocore import DrawnPrediction, GaussianProcess, NormalPrediction, RandomisedTrees, Stack
from paleocore.transfer.gaussian_process import profile_deviance
from paleocore.transfer.stacking import covering_spread
from paleocore.transfer.widths import RescaledPrediction, Width, least_crps_width
from paleocore.validation.splits import Fold
from support.assemblages import calibration

COUNTS, JULY = calibration(90)
ROOTS = np.sqrt(COUNTS / COUNTS.sum(axis=1, keepdims=True))
METHODS = [GaussianProcess(), RandomisedTrees(trees=20)]


def fit(method, counts=COUNTS[:60], july=JULY[:60]):
    return method.fit(counts, july, np.random.default_rng(0))


@pytest.mark.parametrize("lengths", ["one", "per-taxon"])
def test_the_process_is_scikit_learns_at_the_peak_of_its_likelihood(lengths):
    ours = fit(GaussianProcess(lengths=lengths))
    scales = np.sqrt(3) * ours.lengths.squeeze()  # scikit-learn's Matérn has this factor
    kernel = ours.variance * kernels.Matern(scales, (0.01 * 3**0.5, 100 * 3**0.5), nu=1.5)
    kernel += kernels.WhiteKernel(ours.variance * ours.noise)
    centre = JULY[:60].mean()
    theirs = GaussianProcessRegressor(kernel, optimizer=None).fit(ROOTS[:60], JULY[:60] - centre)
    mean, sd = theirs.predict(ROOTS[60:], return_std=True)
    found = ours.predict(COUNTS[60:])
    np.testing.assert_allclose([found.mean, found.sd], [centre + mean, sd], rtol=1e-5)

    def loss(theta):
        value, gradient = theirs.log_marginal_likelihood(theta, eval_gradient=True)
        return -value, -gradient

    best = optimize.minimize(loss, kernel.theta, jac=True, bounds=kernel.bounds)
    assert loss(kernel.theta)[0] < best.fun + 0.01


@pytest.mark.parametrize("lengths", [1, 6])
def test_the_gradient_of_the_deviance(lengths):
    position = np.random.default_rng(1).normal(-1, 0.5, lengths + 1)
    data = ROOTS[:30], JULY[:30] - 12
    expected = optimize.approx_fprime(position, lambda at: profile_deviance(at, *data)[0], 1e-6)
    np.testing.assert_allclose(profile_deviance(position, *data)[1], expected, atol=1e-3)


def test_one_inverse_gives_what_a_fit_to_each_fold_would():
    fitted = fit(GaussianProcess(tuning_samples=30))
    folds = [Fold(np.array([70, 62]), np.arange(60, 75)), Fold(np.array([89]), np.array([89]))]
    found = fitted.refitted(COUNTS, JULY, folds, None)
    parts = []
    for fold in folds:
        rows = fold.training(90)
        part = replace(fitted, amounts=COUNTS[rows], environment=JULY[rows])
        parts.append(part.predict(COUNTS[fold.tested]))
    expected = np.hstack([[part.mean, part.sd] for part in parts])
    np.testing.assert_allclose([found.mean, found.sd], expected, rtol=1e-7)


def test_the_trees_are_scikit_learns_forest():
    ours = fit(RandomisedTrees(trees=400)).predict(COUNTS[60:])
    forest = ExtraTreesRegressor(400, max_features=2, random_state=0).fit(ROOTS[:60], JULY[:60])
    each = np.array([tree.predict(ROOTS[60:]) for tree in forest.estimators_])
    scores = (ours.mean - each.mean(axis=0)) / (each.std(axis=0) * np.sqrt(2 / 400))
    assert np.abs(scores).max() < 4
    assert ours.sd.mean() == pytest.approx(each.std(axis=0).mean(), rel=0.04)


@pytest.mark.parametrize("method", METHODS, ids=["gp", "trees"])
def test_units_duplicates_and_empty_samples(method):
    counts, july = np.tile(COUNTS[:30], (2, 1)), np.tile(JULY[:30], 2)
    new = np.vstack([np.zeros(6), COUNTS[60:]])
    usual, tiny = (fit(Stack([method]), counts, july * k).predict(new) for k in (1, 2.0**-40))
    assert np.isnan(usual.mean[0]) and (usual.sd[1:] > 0).all()
    np.testing.assert_allclose(
        [tiny.mean, tiny.sd], np.array([usual.mean, usual.sd]) * 2.0**-40, 1e-3
    )


def test_a_known_floor_and_factor_are_found():
    rng = np.random.default_rng(2)
    own = rng.uniform(0, 3, 4000)
    truth = rng.normal(0, np.hypot(2, 1.5 * own))
    width = least_crps_width(NormalPrediction(np.zeros(4000), own), truth)
    assert [width.floor, width.factor] == pytest.approx([2, 1.5], rel=0.08)


def test_the_spread_from_a_few_errors_with_long_tails_covers_new_ones():
    rng, errors = np.random.default_rng(3), stats.t(3)
    standard = NormalPrediction(np.zeros(19), np.ones(19))
    spreads = np.array([covering_spread(standard, own) for own in errors.rvs((1000, 19), rng)])
    covers = 2 * errors.cdf(stats.norm.ppf(0.95) * spreads) - 1
    assert covers.mean() == pytest.approx(0.9, abs=0.008)


def test_a_rescaled_prediction_keeps_its_shape_or_without_one_turns_normal():
    draws = np.column_stack(
        [stats.gamma(2).ppf((np.arange(4000) + 0.5) / 4000), np.full(4000, 0.1)]
    )
    found = RescaledPrediction(DrawnPrediction(draws), Width(floor=4, factor=1.5 * 2**0.5))
    median, levels = stats.gamma(2).median(), np.array([0.05, 0.5, 0.95])
    skewed = stats.gamma(2, loc=median * (1 - 5 / 2**0.5), scale=5 / 2**0.5)
    expected = [skewed.ppf(levels), stats.norm(0.1, 4).ppf(levels)]
    np.testing.assert_allclose(found.quantiles(levels), expected, atol=0.02)
    np.testing.assert_allclose([found.mean, found.sd], [[skewed.mean(), 0.1], [5, 4]], atol=0.01)
