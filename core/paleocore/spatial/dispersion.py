"""The continuous parameters that say how far proxies may lie from the ensemble."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from paleocore.arrays import Array
from paleocore.spatial.ensemble import Ensemble
from paleocore.spatial.process import ProcessStage
from paleocore.spatial.proxies import GaussianProxies
from paleocore.spatial.shared_error import TYPICAL_AMPLITUDE

STORED_UNCONSTRAINED = "free"
"""The key under which a sampler's state, and so a checkpoint, holds the unconstrained vector."""

BY_VARIABLE = (
    "covariance_scale",
    "nugget",
    "record_nugget",
    "shared_offset",
    "shared_amplitude",
    "correlation_weights",
)
"""The parameters that have an entry for each variable. The last is (variable, component)."""

# Short of one, or two identical samples of a record would make the posterior improper.
_MOST_CORRELATION = 1 - 1e-6

Parameters = Mapping[str, Array]
"""Whichever the model has of `record_correlation` and those `BY_VARIABLE`."""


@dataclass(frozen=True)
class Dispersion:
    """The map from an unconstrained vector to the parameters, and that vector's prior.

    The record correlation is that between the errors of samples from one record. Its prior is
    Beta(1/2, 1/2) (Weitzel 2020, eq. 3.7), and its logit comes first in the vector. The rest is an
    addition to the thesis, with one block of entries for each of the `variable_count` variables.

    The discrepancy applies if `typical_spreads` (variable,) is given. In terms of independent
    standard normals a to e:

    - `covariance_scale = exp(2 a)` multiplies the ensemble's covariance.
    - `nugget = typical_spread * exp(b)` is the standard deviation of an independent error with
      which the proxies see each cell, in the variable's units.
    - `record_nugget = typical_spread * exp(e)` is that of a further one for each record, if it
      `has_record_nugget`. Only records that share a cell can tell the two apart.
    - `shared_offset = typical_spread * exp(c)` and `shared_amplitude = 0.2 exp(d)` are the sizes of
      the two terms in `shared_error`. They apply if `offset_shares` (variable,) is given, which is
      the offset's share of their variance where c = d = 0.

    The data may fix only the sum of those two variances, or of the nuggets'. So for such a pair,
    with the share s, the vector holds `log(s exp(2 c) + (1 - s) exp(2 d)) / 2` and `c - d`.

    The `correlation_weights` of a covariance with several `components` are the softmax of standard
    normals. Its discrepancy has `covariance_scale = 1 + exp(2 a)`, and so never narrows the prior.
    On a large domain, proxies that lie near the ensemble do not vouch for the cells far from them.
    A block starts with one entry v for each component, whose softmax gives the weights, and for
    which `mean(exp(v)) = exp(2 a)`. The data determine those far more nearly independently than
    they do a weight and the scale.
    """

    has_record_correlation: bool = False
    typical_spreads: Array | None = None
    offset_shares: Array | None = None
    components: int = 0
    variable_count: int = 1
    has_record_nugget: bool = False

    @classmethod
    def of(cls, ensemble: Ensemble, *, record_correlation: bool, discrepancy: bool) -> "Dispersion":
        """That of a dense covariance, without a shared error."""
        spreads = ensemble.typical_spreads() if discrepancy else None
        return cls(record_correlation, spreads, variable_count=len(ensemble.present))

    @classmethod
    def of_process(
        cls, process: ProcessStage, proxies: GaussianProxies | None = None
    ) -> "Dispersion":
        """With all that a process stage and any Gaussian `proxies` need.

        If the process stage has a shared error, this has the whole discrepancy.
        """
        ensemble = process.ensemble
        spreads = shares = None
        if process.shared_error:
            spreads = ensemble.typical_spreads()
            patterns = ensemble.mean_by_variable(process.shared_error[1].variances)
            shares = spreads**2 / (spreads**2 + TYPICAL_AMPLITUDE**2 * patterns)
        return cls(
            has_record_correlation=bool(proxies and proxies.has_repeated_records),
            typical_spreads=spreads,
            offset_shares=shares,
            components=len(process.components),
            variable_count=len(ensemble.present),
            has_record_nugget=bool(
                process.shared_error and proxies and proxies.has_shared_unknowns
            ),
        )

    @property
    def dimension(self) -> int:
        """The length of the unconstrained vector, which may be zero."""
        return self.has_record_correlation + self.variable_count * self._block_length

    def blocks(self) -> list[Array]:
        """The indices of each variable's entries. The first block has the record correlation."""
        ends = self.has_record_correlation + self._block_length * np.arange(1, self.variable_count)
        return np.split(np.arange(self.dimension), ends)

    def component_entries(self) -> Array:
        """The indices (variable, component) of the entries v, the components' log variances."""
        return self._by_variable(np.arange(self.dimension))[:, : self.components]

    def parameters(self, unconstrained: Array) -> dict[str, Array]:
        """The parameters by name, from vectors (..., dimension). Leading axes are kept."""
        parameters = {}
        if self.has_record_correlation:
            logit = unconstrained[..., 0]
            parameters["record_correlation"] = _MOST_CORRELATION * special.expit(logit)
        blocks = self._by_variable(unconstrained)
        if self.components:
            variances = np.exp(blocks[..., : self.components])
            parameters["correlation_weights"] = variances / variances.sum(axis=-1, keepdims=True)
        if self.typical_spreads is not None:
            scale = 1 + variances.mean(axis=-1) if self.components else np.exp(2 * blocks[..., 0])
            sizes = np.exp(self._size_normals(blocks))
            parameters["covariance_scale"] = scale
            parameters["nugget"] = self.typical_spreads * sizes[..., 0]
            if self.has_record_nugget:
                parameters["record_nugget"] = self.typical_spreads * sizes[..., 1]
            if self.offset_shares is not None:
                parameters["shared_offset"] = self.typical_spreads * sizes[..., -2]
                parameters["shared_amplitude"] = TYPICAL_AMPLITUDE * sizes[..., -1]
        return parameters

    def log_prior(self, unconstrained: Array) -> float:
        """The log prior density of one vector, up to a constant.

        With the Jacobian, the logit of a Beta(1/2, 1/2) variable r has density sqrt(r (1 - r)).
        The softmax sees only the contrasts `v - mean(v)`. The map from the vector to those and to
        the normals a to e has a constant Jacobian.
        """
        blocks = self._by_variable(unconstrained)
        normals = blocks.ravel()
        if self.typical_spreads is not None:
            logs = blocks[:, : max(self.components, 1)]
            contrasts = logs - logs.mean(axis=1, keepdims=True)
            a = np.log(np.exp(logs).mean(axis=1)) / 2 if self.components else logs[:, 0]
            normals = np.concatenate([contrasts.ravel(), a, self._size_normals(blocks).ravel()])
        if not self.has_record_correlation:
            return -(normals @ normals) / 2
        logit = unconstrained[0]
        return (special.log_expit(logit) + special.log_expit(-logit) - normals @ normals) / 2

    @property
    def _block_length(self) -> int:
        if self.typical_spreads is None:
            return self.components
        return (
            max(self.components, 1)
            + 1
            + self.has_record_nugget
            + 2 * (self.offset_shares is not None)
        )

    def _size_normals(self, blocks: Array) -> Array:
        """Whichever apply of the normals b, e, c and d, from blocks (..., variable, entry)."""
        normals = blocks[..., max(self.components, 1) :].copy()
        if self.has_record_nugget:
            normals[..., :2] = _pair_of_normals(normals[..., :2], 0.5)
        if self.offset_shares is not None:
            normals[..., -2:] = _pair_of_normals(normals[..., -2:], self.offset_shares)
        return normals

    def _by_variable(self, unconstrained: Array) -> Array:
        blocks = unconstrained[..., int(self.has_record_correlation) :]
        return blocks.reshape(*blocks.shape[:-1], self.variable_count, self._block_length)


def _pair_of_normals(entries: Array, share: Array | float) -> Array:
    total, difference = entries[..., 0], entries[..., 1]
    second = total - np.log(share * np.exp(2 * difference) + 1 - share) / 2
    return np.stack([second + difference, second], axis=-1)


def term_deviations(parameters: Parameters) -> Array:
    """The factors (..., term, variable) on the fields of a process stage's `terms`."""
    parts = []
    if "correlation_weights" in parameters:
        scale = parameters.get("covariance_scale", np.ones(1))
        parts.append(np.sqrt(parameters["correlation_weights"] * scale[..., None]).mT)
    if "shared_offset" in parameters:
        parts.append(np.stack([parameters["shared_offset"], parameters["shared_amplitude"]], -2))
    return np.concatenate(parts, axis=-2)
