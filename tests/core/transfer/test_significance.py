"""Both tests keep their size where the null hypothesis holds, and have power where it does not."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from paleocore import Sites, Variogram, WeightedAveraging
from paleocore.transfer.ordination import explained_variance
from paleocore.transfer.significance import RandomVariables, monte_carlo_p, van_der_voet

SITES = Sites.on_plane(*np.random.default_rng(0).uniform(0, 100, (2, 80)))
ROOT = Variogram("exponential", 30).root(SITES)


def community(gradients, rng):
    """Counts (sample, taxon) of taxa that respond to `gradients` (sample, gradient)."""
    optima = np.random.default_rng(1).normal(0, 1.5, (15, gradients.shape[1]))
    shares = np.exp(-((gradients[:, None] - optima) ** 2).sum(axis=2) / 4)
    return rng.multinomial(200, shares / shares.sum(axis=1, keepdims=True)).astype(float)


def p_of_a_core(variables, gradients, rng):
    """For a core along the first gradient, against 19 random variables."""
    counts = community(gradients, rng)
    core = community(np.outer(np.linspace(-1, 1, 15), np.eye(gradients.shape[1])[0]), rng)
    explained = [
        explained_variance(core, WeightedAveraging().with_error(counts, x, 1).predict(core).mean)
        for x in (variables.values, *(variables.draw(rng) for _ in range(19)))
    ]
    return monte_carlo_p(explained[0], np.array(explained[1:]))


def assert_size(p_values, level):
    assert stats.binomtest(sum(p <= level for p in p_values), len(p_values), level).pvalue > 0.01


@pytest.mark.parametrize("is_spatial", [False, True])
def test_a_variable_that_the_taxa_ignore_is_significant_by_chance_alone(is_spatial):
    rng = np.random.default_rng(2)
    p_values = []
    for _ in range(120):
        fields = (ROOT if is_spatial else np.eye(80)) @ rng.standard_normal((80, 4))
        values = np.exp(fields[:, 3] / 2)
        variables = (
            RandomVariables.autocorrelated(values, SITES) if is_spatial else RandomVariables(values)
        )
        p_values.append(p_of_a_core(variables, fields[:, :3], rng))
    for level in (0.05, 0.25, 0.5):
        assert_size(p_values, level)


def test_the_variable_that_drives_the_core_is_significant():
    rng = np.random.default_rng(3)
    fields = rng.standard_normal((10, 80, 3))
    assert np.median([p_of_a_core(RandomVariables(f[:, 0]), f, rng) for f in fields]) <= 0.1


def test_random_variables_keep_the_values_and_the_likeness_of_neighbours():
    rng = np.random.default_rng(4)
    sites = Sites.on_plane(*rng.uniform(0, 100, (2, 400)))
    values = Variogram("exponential", 30).simulate(sites, 1, rng)[:, 0]
    neighbours = np.argsort(sites.distances(np.arange(400)))[:, 1]

    def autocorrelation(*variables):
        return np.mean([np.corrcoef(x, x[neighbours])[0, 1] for x in variables])

    for variables, expected in (
        (RandomVariables(values), 0),
        (RandomVariables.autocorrelated(values, sites), autocorrelation(values)),
    ):
        drawn = [variables.draw(rng) for _ in range(50)]
        assert all((np.sort(x) == np.sort(values)).all() for x in drawn)
        assert autocorrelation(*drawn) == pytest.approx(expected, abs=0.08)


def test_van_der_voet_equals_the_count_of_every_choice_of_signs():
    rng = np.random.default_rng(5)
    simpler, richer = rng.normal(0, [[1.5], [1]], (2, 10))
    gains = simpler**2 - richer**2
    exact = np.mean(np.array(list(product([-1, 1], repeat=10))) @ gains >= gains.sum() - 1e-9)
    assert van_der_voet(simpler, richer, rng) == pytest.approx(exact, abs=0.015)
    assert van_der_voet(simpler, simpler, rng) == 1


@pytest.mark.parametrize("size", [1, 5])
def test_van_der_voet_keeps_its_size_for_equally_good_models_even_in_clusters(size):
    rng = np.random.default_rng(6)
    clusters = np.repeat(np.arange(15), size)
    errors = rng.standard_t(5, (300, 3, 15))[..., clusters] + rng.normal(
        0, 0.3, (300, 3, 15 * size)
    )
    p_values = [van_der_voet(both + a, both + b, rng, clusters) for both, a, b in errors]
    for level in (0.05, 0.25):
        assert_size(p_values, level)
