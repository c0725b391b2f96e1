import numpy as np
import pytest
from scipy import linalg, optimize, stats

from paleocore.comparison.equality import FieldTest, FittedFields, ks_statistics
from paleocore.comparison.series import equal_boxes, ljung_box, prewhitened
from paleocore.geostat.sites import Sites
from paleocore.geostat.variogram import Variogram
from paleocore.simulate.millennium import red_noise

SQUARE = Sites.on_plane(*np.divmod(np.arange(64), 8))


def fields(seed, count, sites=SQUARE, range_=2.0, smoothness=0.5):
    model = Variogram("matern", range_, smoothness=smoothness)
    return model.simulate(sites, count, np.random.default_rng(seed)).T


def fitted(test, first, second):
    return FittedFields.of(first, test.first), FittedFields.of(second, test.second)


def test_a_known_covariance_whitens_both_fields():
    first, second = fields(0, 6, smoothness=1.5), fields(1, 6, range_=3, smoothness=1.5)
    lags = SQUARE.distances(np.arange(64))
    correlation = Variogram("matern", 2.0, smoothness=1.5).correlation(lags)
    whitening = linalg.inv(linalg.sqrtm(correlation))
    test = FieldTest(SQUARE, known=(2.0, 1.5))
    expected = stats.ks_2samp(first @ whitening, second @ whitening, axis=1).pvalue
    np.testing.assert_allclose(test.p_values(*fitted(test, first, second)), expected)


@pytest.mark.parametrize("order", [1, 2])
def test_a_fixed_order_is_kept_and_its_range_comes_back(order):
    test = FieldTest(SQUARE, covariance="matern", smoothness=order)
    forms = FittedFields.of(fields(2, 60, smoothness=order), test.first).forms
    best = test.first.models[forms.log_likelihoods(0).sum(axis=1).argmax()]
    assert (test.first.models[:, 1] == order).all() and best[0] == pytest.approx(2, rel=0.1)


def test_ks_statistics_equal_scipys_even_with_ties():
    first, second = np.split(np.random.default_rng(0).integers(0, 9, (20, 30)), [12], axis=1)
    np.testing.assert_allclose(
        ks_statistics(first, second) / 36, stats.ks_2samp(first, second, axis=1).statistic
    )


@pytest.mark.parametrize("is_known", [True, False])
def test_the_test_equals_its_steps_done_one_by_one(is_known):
    rng = np.random.default_rng(1)
    places = [Sites.on_sphere(rng.uniform(40, 60, n), rng.uniform(170, 200, n)) for n in (60, 45)]
    test = FieldTest(*places, is_mean_known=is_known)
    first, second = (fields(k, 6, sites, 500) for k, sites in enumerate(places))
    pair, apart = (
        fitted(test, first, 1.5 * second),
        [p.distances(np.arange(len(p))) for p in places],
    )
    chosen = pair[0].forms.log_likelihoods(pair[0].forms.means(is_known)).argmax(axis=0)
    for one, other, range_, found in zip(
        first, 1.5 * second, test.first.models[chosen, 0], test.p_values(*pair), strict=True
    ):

        def loss(at, one=one):
            covariance = np.exp(at[1] - apart[0] / np.exp(at[0]))
            return -stats.multivariate_normal(
                np.full(60, at[2] * (not is_known)), covariance
            ).logpdf(one)

        assert range_ == pytest.approx(np.exp(optimize.minimize(loss, [6, 0, 0]).x[0]), rel=0.06)
        weights = np.linalg.solve(np.exp(-apart[0] / range_), np.ones(60))
        mean = weights @ one / weights.sum() * (not is_known)
        white = [
            np.linalg.solve(linalg.sqrtm(np.exp(-d / range_)), y - mean)
            for d, y in zip(apart, (one, other), strict=True)
        ]
        assert found == pytest.approx(stats.ks_2samp(*white).pvalue)


def test_the_bootstrap_mends_the_size_on_smooth_fields():
    first, second = (5 + fields(seed, 6000, range_=4, smoothness=2) for seed in (2, 3))
    rates = []
    for options in ({}, {"covariance": "matern", "bootstraps": 299}):
        test = FieldTest(SQUARE, is_mean_known=False, **options)
        rates.append(np.mean(test.p_values(*fitted(test, first, second)) <= 0.05))
    assert rates[0] > 0.2 and 0.03 < rates[1] < 0.07


@pytest.mark.parametrize(
    ("cause", "mean", "scale", "range_"), [(0, 4, 1, 2), (1, 0, 3, 2), (2, 0, 1, 0.3)]
)
def test_the_cause_of_a_difference_is_named(cause, mean, scale, range_):
    test = FieldTest(SQUARE)
    pair = fitted(test, fields(4, 100), mean + scale * fields(5, 100, range_=range_))
    assert np.mean(test.causes(*pair, np.arange(100)) == cause) > 0.7


def test_prewhitening_removes_what_ljung_box_finds():
    rng = np.random.default_rng(6)
    red, white = 3 + red_noise((300, 1000), 0.4, rng), rng.normal(size=(300, 1000))
    assert np.mean(ljung_box(red) < 0.05) > 0.99
    for p_values in (ljung_box(white), ljung_box(prewhitened(red), fitted=1)):
        assert np.mean(p_values < 0.05) == pytest.approx(0.05, abs=0.02)
    assert (prewhitened(red).mean(), prewhitened(red).std()) == pytest.approx((3, 1), abs=0.01)


def test_boxes_share_the_sites_evenly():
    lat, lon = np.random.default_rng(7).uniform([-60, 0], [80, 360], (700, 2)).T
    inside = [
        (lat > s) & (lat < n) & (lon > w) & (lon < e) for s, n, w, e in equal_boxes(lat, lon, 7)
    ]
    assert (np.sum(inside, axis=0) == 1).all() and (np.sum(inside, axis=1) == 100).all()
