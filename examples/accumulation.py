"""How well do a few dates fix a core's accumulation rate, in years per centimetre?"""

import numpy as np

from paleosweep import Parameter, Posterior


def model(rng: np.random.Generator, dates: int, error: float = 80.0) -> Posterior:
    depths = np.linspace(0, 200, dates)
    ages = rng.normal(500 + 12 * depths, error)

    def log_density(top: float, rate: float) -> float:
        misfit = (ages - top - rate * depths) / error
        return -misfit @ misfit / 2 - rate / 20  # the rate's prior is exponential

    return Posterior(log_density, {"top": 0.0, "rate": Parameter(10.0, lower=0)})
