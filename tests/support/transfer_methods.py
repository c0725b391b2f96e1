"""Transfer functions as users write them, sound and unsound."""

import threading

import numpy as np
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

from paleocore import DrawnPrediction, NormalPrediction, WeightedAveraging


def training_mean(amounts, environment, new):
    return np.full(len(new), environment.mean())


def line(amounts, environment, new, alpha=0.01):
    """Ridge regression, as scikit-learn's with its intercept."""
    centred = amounts - amounts.mean(axis=0)
    gram = centred.T @ centred + alpha * np.eye(amounts.shape[1])
    slopes = np.linalg.solve(gram, centred.T @ environment)
    return environment.mean() + (new - amounts.mean(axis=0)) @ slopes


def column(amounts, environment, new):
    return line(amounts, environment, new)[:, None]


def scribbling(amounts, environment, new):
    points = line(amounts, environment, new)
    amounts[:], environment[:], new[:] = 0, 0, 0
    return points


def drawing(amounts, environment, new, rng, count=2000):
    return rng.normal(line(amounts, environment, new), 2, (count, len(new)))


def drawing_globally(amounts, environment, new):
    return DrawnPrediction(drawing(amounts, environment, new, np.random))


class Line:
    """The protocol, with the fit kept in the object itself."""

    def __init__(self, alpha=0.01, sd=None):
        self.alpha, self.sd, self.known = alpha, sd, None

    def fit(self, amounts, environment, generator):
        assert self.known is None
        amounts /= amounts.sum(axis=1, keepdims=True)
        self.known = amounts, environment
        return self

    def predict(self, amounts):
        points = line(*self.known, amounts / amounts.sum(axis=1, keepdims=True), self.alpha)
        return NormalPrediction(points.tolist(), [self.sd] * len(points)) if self.sd else points


class Forgetful:
    def fit(self, amounts, environment, rng):
        pass


class Bayesian:
    """It has all that `Sampled` asks for."""

    temper = False
    kernel = fitted = NotImplemented

    def __init__(self, converged=True):
        self.converged = converged

    def fit(self, amounts, environment, rng):
        self.predict = WeightedAveraging().fit(amounts, environment, rng).predict
        return self


def make_line(alpha):
    made = Line(alpha)
    made.lock = threading.Lock()
    return made


def same_line():
    return LINE


def make_ridge(alpha):
    return Ridge(alpha)


def shuffling():
    return StackingRegressor([("ridge", Ridge())], Ridge(), cv=KFold(2, shuffle=True))


LINE = Line()
LOCKED = make_line(0.01)
PIPELINE = make_pipeline(Ridge())
RANDOM = make_pipeline(StandardScaler(), ExtraTreeRegressor(max_depth=3))
WARM = SGDRegressor(warm_start=True, max_iter=5, tol=None, random_state=0)
Line1 = Line


class Falling(NormalPrediction):
    def quantiles(self, levels):
        return super().quantiles(1 - levels)


def spoilt(amounts, environment, new, how):
    points = line(amounts, environment, new)
    return {
        "nothing": None,
        "short": points[1:],
        "nan": np.append(points[1:], np.nan),
        "infinite": points * np.inf,
        "text": points.astype(str),
        "tuple": (points, np.ones(len(new))),
        "rows": np.array([points, np.ones(len(new))]),
        "transposed": np.tile(points[:, None], 100),
        "broadcast": points + np.zeros((len(new), 1)),
        "negative": NormalPrediction(points, -np.ones(len(new))),
        "one sd": NormalPrediction(points, 1.0),
        "falling": Falling(points, np.ones(len(new))),
    }[how]
