"""What a user's method is given in the experiments on one time slice."""

from dataclasses import dataclass

from paleocore.arrays import Array
from paleocore.spatial.proxies import GaussianProxies


@dataclass(frozen=True)
class FieldProblem:
    """An ensemble and some proxies, from which to estimate a field (unknown,) or draws of it.

    This is the setting of Weitzel (2020, chapter 3). An unknown is one variable in one cell that is
    not masked. They run through the variables in alphabetical order, and within each through the
    cells row by row. With one variable, they are simply the cells.

    `members` (member, unknown) are the simulations, in each variable's units, without the one that
    plays the truth. `lat` and `lon` (unknown,) are the cells' centres in degrees. `variables`
    (unknown,) are the names under `data.variables`, or empty without that key.

    The other arrays have an entry for each proxy value that is not held out. `proxy_unknowns` is
    the index of the unknown that it observes, and `proxy_lat` and `proxy_lon` are its own site.
    `values` and their standard `errors` are in the members' units. `records` and `samples` number
    the record and the sample that it is from. Within a sample, the errors of different variables
    correlate as the dot products of their `loadings` (proxy, factor).
    """

    members: Array
    lat: Array
    lon: Array
    variables: Array
    proxy_unknowns: Array
    proxy_lat: Array
    proxy_lon: Array
    values: Array
    errors: Array
    records: Array
    samples: Array
    loadings: Array

    def error_covariance(self, record_correlation: float = 0.0) -> Array:
        """That of the values (proxy, proxy), if the samples of a record correlate so much.

        It is diagonal for one variable and independent samples (Weitzel 2020, eq. 3.10).
        """
        proxies = GaussianProxies(
            self.proxy_unknowns, self.values, self.errors, self.records, self.samples, self.loadings
        )
        return proxies.covariance(record_correlation)
