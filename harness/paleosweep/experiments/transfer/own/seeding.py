"""Tying the randomness of a user's method to the trial, so that any runner gives the same bits."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
from numpy.random import Generator

from paleosweep.experiments.common.own_methods import draw_seed


def seed_estimator(estimator: Any, rng: Generator) -> None:
    """Set every `random_state` that is unset in a scikit-learn estimator, at any depth."""
    for key, value in sorted(estimator.get_params(deep=True).items()):
        if key.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{key: draw_seed(rng)})
        elif getattr(value, "random_state", 0) is None and not hasattr(value, "get_params"):
            # A shuffling splitter, which StackingRegressor would seed from the system's entropy.
            splitter = copy(value)
            splitter.random_state = draw_seed(rng)
            estimator.set_params(**{key: splitter})


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed NumPy's and Python's global generators, and put them back afterwards.

    They serve whatever takes no `rng`, and what `get_params` hides, such as a search's candidates.
    """
    numpy_state = np.random.get_state()  # noqa: NPY002
    python_state = random.getstate()
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
