"""`regem`: regularised expectation maximisation, by truncated total least squares."""

from typing import ClassVar

from pydantic import PositiveFloat, PositiveInt

from paleocore.regression.regem import RegEM
from paleosweep.experiments.regression.methods.entry import RegressionEntry


class RegEMEntry(RegressionEntry):
    revision: ClassVar[int] = 1

    truncation: PositiveInt | None = None
    """By default it is chosen by cross-validation."""
    tolerance: PositiveFloat = 5e-3
    iterations: PositiveInt = 500

    def built(self) -> RegEM:
        return RegEM(**dict(self))
