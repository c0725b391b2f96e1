"""Reweighted predictions against refits that never saw the withheld values."""

import numpy as np
import pytest

from paleocore.mcmc.kernel import sample
from paleocore.spatial.collapsed import CollapsedSampler
from paleocore.spatial.dispersion import Dispersion
from paleocore.spatial.leave_out import predict_withheld
from paleocore.spatial.observed import ObservedField
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.validation.reweighting import Prediction
from paleocore.validation.splits import Fold, group_folds
from support.tiny_grid import CELLS, COVARIANCES, ENSEMBLE, ERRORS, VALUES

FOLDS = [*group_folds(CELLS), Fold(np.array([5]), np.array([3, 4, 5]))]
LEVELS = [0.1, 0.5, 0.9]


@pytest.mark.parametrize("kind", ["gaussian", "regression", "kernel"])
@pytest.mark.parametrize("discrepancy", [False, True])
def test_reweighting_equals_refitting(kind, discrepancy):
    rng, process = np.random.default_rng(3), ProcessStage(kind, ENSEMBLE, COVARIANCES)
    proxies = GaussianProxies.of_one_variable(CELLS, VALUES, ERRORS)
    dispersion = Dispersion.of(ENSEMBLE, record_correlation=False, discrepancy=discrepancy)
    observed = ObservedField(process, proxies)
    whole = sample(CollapsedSampler(process, proxies, dispersion), rng, warmup=50)
    reweighted = predict_withheld(observed, whole, FOLDS, 20_000, rng, fitted_to_withheld=True)

    for fold, found in zip(FOLDS, reweighted, strict=True):
        rest = proxies.select(fold.training(6))
        refit = sample(CollapsedSampler(process, rest, dispersion), rng, warmup=50, draws=1000)
        fields = refit["climate"].reshape(-1, 6)[:, CELLS[fold.tested]]
        spreads = np.hypot(ERRORS[fold.tested], refit.get("nugget", np.zeros(1)).reshape(-1, 1))
        expected = fields + spreads * rng.standard_normal((10, *fields.shape))
        expected = np.quantile(expected, LEVELS, axis=(0, 1))
        tolerance = 0.05 * np.ptp(expected, axis=0)
        assert np.all(np.abs(np.quantile(found.draws, LEVELS, axis=0) - expected) < tolerance)
        [plain] = predict_withheld(observed, refit, [fold], 20_000, rng, fitted_to_withheld=False)
        assert np.all(np.abs(np.quantile(plain.draws, LEVELS, axis=0) - expected) < tolerance)


def test_an_outlier_that_decides_the_member_does_not_inform_its_own_prediction():
    tight = [0.02 * covariance for covariance in COVARIANCES]
    process, predictions = ProcessStage("kernel", ENSEMBLE, tight), []
    for outlier in (-30.0, 30.0):
        proxies = GaussianProxies.of_one_variable(CELLS, np.append(VALUES[:5], outlier), ERRORS)
        posterior = sample(CollapsedSampler(process, proxies), np.random.default_rng(1), draws=50)
        observed, rng = ObservedField(process, proxies), np.random.default_rng(2)
        predictions += predict_withheld(
            observed, posterior, FOLDS[2:3], 500, rng, fitted_to_withheld=True
        )
    assert np.allclose(predictions[0].draws, predictions[1].draws)


def test_degenerate_weights_are_reported():
    process = ProcessStage("gaussian", ENSEMBLE, COVARIANCES)
    proxies = GaussianProxies.of_one_variable(CELLS, np.append(VALUES[:5], 40.0), ERRORS)
    dispersion, rng = (
        Dispersion.of(ENSEMBLE, record_correlation=False, discrepancy=True),
        np.random.default_rng(1),
    )
    posterior = sample(CollapsedSampler(process, proxies, dispersion), rng)
    [found] = predict_withheld(
        ObservedField(process, proxies), posterior, FOLDS[2:3], 10, rng, fitted_to_withheld=True
    )
    assert found.efficiency < 0.1


@pytest.mark.parametrize(("shape", "is_heavy"), [(0.2, False), (0.8, True)])
def test_pareto_weights_have_a_heavy_tail_if_their_variance_is_infinite(shape, is_heavy):
    weights = np.random.default_rng(0).pareto(1 / shape, 20_000)
    assert Prediction(np.empty(0), 0.5, weights).has_heavy_tail() == is_heavy
