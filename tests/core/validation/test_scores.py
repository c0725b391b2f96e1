import numpy as np
import pytest

from paleocore.transfer.prediction import NormalPrediction
from paleocore.validation.scores import maximum_bias, score_draws, score_prediction, summarise
from support.peers import scoringrules


def test_scores_equal_independent_calculations():
    rng = np.random.default_rng(4)
    draws, truth = rng.gamma(2, size=(301, 40)), rng.gamma(2, size=40)
    scores = score_draws(draws, truth)
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)

    assert scores["crps"] == pytest.approx(
        scoringrules.crps_ensemble(truth, draws.T, estimator="fair", backend="numpy")
    )
    assert scores["width_90"] == pytest.approx(upper - lower)
    summary = summarise(scores)
    assert summary["coverage_90"] == np.mean((lower <= truth) & (truth <= upper))
    assert summary["bias"] == pytest.approx(np.mean(draws - truth))
    assert summary["mae"] == pytest.approx(np.mean(np.abs(median - truth)))
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean((draws.mean(axis=0) - truth) ** 2)))


def test_a_missing_truth_is_not_counted_as_a_miss():
    scores = score_draws(np.arange(10.0)[:, None], np.array([np.nan]))
    assert all(np.isnan(values[0]) for values in scores.values())


def test_scores_of_a_normal_prediction_equal_the_closed_forms():
    truth, prediction = np.array([0.3, -4.0, 9.0]), NormalPrediction(np.ones(3), np.arange(1.0, 4))
    scores = score_prediction(prediction, truth)
    expected = scoringrules.crps_normal(truth, prediction.mean, prediction.sd)
    np.testing.assert_allclose(scores["crps"], expected, rtol=1e-3)
    np.testing.assert_allclose(scores["width_95"], 2 * 1.959964 * prediction.sd, rtol=1e-6)


def test_maximum_bias_is_that_of_the_worst_tenth():
    truth = np.linspace(0, 10, 101)
    assert maximum_bias(np.where(truth > 9.45, -3.0, 0), truth) == pytest.approx(3 * 6 / 10)
