import numpy as np
import pytest
from scipy import stats

from paleocore import DrawnPrediction, Stack, WeightedAveraging
from paleocore.transfer.black_box import BlackBox
from paleocore.validation.splits import Fold, inner_folds, random_folds
from support.assemblages import calibration


def least_squares(amounts, environment, rng):
    coefficients = np.linalg.lstsq(amounts, environment)[0]
    return lambda new: new @ coefficients


def linear_samples(count, rng):
    """The environment is linear in the proportions, with a normal error whose sd is 0.5."""
    shares = rng.dirichlet(np.ones(4), count)
    return shares, shares @ [5, 10, 15, 20] + rng.normal(0, 0.5, count)


def predict_each(method, amounts, environment, reach=0):
    """Each row, without those at most `reach` rows from it."""
    rows = np.arange(len(amounts))
    folds = [Fold(rows[[k]], rows[abs(rows - k) <= reach]) for k in rows]
    rng = np.random.default_rng(1)
    within = lambda rows: inner_folds(rows, np.random.default_rng(2))  # noqa: E731
    return method.predict_folds(amounts, environment, folds, within, rng)


def test_intervals_of_points_have_the_known_error_and_cover_new_samples():
    rng = np.random.default_rng(0)
    fitted = BlackBox(least_squares).fit(*linear_samples(1000, rng), rng)
    new, truth = linear_samples(5000, rng)
    prediction = fitted.predict(new)
    assert prediction.sd == pytest.approx(0.5, rel=3 / np.sqrt(2000))
    lower, upper = prediction.quantiles(np.array([0.05, 0.95])).T
    assert np.mean((lower < truth) & (truth < upper)) == pytest.approx(0.9, abs=0.025)


def test_the_width_is_that_of_the_given_folds_and_not_of_the_fit():
    counts, july = calibration()
    rng = np.random.default_rng(0)
    folds = random_folds(40, 4, rng)
    method = BlackBox(lambda amounts, values, rng: lambda new: np.full(len(new), values.mean()))
    errors = [july[f.tested] - np.delete(july, f.tested).mean() for f in folds]
    expected = np.sqrt(np.mean(np.square(errors)))
    assert method.fit(counts, july, rng).following(lambda: folds).predict(counts).sd == (
        pytest.approx(expected)
    )


@pytest.mark.parametrize("reach", [0, 2])
def test_folds_that_share_an_error_learn_nothing_from_their_withheld_rows(reach):
    counts, july = calibration()
    before = predict_each(BlackBox(least_squares), counts, july, reach)
    for row in (0, 5, 22, 39):
        after = predict_each(
            BlackBox(least_squares), counts, july + 50 * (np.arange(40) == row), reach
        )
        blind = abs(np.arange(40) - row) <= reach
        assert (after.mean == before.mean).tolist() == blind.tolist()
        assert (after.sd[blind] == before.sd[blind]).all() and (after.sd != before.sd).sum() > 25


def test_leave_one_out_costs_little_more_than_a_fit_for_each_sample():
    sizes = []

    def counted(amounts, environment, rng):
        sizes.append(len(amounts))
        return least_squares(amounts, environment, rng)

    prediction = predict_each(BlackBox(counted), *linear_samples(300, np.random.default_rng(0)))
    assert sizes.count(299) == 300 and len(sizes) <= 300 + 144 and min(sizes) > 0.8 * 300
    assert prediction.sd == pytest.approx(0.5, rel=0.15)


def test_a_stack_nests_no_folds_and_predicts_from_the_whole_set_despite_a_global_fit():
    counts, july = calibration(48)
    fits = []

    def forgetful(amounts, environment, rng):
        fits.append(least_squares(amounts, environment, rng))
        return lambda new: fits[-1](new)

    rng = np.random.default_rng(0)
    stack = Stack([BlackBox(forgetful, "counts"), WeightedAveraging()]).fit(counts, july, rng)
    found = stack.predict(counts).members[0].mean
    assert len(fits) == 13
    assert found == pytest.approx(least_squares(counts, july, rng)(counts))


def test_an_empty_sample_never_reaches_the_routine():
    def routine(amounts, environment, rng):
        return lambda new: DrawnPrediction(np.arange(50)[:, None] / new.sum(axis=1))

    counts, july = calibration()
    fitted = BlackBox(routine).fit(counts, july, np.random.default_rng(0))
    found = fitted.predict(counts[:3] * [[1], [0], [1]])
    np.testing.assert_allclose(found.quantiles(np.array([0.5])), [[24.5], [np.nan], [24.5]])
    assert np.isnan(fitted.predict(0 * counts[:2]).sd).all()


def test_draws_give_the_distribution_that_they_come_from():
    truth = stats.gamma([2, 9])
    drawn = DrawnPrediction(truth.rvs((40_000, 2), np.random.default_rng(0)))
    levels = np.array([0.05, 0.5, 0.95])
    assert drawn.quantiles(levels) == pytest.approx(truth.ppf(levels[:, None]).T, rel=0.04)
    assert [*drawn.mean, *drawn.sd] == pytest.approx([*truth.mean(), *truth.std()], rel=0.02)
