from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from paleocore.geostat.sites import Sites
from paleocore.regression.kalman import OfflineKalman, gaspari_cohn
from paleocore.regression.linear import CanonicalCorrelation, InverseRegression, Ridge
from paleocore.regression.problem import RegressionProblem
from paleocore.regression.regem import HybridRegEM, RegEM
from paleocore.regression.skill import area_weighted, skill
from paleocore.regression.truncation import Nests, validation_errors
from paleocore.simulate.millennium import add_noise, red_noise

KNOWN, OLD = slice(50, 80), slice(50)


def make(noise=0.5, rest=0.3, gaps=False):
    rng = np.random.default_rng(1)
    truth = red_noise((80, 3), 0.6, rng) @ rng.normal(size=(3, 40)) + rng.normal(5, 1, 40)
    truth += rest * rng.normal(size=truth.shape)
    cells, lat = np.arange(0, 40, 5), np.linspace(0, 60, 40)
    proxies = 3 * truth[:, cells] + 3 * noise * rng.normal(size=(80, 8))
    if gaps:
        proxies[:20, :2] = proxies[30, 5] = np.nan
    sites = Sites.on_sphere(lat, np.zeros(40))
    return RegressionProblem(
        proxies, truth[KNOWN], KNOWN, np.cos(np.radians(lat)), cells, sites
    ), truth


def standard(problem):
    """Proxies, the weighted field, and the way back."""
    known, areas = problem.proxies[KNOWN], problem.areas / problem.areas.mean()
    mean, unit = problem.field.mean(0), problem.field.std(0, ddof=1) / np.sqrt(areas)
    proxies = (problem.proxies - known.mean(0)) / known.std(0, ddof=1)
    return proxies, (problem.field - mean) / unit, lambda field: mean + unit * field


def textbook_regem(proxies, field, areas, truncation, iterations):
    """On every cell, and year by year."""
    data = np.hstack([proxies, np.vstack([np.full((50, 40), np.nan), field])])
    missing, residual = np.isnan(data), 0
    data = np.where(missing, np.nanmean(data, axis=0), data)
    for _ in range(iterations):
        covariance, mean = np.cov(data.T) + residual / 79, data.mean(axis=0)
        unit = np.sqrt(covariance.diagonal() / np.append(np.ones(8), areas / areas.mean()))
        values, axes = np.linalg.eigh(covariance / np.outer(unit, unit))
        kept, rest, residual = axes[:, -truncation:], axes[:, :-truncation], np.zeros((48, 48))
        for row, gap in zip(data, missing, strict=True):
            scores = np.linalg.lstsq(kept[~gap], ((row - mean) / unit)[~gap])[0]
            row[gap] = (mean + unit * (kept @ scores))[gap]
            own = rest * (unit * gap)[:, None]
            residual += own * values[:-truncation] @ own.T
    return data[:, 8:]


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "method",
    [
        InverseRegression(),
        Ridge(),
        CanonicalCorrelation(),
        OfflineKalman(),
        RegEM(tolerance=1e-9, iterations=2000),
        HybridRegEM(tolerance=1e-9, iterations=2000, slow_truncation=3, period=8),
    ],
)
def test_a_noise_free_field_of_low_rank_comes_back(method, gaps):
    problem, truth = make(0, 0, gaps)
    # Bridging a gap for the filter is not exact, so neither is the hybrid near one.
    tolerance = 0.3 if gaps and isinstance(method, HybridRegEM) else 1e-4
    assert np.sqrt(np.mean((method.reconstruct(problem).field - truth) ** 2)) < tolerance


def test_mbh_equals_two_least_squares_fits():
    proxies, field, back = standard(problem := make()[0])
    patterns = np.linalg.eigh(field.T @ field)[1][:, -4:]
    responses = np.linalg.lstsq(field @ patterns, proxies[KNOWN])[0]
    scores = np.linalg.lstsq(responses.T, proxies.T)[0].T
    scores *= (field @ patterns).std(axis=0) / scores[KNOWN].std(axis=0)
    np.testing.assert_allclose(
        InverseRegression(4).reconstruct(problem).field, back(scores @ patterns.T)
    )


def test_ridge_takes_the_penalty_with_the_least_generalised_error():
    proxies, field, back = standard(problem := make()[0])
    found, known = Ridge().reconstruct(problem), proxies[KNOWN]

    def solving(penalty):
        return np.linalg.solve(known.T @ known + 29 * penalty * np.eye(8), known.T)

    def error(penalty):
        left = np.eye(30) - 1 / 30 - known @ solving(penalty)
        return np.sum((left @ field) ** 2) / np.trace(left) ** 2

    best = min(np.geomspace(1e-4, 100, 2000), key=error)
    assert found.chosen["penalty"] == pytest.approx(best, rel=0.01)
    np.testing.assert_allclose(
        found.field, back(proxies @ solving(found.chosen["penalty"]) @ field)
    )


def test_cca_equals_reduced_rank_regression_and_takes_the_best_orders():
    proxies, field, back = standard(problem := make()[0])

    def predict(rows, new, first, second, pairs):
        x, y = proxies[KNOWN][rows], field[rows]
        a, b = (np.linalg.eigh(np.cov(m.T))[1][:, -k:] for m, k in ((x, first), (y, second)))
        inputs, outputs = (x - x.mean(0)) @ a, (y - y.mean(0)) @ b
        spread = outputs.std(axis=0)
        slopes = np.linalg.lstsq(inputs, outputs / spread)[0]
        axes = np.linalg.eigh((inputs @ slopes).T @ inputs @ slopes)[1][:, -pairs:]
        return y.mean(0) + (new - x.mean(0)) @ a @ slopes @ axes @ axes.T * spread @ b.T

    def error(orders):
        halves = slice(15), slice(15, 30)
        return sum(
            np.sum((predict(fitted, proxies[KNOWN][tested], *orders) - field[tested]) ** 2)
            for fitted, tested in (halves, halves[::-1])
        )

    found = CanonicalCorrelation().reconstruct(problem)
    orders = [(p + 1, t + 1, c + 1) for p, t, c in np.ndindex(8, 14, 8) if c <= min(p, t)]
    assert tuple(found.chosen.values()) == min(orders, key=error)
    np.testing.assert_allclose(
        found.field, back(predict(slice(30), proxies, *found.chosen.values()))
    )


def test_regem_equals_the_iteration_on_every_cell():
    proxies, field, back = standard(problem := make(gaps=True)[0])
    found = RegEM(3, 1e-6, 12).reconstruct(problem)
    np.testing.assert_allclose(
        found.field, back(textbook_regem(proxies, field, problem.areas, 3, 12))
    )
    assert not found.converged and RegEM(3, 1e-6).reconstruct(problem).chosen["iterations"] > 12


def test_nests_are_solved_as_by_least_squares_however_few_their_columns():
    rng = np.random.default_rng(2)
    present = rng.random((60, 9)) < np.linspace(0, 1, 60)[:, None]
    rows, vectors = rng.normal(size=(60, 9)) * present, rng.normal(size=(9, 3))
    vectors[1] = 2 * vectors[0]
    expected = [
        np.linalg.lstsq(vectors[seen], row[seen])[0]
        for row, seen in zip(rows, present, strict=True)
    ]
    np.testing.assert_allclose(Nests(present).scores(rows, vectors), expected, atol=1e-9)


def test_the_truncation_is_validated_by_total_least_squares_on_contiguous_folds():
    proxies, field, _ = standard(problem := make(noise=1.5)[0])
    areas = problem.areas / problem.areas.mean()
    joint, expected = np.hstack([proxies[KNOWN], field]), np.zeros((5, 8))
    for fold, k in np.ndindex(5, 8):
        tested = np.arange(30) // 6 == fold
        centred = joint - joint[~tested].mean(axis=0)
        unit = joint[~tested].std(axis=0, ddof=1) / np.sqrt(np.append(np.ones(8), areas))
        # The textbook's form, by the eigenvectors that are discarded.
        rest = np.linalg.eigh(np.cov((centred / unit)[~tested].T))[1][:, : -k - 1]
        slopes = -rest[:8] @ np.linalg.pinv(rest[8:], 1e-10)
        predicted = (centred / unit)[tested, :8] @ slopes * unit[8:]
        expected[fold, k] = np.mean((predicted - centred[tested, 8:]) ** 2)
    found = validation_errors(replace(problem, proxies=proxies, field=field, areas=areas))
    np.testing.assert_allclose(found, expected)
    means = expected.mean(axis=0)
    close = means <= means.min() + stats.sem(expected[:, means.argmin()])
    assert RegEM().reconstruct(problem).chosen["truncation"] == np.flatnonzero(close)[0] + 1


@pytest.mark.parametrize("method", [RegEM(), HybridRegEM(period=8)])
def test_the_rank_is_found_from_more_proxies_than_years_with_gaps_in_all(method):
    problem, truth = make()
    rng = np.random.default_rng(3)
    cells = np.arange(90) % 40
    proxies = truth[:, cells] + 0.5 * rng.normal(size=(80, 90))
    proxies[rng.random(proxies.shape) < 0.2] = np.nan
    proxies[np.arange(80)[:, None] < rng.integers(-60, 70, 90)] = np.nan
    proxies[:74, 0] = np.nan  # all its values lie in one fold
    proxies[50:74, 1] = 1  # and this one varies in only one
    found = method.reconstruct(replace(problem, proxies=proxies, proxy_cells=cells))
    assert found.chosen["truncation"] == 3
    assert np.mean((found.field - truth)[OLD] ** 2) < truth.var(axis=0).mean() / 3


@pytest.mark.parametrize("kept", [1, 2])
def test_the_slow_band_keeps_no_more_than_the_fast_one(kept):
    problem = make(noise=30, rest=30)[0]
    assert HybridRegEM(kept, period=3).reconstruct(problem).chosen["slow_truncation"] == kept


def test_with_weak_proxies_the_iteration_stops_before_it_feeds_on_its_noise():
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        truth = rng.normal(size=(400, 1)) + rng.normal(size=(400, 30))
        proxies = truth + 8 * rng.normal(size=(400, 30))
        sites = Sites.on_sphere(np.zeros(30), np.arange(30.0))
        known = slice(360, 400)
        problem = RegressionProblem(proxies, truth[known], known, np.ones(30), np.arange(30), sites)
        stopped = RegEM().reconstruct(problem)
        run_on = RegEM(int(stopped.chosen["truncation"])).reconstruct(problem)
        errors.append([np.mean((own.field - truth)[:360] ** 2) for own in (stopped, run_on)])
        assert stopped.converged
    stopped, run_on = np.mean(errors, axis=0)
    assert stopped < 0.7 * run_on


def test_the_hybrid_is_the_sum_of_two_bands():
    proxies, field, back = standard(problem := make()[0])

    def slow(series):
        taps = signal.butter(5, 1 / 10, fs=1)
        return signal.filtfilt(
            *taps, series, axis=0, padtype="even", padlen=min(len(series) - 1, 30)
        )

    smooth = np.vstack([slow(proxies)[OLD], slow(proxies[KNOWN])])
    bands = (
        (smooth, slow(field), problem.areas, 2),
        (proxies - smooth, field - slow(field), problem.areas, 3),
    )
    found = HybridRegEM(3, 1e-9, 5, period=10, slow_truncation=2).reconstruct(problem)
    expected = back(sum(textbook_regem(*band, 5) for band in bands))
    np.testing.assert_allclose(found.field, expected, atol=1e-6)


def test_the_kalman_filter_equals_one_update_with_all_proxies():
    problem = make()[0]
    prior, mean = np.cov(problem.field.T), problem.field.mean(axis=0)
    seen, offsets, noise = np.zeros((8, 40)), np.zeros(8), np.zeros(8)
    for k, cell in enumerate(problem.proxy_cells):
        line, squares = np.polyfit(problem.field[:, cell], problem.proxies[KNOWN, k], 1, full=True)[
            :2
        ]
        seen[k, cell], offsets[k], noise[k] = *line, squares[0] / 28
    gain = np.linalg.solve(seen @ prior @ seen.T + np.diag(noise), seen @ prior)
    expected = mean + (problem.proxies - offsets - seen @ mean) @ gain
    np.testing.assert_allclose(OfflineKalman().reconstruct(problem).field, expected)
    alone = replace(problem, proxies=problem.proxies[:, :1], proxy_cells=np.array([0]))
    near, whole = (OfflineKalman(km).reconstruct(alone).field - mean for km in (2000, None))
    weights = gaspari_cohn(problem.sites.distances([0])[0] / 2000)
    np.testing.assert_allclose(near, whole * weights, atol=1e-12)
    assert gaspari_cohn(np.array([0, 0.5, 0.5 + 1e-9, 1])) == pytest.approx([1, 5 / 24, 5 / 24, 0])


def test_scores_by_hand():
    truth = np.array([[1.0, 0], [3, 0]])
    found = skill(np.array([[2.0, 1], [3, 1]]), truth, np.zeros(2))
    expected = {"rmse": 0.5**0.5, "bias": 0.5, "correlation": 1, "re": 0.9, "ce": 0.5}
    assert {k: v[0] for k, v in found.items()} == pytest.approx(expected | {"variance_ratio": 0.25})
    means = area_weighted(found, np.array([3.0, 1]))
    assert (means["rmse"], means["ce"]) == pytest.approx((0.625**0.5, 0.5))


def test_noise_has_its_ratio_and_its_autocorrelation():
    series = np.random.default_rng(0).normal(0, 2, (4000, 20))
    noise = add_noise(series, 0.25, 0.4, np.random.default_rng(1)) - series
    assert noise.std() == pytest.approx(8, rel=0.02)
    assert np.mean(noise[1:] * noise[:-1]) / noise.var() == pytest.approx(0.4, abs=0.02)
