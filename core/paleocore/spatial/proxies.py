"""The Gaussian data stage: local reconstructions with standard errors (Weitzel 2020, eq. 3.11)."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array


@dataclass(frozen=True)
class GaussianProxies:
    """Proxy values with Gaussian errors, as arrays with one entry for each value.

    `unknowns` gives the unknown that a value observes. `values` and their standard `errors` are in
    that variable's units. `records` and `samples` number the record and the sample that it is from.

    A sample has at most one value of each variable. Their errors correlate as the dot products of
    their `loadings` (value, factor), which are unit vectors. Between samples of one record, that
    correlation is multiplied by the record correlation. Different records are independent.
    """

    unknowns: Array
    values: Array
    errors: Array
    records: Array
    samples: Array
    loadings: Array

    @classmethod
    def of_one_variable(
        cls, unknowns: Array, values: Array, errors: Array, records: Array | None = None
    ) -> "GaussianProxies":
        """Proxies in which each value is a sample, and by default a record, of its own."""
        samples = np.arange(len(values))
        records = samples if records is None else records
        return cls(unknowns, values, errors, records, samples, np.ones((len(values), 1)))

    def __len__(self) -> int:
        return len(self.values)

    def select(self, chosen: Array) -> "GaussianProxies":
        return GaussianProxies(*(getattr(self, part.name)[chosen] for part in fields(self)))

    def repeated(self, times: int) -> "GaussianProxies":
        """The proxies with every sample taken so many times in its record."""
        copies = self.select(np.arange(len(self)).repeat(times))
        return replace(copies, samples=times * copies.samples + np.arange(len(copies)) % times)

    @property
    def has_repeated_records(self) -> bool:
        """Whether any record has more than one sample."""
        pairs = np.unique(np.column_stack([self.records, self.samples]), axis=0)
        return len(np.unique(self.records)) < len(pairs)

    @property
    def are_independent(self) -> bool:
        """Whether no two errors can correlate, within a record or within a sample."""
        is_paired = len(np.unique(self.samples)) < len(self)
        distinct = np.unique(self.loadings, axis=0)
        is_linked = is_paired and np.triu(distinct @ distinct.T, 1).any()
        return not (self.has_repeated_records or is_linked)

    @property
    def has_shared_unknowns(self) -> bool:
        """Whether several records observe any one unknown."""
        return self.groups_by_record().max(initial=-1) >= len(np.unique(self.unknowns))

    def groups_by_unknown(self) -> Array:
        """A number for each value, which those of one unknown share."""
        return _in_order_of_appearance(self.unknowns)

    def groups_by_record(self) -> Array:
        """A number for each value, which those of one unknown and one record share."""
        return _in_order_of_appearance(self.groups_by_unknown() + len(self) * self.records)

    def covariance(self, record_correlation: float) -> Array:
        """The errors' covariance (value, value). For one variable it is eq. 3.10 of the thesis."""
        within_samples, between_samples = self._covariance_parts
        return within_samples + record_correlation * between_samples

    def draw_noise(self, record_correlations: Array, rng: Generator) -> Array:
        """Errors (draw, value), one row for each of the `record_correlations`.

        An error is the sum of its sample's part and its record's, whose share of the variance is
        the record correlation.
        """
        share = record_correlations[:, None]
        noise = np.zeros((len(record_correlations), len(self)))
        for groups, weight in ((self.samples, 1 - share), (self.records, share)):
            for loading in self.loadings.T if weight.any() else ():
                normals = rng.standard_normal((len(noise), groups.max(initial=0) + 1))
                noise += np.sqrt(weight) * loading * normals[:, groups]
        return self.errors * noise

    @cached_property
    def _covariance_parts(self) -> tuple[Array, Array]:
        """The part within samples, and that between a record's samples at a correlation of one."""
        as_one_sample = np.outer(self.errors, self.errors) * (self.loadings @ self.loadings.T)
        within_samples = as_one_sample * (self.samples[:, None] == self.samples)
        within_records = as_one_sample * (self.records[:, None] == self.records)
        return within_samples, within_records - within_samples


def _in_order_of_appearance(labels: Array) -> Array:
    """So that random draws do not depend on how the cells are numbered."""
    _, first, groups = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[groups]
