"""How much amplitude does a reconstruction lose to the noise in its proxy?"""

import numpy as np


def simulate(rng: np.random.Generator, snr: float, years: int = 100) -> dict[str, float]:
    """Regress temperature on a proxy, and verify on as many years again."""
    temperature = rng.normal(size=2 * years)
    proxy = temperature + rng.normal(size=2 * years) / snr
    line = np.polyfit(proxy[:years], temperature[:years], 1)
    estimate, truth = np.polyval(line, proxy[years:]), temperature[years:]
    return {"amplitude": estimate.std() / truth.std(), "mae": np.abs(estimate - truth).mean()}
