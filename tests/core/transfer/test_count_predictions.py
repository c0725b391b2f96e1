from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

from paleocore.mcmc.kernel import sample
from paleocore.simulate.counts import draw_counts, gaussian_curves
from paleocore.transfer.analogues import ModernAnalogues
from paleocore.transfer.averaging import WeightedAveraging
from paleocore.transfer.classical import proportions
from paleocore.transfer.counts.fitted import FittedCounts
from paleocore.transfer.counts.inversion import GriddedPrediction, grid_around, invert, slice_sample
from paleocore.transfer.counts.methods import AdditiveModel, Bummer, MultivariateProcess
from paleocore.transfer.prediction import NormalPrediction
from paleocore.transfer.stacking import Stack, least_crps_weights
from paleocore.transfer.widths import RescaledPrediction, least_crps_width
from paleocore.validation.scores import score_prediction
from paleocore.validation.splits import Fold, inner_folds
from support.assemblages import calibration, sites

GRID = grid_around(np.zeros(1))


def folded_curve(x):
    """Nearly symmetric, so that a sample has two explanations."""
    return np.column_stack([2 - x**2, 0.1 * x + 1, 0.4 * x**2])


def quick_fit(method, counts, x, seed=1):
    kernel = method.kernel(counts, x, np.linspace(-2, 2, 5), 100)
    rng = np.random.default_rng(seed)
    return FittedCounts.of(kernel, sample(kernel, rng, chains=1, warmup=100, draws=256), rng)


def test_the_grid_keeps_both_modes_and_agrees_with_the_slice_sampler():
    counts = np.array([2.0, 14, 24])
    levels = np.array([0.05, 0.25, 0.75, 0.95])
    masses = invert(folded_curve(GRID)[None], np.zeros((1, 1, 3)), GRID, counts[None], np.ones(1))
    quantiles = GriddedPrediction(GRID, masses[0]).quantiles(levels)[0]
    chain = slice_sample(folded_curve, counts, 15_000, np.random.default_rng(1))
    assert quantiles[1] < -1 and quantiles[2] > 1
    np.testing.assert_allclose((chain[:, None] < quantiles).mean(axis=0), levels, atol=0.015)


def test_tempering_and_overdispersion_equal_a_direct_sum():
    rng = np.random.default_rng(2)
    counts = np.array([[2.0, 14, 24], [0, 0, 0]])
    curves = folded_curve(GRID) + rng.normal(size=(9, 1, 3))
    overdispersion = rng.normal(size=(9, 4, 3))
    alpha = np.exp(curves[:, None] + overdispersion[:, :, None])
    log_likelihoods = np.log(stats.dirichlet_multinomial.pmf(counts[0], alpha, 40).mean(axis=1))
    expected = special.softmax(0.4 * log_likelihoods - GRID**2 / 3, axis=1).mean(axis=0)
    found = invert(curves, overdispersion, GRID, counts, np.array([1, 0.4]))
    np.testing.assert_allclose(found[1, 0], expected, atol=1e-7)
    assert np.isnan(GriddedPrediction(GRID, found[1]).quantiles(np.array([0.5]))[1])


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(3)
    x = rng.normal(0, 2, 600)
    return draw_counts(1 + gaussian_curves(x, 5, rng), np.full(600, 100), rng), x


@pytest.mark.parametrize("method", [Bummer(), AdditiveModel(), MultivariateProcess()], ids=str)
def test_intervals_hold_and_inner_folds_act_like_refits(method, simulated):
    counts, x = simulated
    fitted = quick_fit(method, counts[:100], x[:100])
    cover = score_prediction(fitted.predict(counts[100:]), x[100:])["coverage_95"].mean()
    assert 0.91 <= cover <= 0.99
    rows = np.arange(40)
    inner = fitted.tempered([Fold(rows, rows)], np.ones(1))[1].mean
    refit = quick_fit(method, counts[40:100], x[40:100]).predict(counts[:40]).mean
    assert np.std(inner - refit) < 0.6 * np.std(fitted.predict(counts[:40]).mean - refit)


def test_tempering_undoes_evidence_that_is_counted_four_times(simulated):
    counts, x = simulated
    folds = inner_folds(np.arange(150), np.random.default_rng(4))
    assert quick_fit(Bummer(), counts[:150], x[:150]).tempered(folds)[0].power > 0.7
    copied = np.tile(counts, 4)
    tempered = quick_fit(Bummer(), copied[:150], x[:150]).tempered(folds)[0]
    covers = [
        score_prediction(fit.predict(copied[150:]), x[150:])["coverage_95"].mean()
        for fit in (replace(tempered, power=1.0), tempered)
    ]
    assert 0.15 < tempered.power < 0.45 and covers[0] < 0.85 and 0.91 < covers[1] < 0.99


def test_weights_of_independent_errors_are_their_precisions():
    rng = np.random.default_rng(5)
    spreads = np.array([1.0, 2.0, 30.0])
    truth = rng.normal(0, 5, 4000)
    members = [NormalPrediction(rng.normal(truth, sd), np.full(4000, sd)) for sd in spreads]
    weights, spread = least_crps_weights(members, truth)
    np.testing.assert_allclose(weights, [0.8, 0.2, 0], atol=0.02)
    assert spread * weights @ spreads == pytest.approx(0.8**0.5, rel=0.05)


def test_a_stack_is_fitted_and_used_like_any_method():
    counts, july = calibration(400)
    members = [Bummer(temper=True), WeightedAveraging(), ModernAnalogues()]
    fitted = Stack(members).fit(counts[:100], july[:100], np.random.default_rng(6))
    scores = [
        score_prediction(f.predict(counts[100:]), july[100:]) for f in (fitted, *fitted.members)
    ]
    assert fitted.members[0].converged and 0.9 < scores[0]["coverage_95"].mean() < 0.99
    assert scores[0]["crps"].mean() < 1.03 * min(each["crps"].mean() for each in scores[1:])


class LeastSquares:
    """A user's method, which has `fit` and nothing else."""

    def fit(self, amounts, environment, rng):
        coefficients = np.linalg.lstsq(proportions(amounts), environment)[0]
        sd = np.std(proportions(amounts) @ coefficients - environment)

        def predict(new):
            return NormalPrediction(proportions(new) @ coefficients, np.full(len(new), sd))

        return SimpleNamespace(predict=predict)


def test_a_member_with_only_fit_is_weighed_by_predictions_made_fold_by_fold():
    counts, july = calibration(70)
    known, new, july = counts[:60], counts[60:], july[:60]
    members = [LeastSquares(), ModernAnalogues(bootstraps=10)]
    fitted = Stack(members).fit(known, july, np.random.default_rng(8))

    rng = np.random.default_rng(8)
    whole = [member.fit(known, july, rng).predict(new) for member in members]
    folds = inner_folds(np.arange(60), rng)
    held_out = []
    for member in members:
        mean, sd = np.full((2, 60), np.nan)
        for fold in folds:
            rows = fold.training(60)
            part = member.fit(known[rows], july[rows], rng).predict(known[fold.tested])
            mean[fold.tested], sd[fold.tested] = part.mean, part.sd
        held_out.append(NormalPrediction(mean, sd))
    widths = [least_crps_width(prediction, july) for prediction in held_out]
    rescaled = list(map(RescaledPrediction, held_out, widths))
    weights = least_crps_weights(rescaled, july)[0]
    errors = abs(weights @ [each.mean for each in rescaled] - july)
    needed = np.sort(errors / (stats.norm.ppf(0.95) * weights @ [each.sd for each in rescaled]))
    spread = np.interp(0.9 * 61, np.arange(1, 61), needed)

    assert weights.min() > 0.1
    np.testing.assert_allclose([*fitted.weights, fitted.spread], [*weights, spread], atol=1e-4)
    mean = weights @ [each.mean for each in whole]
    sd = (
        spread
        * weights
        @ [np.hypot(w.floor, w.factor * p.sd) for w, p in zip(widths, whole, strict=True)]
    )
    levels = np.array([0.1, 0.5, 0.9])
    expected = stats.norm.ppf(levels, mean[:, None], sd[:, None])
    np.testing.assert_allclose(fitted.predict(new).quantiles(levels), expected, atol=1e-3)


@pytest.mark.parametrize("distance", [0, 60, 400])
def test_inner_folds_keep_their_distance(distance):
    places = sites(150)
    folds = inner_folds(
        np.arange(150),
        np.random.default_rng(7),
        lambda rows: np.flatnonzero(places.within(rows, distance).any(axis=0)),
    )
    tested = np.concatenate([fold.tested for fold in folds])
    assert len(set(tested)) == len(tested) >= 100
    assert all(places.distances(f.tested)[:, f.training(150)].min() > distance for f in folds)
