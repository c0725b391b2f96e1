"""A wider prior for an ensemble of few members.

The variance of a few members is far too small in some cells by chance, and it leaves out the error
of their mean. Both make intervals too narrow.
"""

import numpy as np

from paleocore.arrays import Array, ratio
from paleocore.spatial.ensemble import Ensemble


def widening_factors(variances: Array, ensemble: Ensemble) -> Array:
    """What multiplies the prior standard deviation of each unknown, given the `variances`.

    Each variance is averaged with the mean of its variable's, and multiplied by `1 + 1 / K` for K
    members. A variance of zero stays zero, since such a cell has no correlation with any other.
    """
    pooled = (variances + ensemble.mean_by_variable(variances)[ensemble.variables]) / 2
    return np.sqrt(ratio((1 + 1 / len(ensemble.members)) * pooled, variances, otherwise=1))
