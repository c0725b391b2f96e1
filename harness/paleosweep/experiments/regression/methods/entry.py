"""What an entry in the registry of regression methods implements."""

from abc import abstractmethod
from typing import ClassVar

from paleocore.regression.problem import Method
from paleosweep.settings.choices import RegistryEntry


class RegressionEntry(RegistryEntry):
    """Its fields are the method's keys in `model` or in `methods`. Each needs a default."""

    uses_prior: ClassVar[bool] = False
    """Whether it reads the model run of `data.prior`."""

    @abstractmethod
    def built(self) -> Method:
        """The method with these settings."""
