"""A scikit-learn pipeline as a transfer function. Its intervals come from inner folds."""

from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline, make_pipeline


def regressor(alpha: float = 0.01, gamma: float = 1.0) -> Pipeline:
    """Ridge regression on a Gaussian kernel of the chord distances to 20 random samples."""
    return make_pipeline(Nystroem(gamma=gamma, n_components=20), Ridge(alpha))
