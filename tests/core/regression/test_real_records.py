"""Proxy models, ensembles and verification, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

from paleocore.geostat.blocks import block_means, subdivided
from paleocore.geostat.grid import Grid
from paleocore.geostat.sites import Sites
from paleocore.regression.ensemble import Analysis, GaussianEnsemble, mixture_moments
from paleocore.regression.kalman import OfflineKalman
from paleocore.regression.network import Network
from paleocore.regression.problem import Prior, RegressionProblem
from paleocore.regression.proxy_models import ProxyModels, Screening
from paleocore.regression.refitting import cross_validated
from paleocore.regression.verification import jackknifed, record_skill, year_blocks
from paleocore.simulate.millennium import like_records, red_noise
from paleocore.validation.scores import score_normal
from support.peers import scoringrules

CELLS = 6
SITES = Sites.on_sphere(np.linspace(-50, 50, CELLS), np.zeros(CELLS))


def test_a_proxy_model_is_the_least_squares_line_of_the_years_that_both_have():
    rng = np.random.default_rng(0)
    climate = rng.normal(280, 1, (40, 3))
    proxies = 5 - 2 * climate + rng.normal(0, 3, (40, 3))
    proxies[:7, 0] = climate[30:, 0] = np.nan
    proxies[:, 2] = 0.1
    models = ProxyModels.fit(proxies, climate)
    line = stats.linregress(climate[7:30, 0], proxies[7:30, 0])
    found = models.slope[0], models.intercept[0], models.correlation[0], models.years[0]
    assert found == pytest.approx((line.slope, line.intercept, line.rvalue, 23))
    assert models.error_variance[0] == pytest.approx(line.stderr**2 * 23 * climate[7:30, 0].var())
    assert line.pvalue <= models.p_value[0] * (1 + 1e-9) < 3 * line.pvalue
    assert (models.slope[2], models.p_value[2], models.explained_share[2]) == (0, 1, 0)


@pytest.mark.parametrize(("seasons", "memory"), [(1, 0), (1, 0.7), (6, 0)])
def test_screening_passes_noise_at_its_level_despite_memory_and_a_choice_of_seasons(
    seasons, memory
):
    rng = np.random.default_rng(1)
    climate = red_noise((80, seasons, 4000), memory, rng).swapaxes(0, 1)
    proxies = np.broadcast_to(red_noise((80, 4000), memory, rng), climate.shape)
    assert 0.035 < Screening(level=0.05).apply(proxies, climate).usable.mean() < 0.07


def test_each_record_finds_its_season_among_those_with_enough_years():
    rng = np.random.default_rng(2)
    climate = rng.normal(size=(3, 50, 4))
    proxies = np.tile(np.column_stack([-climate[k % 3, :, k] for k in range(4)]), (3, 1, 1))
    proxies += 0.3 * rng.normal(size=(50, 4))
    proxies[2, 10:, 2] = proxies[:, 24:, 3] = np.nan
    found = Screening(25).apply(proxies, climate)
    assert found.season[:2].tolist() == [0, 1] and found.season[2] != 2
    assert found.is_short.tolist() == [False, False, False, True]


@pytest.mark.parametrize("has_prior", [False, True])
@pytest.mark.parametrize("has_seasons", [False, True])
def test_the_filters_ensemble_is_gaussian_conditioning(has_prior, has_seasons):
    rng = np.random.default_rng(3)
    cells = np.array([0, 2, 2, 5])
    mixing = rng.normal(size=(CELLS + 4, CELLS + 4))
    known, run = 10 + rng.normal(size=(30, CELLS + 4)) @ mixing, rng.normal(-1, 2, (45, CELLS + 4))
    columns = CELLS + np.arange(4) if has_seasons else cells
    proxies = rng.normal(3, 2, (32, 4))
    proxies[2:] = 0.7 * known[:, columns] + rng.normal(size=(30, 4))
    proxies[1, [0, 3]] = np.nan
    problem = RegressionProblem(
        *(proxies, known[:, :CELLS], slice(2, 32), rng.uniform(0.2, 1, CELLS), cells, SITES),
        known[:, CELLS:] if has_seasons else None,
        Prior(run[:, :CELLS], run[:, CELLS:]) if has_prior else None,
    )
    members = run + known.mean(axis=0) if has_prior else known
    mean, covariance = members.mean(axis=0), np.cov(members.T)
    lines = [np.polyfit(known[:, c], proxies[2:, k], 1, full=True) for k, c in enumerate(columns)]
    slopes, intercepts = np.array([line[0] for line in lines]).T
    noise = np.array([line[1][0] / 28 for line in lines])
    analyses = list(OfflineKalman().analyses(problem, years=2))
    assert sorted(own.years.tolist() for own in analyses) == [[0], [1]]
    for own in analyses:
        year = proxies[own.years[0]]
        seen = np.isfinite(year)
        operator = (slopes[:, None] * np.eye(CELLS + 4)[columns])[seen]
        total = operator @ covariance @ operator.T + np.diag(noise[seen])
        gain = covariance @ operator.T @ np.linalg.inv(total)
        expected = mean + gain @ ((year - intercepts)[seen] - operator @ mean)
        np.testing.assert_allclose(own.mean[0], expected[:CELLS])
        np.testing.assert_allclose(OfflineKalman().reconstruct(problem).field[own.years], own.mean)
        posterior = (covariance - gain @ operator @ covariance)[:CELLS, :CELLS]
        np.testing.assert_allclose(own.errors.T @ own.errors, posterior, atol=1e-9)


def test_members_have_the_errors_covariance_in_space_and_time_across_analyses():
    rng = np.random.default_rng(4)
    errors = (0.5 + red_noise((12, 2), 0.6, rng)) / 12**0.5
    errors[1:, 1] = errors[:-1, 0]  # the second cell follows the first by a year
    means = rng.normal(size=(3, 2))
    analyses = [Analysis(np.array(rows), means[rows], errors) for rows in ([0, 2], [1])]
    ensemble = GaussianEnsemble.draw(lambda: analyses, (3, 2), 12, 100_000, rng)
    fields = dict(ensemble.fields(100_000))
    first, second = (fields[year] - means[year] for year in (0, 1))
    np.testing.assert_allclose(first.T @ first / 1e5, errors.T @ errors, atol=0.03)
    np.testing.assert_allclose(first.T @ second / 1e5, errors[:-1].T @ errors[1:], atol=0.03)
    summary = ensemble.summary(weights := np.array([[0.3], [0.7]]))
    np.testing.assert_array_equal(summary.mean, means)
    np.testing.assert_allclose(summary.sd[2], fields[2].std(axis=0), rtol=0.01)
    np.testing.assert_allclose(summary.means[:, 2], fields[2] @ weights, atol=1e-12)


def test_a_mixture_has_the_moments_of_all_its_draws():
    draws = np.random.default_rng(5).normal(1e6 + np.arange(4)[:, None, None], 1, (4, 9, 3))
    mean, sd = mixture_moments((own.mean(axis=0), own.std(axis=0)) for own in draws)
    np.testing.assert_allclose([mean, sd], [draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))])


def thinning_network(seed):
    """One climate in all cells. The first 300 years have one record, and the others sixteen."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(700, 1)) + 0.1 * rng.normal(size=(700, CELLS))
    cells = np.arange(16) % CELLS
    proxies = truth[:, cells] + rng.normal(size=(700, 16))
    proxies[:300, 1:] = np.nan
    return Network(proxies[None], truth[600:], slice(600, 700), np.ones(CELLS), cells, SITES), truth


def test_cross_validated_intervals_widen_and_hold_as_records_thin_out():
    covers, sds = np.zeros((2, 2))
    for seed in range(8):
        network, truth = thinning_network(seed)
        field = OfflineKalman().mean(network.problem(network.screened(Screening())))

        def solve(fold, rows):
            return OfflineKalman().mean(fold, fold.calibration.start)

        for own in cross_validated(field, network, Screening(), solve, 5):
            sd = np.linalg.norm(own.errors, axis=0)
            hits = score_normal(own.mean, sd, truth[own.years])["coverage_90"][own.years < 600]
            covers[int(own.years[0] > 0)] += hits.mean() / 8
            sds[int(own.years[0] > 0)] += sd.mean() / 8
    assert covers == pytest.approx(0.9, abs=0.025)
    assert sds == pytest.approx([(1 / 2 + 0.01) ** 0.5, (1 / 17 + 0.01) ** 0.5], rel=0.1)


def test_intervals_widen_where_a_region_loses_its_records_though_few_are_lost_in_all():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(2400, CELLS))
    cells = np.arange(24) % CELLS
    proxies = truth[:, cells] + 0.5 * rng.normal(size=(2400, 24))
    proxies[:1000, cells == 0] = np.nan
    network = Network(proxies[None], truth[2000:], slice(2000, 2400), np.ones(CELLS), cells, SITES)

    def solve(fold, rows):
        return OfflineKalman().mean(fold, fold.calibration.start)

    late, early = cross_validated(truth, network, Screening(), solve, 5)
    assert early.years.tolist() == list(range(1000))
    sds = [np.linalg.norm(own.errors[:, :2], axis=0) for own in (early, late)]
    np.testing.assert_allclose(sds, np.sqrt([[1, 1 / 17], [1 / 17, 1 / 17]]), rtol=0.1)


def test_a_fold_screens_and_fits_without_its_block():
    network, _ = thinning_network(0)
    # This record follows the climate in the first block alone.
    network.proxies[0, 600:, 1] = np.r_[10 * network.field[:20, 1], np.tile([0.1, -0.1], 40)]
    folds = []

    def solve(fold, rows):
        folds.append((fold, rows))
        return np.zeros((fold.calibration.start, CELLS))

    cross_validated(np.zeros((700, CELLS)), network, Screening(level=0.01), solve, 5)
    assert [fold.proxies.shape[1] for fold, _ in folds[:5]] == [15, 16, 16, 16, 16]
    for fold, rows in folds:
        np.testing.assert_array_equal(fold.field, network.field[rows[20:] - 600])
        assert sorted(rows) == list(range(600, 700))


def test_withheld_records_are_scored_outside_the_calibration_alone():
    rng = np.random.default_rng(6)
    climate = rng.normal(size=(6000, 2))
    proxies = 4 - 3 * climate + 3 * rng.normal(size=(6000, 2))
    proxies[24:3000, 1] = np.nan
    mean = np.vstack([climate[:3000], np.full((3000, 2), 99)])
    found = record_skill(proxies, mean, 0 * mean, climate[3000:], slice(3000, 6000))
    first = [found[name][0] for name in ("correlation", "re", "ce", "coverage_90")]
    assert first == pytest.approx([0.5**0.5, 0.5, 0.5, 0.9], abs=0.03)
    assert all(np.isnan(values[1]) for values in found.values())


def test_the_jackknife_of_a_mean_is_the_standard_error_of_its_blocks():
    values = np.random.default_rng(7).normal(size=48)
    found = jackknifed(lambda years: {"mean": values[years].mean()}, year_blocks(48))
    expected = {"mean": values.mean(), "mean_se": stats.sem(values.reshape(8, 6).mean(axis=1))}
    assert found == pytest.approx(expected)
    assert np.bincount(year_blocks(12)).tolist() == [6, 6]


def test_normal_scores_are_those_of_scoringrules():
    mean, sd, truth = np.random.default_rng(8).uniform(0.1, 2, (3, 50))
    found = score_normal(mean, sd, truth)
    np.testing.assert_allclose(found["crps"], scoringrules.crps_normal(truth, mean, sd))
    lower, upper = stats.norm.interval(0.9, mean, sd)
    np.testing.assert_allclose(found["width_90"], upper - lower)
    np.testing.assert_array_equal(found["coverage_90"], (lower <= truth) & (truth <= upper))
    np.testing.assert_allclose(score_normal(mean, 0 * sd, truth)["crps"], abs(mean - truth))


def test_pseudoproxies_give_back_the_noise_that_was_fitted():
    rng = np.random.default_rng(9)
    climate = 280 + 5 * rng.normal(size=(20_000, 3))
    shares, memory = np.array([0, 0.2, 0.8]), np.array([0.6, -0.3, 0])
    models = ProxyModels.fit(like_records(climate, slice(None), shares, memory, rng), climate)
    np.testing.assert_allclose(models.explained_share, shares, atol=0.02)
    np.testing.assert_allclose(models.autocorrelation, memory, atol=0.02)


def test_a_block_is_the_mean_by_area_of_its_parts_that_have_every_time():
    grid = Grid.spanning((60, 60), (0, 20), 20)
    fine = subdivided(grid, 2)
    assert (fine.lat.tolist(), fine.lon.tolist()) == ([55, 65], [-5, 5, 15, 25])
    values = np.arange(16.0).reshape(2, 2, 4)
    values[0, 0, 0] = np.nan
    values[1, :, 2:] = np.nan
    means = block_means(values, fine, grid)
    weights = np.cos(np.radians([55, 65, 65]))
    expected = np.average([1, 4, 5], weights=weights) + np.array([0, 8])
    np.testing.assert_allclose(means[:, 0, 0], expected)
    assert np.isnan(means[:, 0, 1]).all()
