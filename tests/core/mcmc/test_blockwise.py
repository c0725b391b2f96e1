import numpy as np
from scipy import special, stats

from paleocore.mcmc.blockwise import BlockwiseMoves, move_variances
from support.monte_carlo import assert_mean


def test_variances_cross_between_modes_that_one_t_distribution_cannot_cover():
    centres, shares = np.c_[np.zeros(3), 9 * np.eye(3)], np.array([0.5, 0.3, 0.2])

    def log_density(position):
        return special.logsumexp(-2 * ((position - centres) ** 2).sum(axis=1), b=shares)

    moves, rng = BlockwiseMoves(log_density, [np.arange(4)]), np.random.default_rng(0)
    draws = [centres[0]]
    for _ in range(1000):
        position, _ = moves.move(draws[-1], log_density, rng)
        draws.append(move_variances(position, np.arange(1, 4), log_density, rng))
    draws = np.array(draws)[None]
    assert_mean(draws, shares @ centres, precision=0.06)
    below = shares @ stats.norm.cdf(0.5, centres, 0.5)
    assert_mean(draws < 0.5, below, precision=0.06)
