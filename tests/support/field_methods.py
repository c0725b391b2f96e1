"""Methods that stand for a user's own in the families of fields."""

import numpy as np
from scipy import linalg, special

from paleocore import Ridge


def shown(problem):
    """Fails with the problem, for a test to look at."""
    raise LookupError(problem)


def calibration_mean(problem):
    return np.tile(problem.field.mean(axis=0), (len(problem.proxies), 1))


def wrapped_ridge(problem, penalty=None):
    return Ridge(penalty).reconstruct(problem).field


def vandal(problem, rng):
    problem.proxies[:] = problem.field[:] = problem.areas[:] = problem.sites.points[:] = 1
    return rng.normal(size=(len(problem.proxies), len(problem.areas)))


class NoisyMean:
    def __init__(self, sd):
        self.sd = sd

    def reconstruct(self, problem, rng):
        mean = calibration_mean(problem)
        return rng.normal(mean, self.sd, (200, *mean.shape))


def reporting(problem, chosen):
    found = Ridge().reconstruct(problem)
    return type(found)(found.field, chosen)


def prior_mean(problem):
    return problem.members.mean(axis=0)


def conditioned(problem, spread=True):
    """Dense Gaussian conditioning on the sample covariance, with stratified marginal draws."""
    prior, at = np.cov(problem.members.T), problem.proxy_unknowns
    gain = linalg.solve(prior[np.ix_(at, at)] + problem.error_covariance(), prior[at])
    mean = prior_mean(problem) + (problem.values - prior_mean(problem)[at]) @ gain
    normals = special.ndtri((np.arange(1000) + 0.5) / 1000)
    sd = np.sqrt(np.diag(prior - prior[:, at] @ gain))
    return mean + np.outer(normals, sd) if spread else mean


def straight_path(problem, offsets=None):
    ends = problem.first_members.mean(axis=0), problem.last_members.mean(axis=0)
    path = np.linspace(*ends, len(problem.years))
    return path if offsets is None else np.add.outer(offsets, path)
