from itertools import combinations, product

import numpy as np
import pytest

from paleocore import PairedFieldTest, Sites, Variogram
from paleocore.comparison import paired
from paleocore.simulate.millennium import red_noise

SQUARE = Sites.on_plane(*np.divmod(np.arange(36), 6))
ROOTS = {r: Variogram("exponential", r).root(SQUARE).T for r in (2, 2.4)}


def errors(rng, years, autocorrelation, range_=2):
    """Nine tenths of each is common to both."""
    common, *own = red_noise((years, 3, 36), autocorrelation, rng).transpose(1, 0, 2)
    return (3 * common + own[0]) @ ROOTS[2], (3 * common + own[1]) @ ROOTS[range_]


def t_statistic(terms):
    centred = terms - terms.mean()
    lag_one = centred[1:] @ centred[:-1] / (centred @ centred)
    memory = np.clip((len(terms) * lag_one + 1) / (len(terms) - 4), 0, 0.97)
    return abs(terms.mean()) / terms.std() * np.sqrt((1 - memory) / (1 + memory))


def by_brute_force(first, second, blocks):
    """Every swap is made, and has its covariances cell by cell."""
    spread = np.vstack([first, second]).std(axis=0)
    edges = np.arange(1, blocks) * len(first) // blocks
    parts = list(
        zip(np.split(first / spread, edges), np.split(second / spread, edges), strict=True)
    )
    statistics = []
    for swap in product([1, -1], repeat=blocks):
        pairs = [pair[::step] for pair, step in zip(parts, swap, strict=True)]
        whole = t_statistic(np.array([np.sum(x**2) - np.sum(y**2) for x, y in pairs]))
        apart = [(len(x) - 1) * (np.cov(x.T) - np.cov(y.T)) for x, y in pairs]
        distant = [(b, c) for b, c in combinations(range(blocks), 2) if c > b + 1]
        within = t_statistic(np.trace(apart, axis1=1, axis2=2))
        statistics.append([whole, within, sum(np.vdot(apart[b], apart[c]) for b, c in distant)])
    statistics = np.round(statistics, 8)
    least = ((statistics[:, None] >= statistics).sum(axis=0) * [10, 1, 1]).min(axis=1)
    return np.mean(least <= least[0])


@pytest.mark.parametrize("years", [23, 50])  # fewer than the cells, and more
@pytest.mark.parametrize("seed", range(3))
def test_it_equals_making_every_swap(years, seed, monkeypatch):
    monkeypatch.setattr(paired, "_CELLS_AT_ONCE", 25)
    rng = np.random.default_rng(seed)
    units = rng.uniform(1, 9, 36)
    first, second = (units * (side + 1) for side in errors(rng, years, 0.3, 2.4))
    test = PairedFieldTest(years, rng, blocks=7)
    assert test.p_value(first, second) == by_brute_force(first, second, 7)
    mean = np.mean([first, second], axis=(0, 1))
    expected = by_brute_force(first - mean, second - mean, 7)
    assert test.p_value(first + 280, second + 280, are_errors=False) == expected


def test_it_holds_its_level_under_memory_and_finds_a_longer_range():
    rng = np.random.default_rng(0)

    def rate(count, years, *model):
        test = PairedFieldTest(years, rng)
        return np.mean([test.p_value(*errors(rng, years, *model)) <= 0.05 for _ in range(count)])

    assert 0.02 <= rate(600, 80, 0.5) <= 0.07
    assert rate(30, 1000, 0.3, 2.4) >= 0.9
    test = PairedFieldTest(120, rng)
    slow = (2 * np.array(errors(rng, 120, 0.3)) + errors(rng, 120, 0.99) for _ in range(1000))
    assert np.mean([test.p_value(*pair) <= 0.05 for pair in slow]) <= 0.07


def test_the_series_as_they_are_count_as_a_swap_and_rounding_is_no_difference():
    first = errors(np.random.default_rng(0), 200, 0)[0]
    first[:, 0] = 0.1
    test = PairedFieldTest(200, np.random.default_rng(1), swaps=99)
    assert test.p_value(first, 2 * first) == test.least_p_value == 0.01
    assert test.p_value(first, first + 3) <= 0.02
    assert test.p_value(first, first * (1 + 1e-14)) == 1
    assert test.p_value(first, first + 3, are_errors=False) == 1
    with pytest.raises(ValueError, match="no gaps"):
        test.p_value(first, first * np.nan)
    with pytest.raises(ValueError, match="200 long"):
        test.p_value(first[1:], first[1:])
