"""The samples' covariance K given the gap: its factor, and the gradient of its log determinant.

docs/derivations/spacetime-gradients.md derives both. Numbers in brackets are its equations, and the
symbols are its own; `marginal` lists the chief ones. Those marked R, as in (R3), are the terms for
records in docs/derivations/spacetime-records.md.
"""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleocore.spacetime.records import RecordErrors
from paleocore.spacetime.semiseparable import Block, BlockGradient, Semiseparable
from paleocore.spacetime.sites import Rows, SampledSites

MOST_PERSISTENCES = 500
"""The period may be so many times the persistence, beyond which the factors in (R5) overflow."""

_DRIFT_ENTRY, _PERSISTENT_ENTRY = 1, -1  # in a row of U


@dataclass(frozen=True)
class Variances:
    """`sigma2` (step,) and `eta` (shift,) in square kelvin, `e` (mode,), and records' `errors`."""

    sigma2: Array
    eta: Array
    e: Array
    errors: RecordErrors | None = None


@dataclass(frozen=True)
class Gradient:
    """Derivatives by `sigma2`, `eta` and `e`, and by the logs of the three `RecordErrors`."""

    sigma2: Array
    eta: Array
    e: Array
    log_errors: Array

    def __add__(self, other: "Gradient") -> "Gradient":
        return Gradient(*map(np.add, vars(self).values(), vars(other).values()))

    def __mul__(self, factor: float) -> "Gradient":
        return Gradient(*(factor * part for part in vars(self).values()))


class SampleCovariance:
    """K for these `rows` as its `factor`, with the gap's variance `v` (mode,).

    Each row has an `s`, and the variance `noise` of all that is independent between rows.

    The columns of U are a level and a drift for each site, the shifts, and then any persistent
    error for each record. `log_determinant_gradient` is only for one that `is_differentiated`.
    Raises `LinAlgError` if K cannot be factorised.
    """

    def __init__(
        self, sites: SampledSites, rows: Rows, variances: Variances, is_differentiated: bool
    ) -> None:
        problem = sites.problem
        self._sites, self._rows, self._variances = sites, rows, variances
        self._steps = problem.walk.times - 1
        self._a, b = problem.end_spectra
        self._increments = np.append(0, variances.sigma2)  # by the time that a step leads to
        self._sums = self._increments.cumsum()
        self.s = self._sums[rows.times] - rows.lags * self._increments[rows.times]  # (R1)
        self.v = self._a + b + self._sums[-1] * variances.e  # (5)
        self._HQ = sites.Q[rows.sites]
        self._bridge = rows.places[:, None] * self._HQ

        count = len(sites.cells)
        self._levels, self._drifts = slice(count), slice(count, 2 * count)
        self._shifts = slice(2 * count, 2 * count + len(variances.eta))
        self._errors = variances.errors or RecordErrors(0.0)
        wander = rows.wander * self._increments[rows.times]
        self.noise = rows.noise + self._errors.nugget**2 + wander  # (R3)
        self._phases = self._centred_phases()
        self._rank = self._shifts.stop + (0 if self._phases is None else count)
        entries = [_DRIFT_ENTRY] + ([] if self._phases is None else [_PERSISTENT_ENTRY])
        self.factor = Semiseparable(
            self._blocks(), self._make_G(), self._make_terms, entries if is_differentiated else ()
        )

    def log_determinant_gradient(self) -> Gradient:
        """That of `log det K + sum(log v)`."""
        a, e, v = self._a, self._variances.e, self.v
        rows = self._rows
        count = len(self._sites.cells)
        row_s_bar, noise_bar = np.zeros((2, len(self.s)))
        s_bar, increments_bar = np.zeros((2, self._steps + 1))
        C_e_bar = np.zeros((count, count))
        eta_bar = np.zeros(len(self._variances.eta))
        log_errors_bar = np.zeros(3)

        def visit(index: int, bar: BlockGradient) -> None:  # (24), and (R6)
            own = rows.blocks[index]
            t, sites = rows.times[own.start], rows.sites[own]
            level_bar = bar.E[:, self._levels]
            row_s_bar[own] = bar.U[:, 0] + np.einsum("ij,ij->i", level_bar, self._C_e[sites])
            overlaps = self._overlaps(own)
            C_e_times_bar = bar.N * self._C_e[sites][:, sites]
            s_bar[t] = C_e_times_bar.sum()
            increments_bar[t] = np.vdot(C_e_times_bar, overlaps)
            H = (sites[:, None] == np.arange(count)).astype(bar.N.dtype)
            within = bar.N * (self._sums[t] + self._increments[t] * overlaps)
            by_row = within.astype(H.dtype) @ H + self.s[own, None].astype(H.dtype) * level_bar
            C_e_bar[:] += H.T @ by_row
            HQ = self._HQ[own]
            eta_bar[:] += (bar.E[:, self._shifts] * self._bridge[own]).sum(axis=0)
            eta_bar[:] += ((bar.N * self._bridge_within(own, overlaps)) @ HQ * HQ).sum(axis=0)
            noise_bar[own] = bar.N.diagonal()
            log_errors_bar[1:] += self._persistent_gradient(own, bar)

        # The persistent error's factors span more than single precision holds.
        G_bar = self.factor.backward(visit, float if self._variances.errors else np.float32)
        levels, drifts = self._levels, self._drifts
        # (25)
        parts = G_bar[levels, levels], 2 * G_bar[levels, drifts], G_bar[drifts, drifts], C_e_bar
        stacked = np.stack(parts, axis=-1, dtype=float)
        level_bar, mixed_bar, drift_bar, e_bar = self._sites.modes.spectrum_gradients(stacked)
        v_bar = (level_bar * a**2 + (mixed_bar * a + drift_bar * e) * e) / v**2  # (26)
        v_bar += 1 / v
        s_bar += np.bincount(rows.times, row_s_bar, len(s_bar))  # (27)
        s_bar[-1] += v_bar @ e
        increments_bar -= np.bincount(rows.times, rows.lags * row_s_bar, len(s_bar))
        e_bar += self._sums[-1] * v_bar - (mixed_bar * a + 2 * drift_bar * e) / v
        sigma2_bar = s_bar[:0:-1].cumsum()[::-1] + increments_bar[1:]
        return Gradient(sigma2_bar, eta_bar, e_bar, log_errors_bar) + self.noise_gradient(noise_bar)

    def noise_gradient(self, by_noise: Array) -> Gradient:
        """From derivatives (row,) by the `noise`, by the chain rule."""
        return Gradient(
            sigma2=np.bincount(self._rows.times, self._rows.wander * by_noise, self._steps + 1)[1:],
            eta=np.zeros(len(self._variances.eta)),
            e=np.zeros(len(self.v)),
            log_errors=np.array([2 * self._errors.nugget**2 * by_noise.sum(), 0, 0]),
        )

    def _centred_phases(self) -> Array | None:
        """Each row's stated time from the period's middle, in units of the persistence."""
        records = self._sites.problem.records
        if not (records and records.has_persistent_error):
            return None
        if self._steps > MOST_PERSISTENCES * self._errors.persistence:
            raise np.linalg.LinAlgError("the persistence is too short for the period")
        return (records.places[self._rows.order] - self._steps / 2) / self._errors.persistence

    def _blocks(self) -> list[Block]:
        """U, as in (11) and (R5)."""
        rows, shifts = self._rows, self._shifts
        shift_columns = np.tile(np.arange(shifts.start, shifts.stop), (len(self.s), 1))
        columns = [rows.sites, self._drifts.start + rows.sites, shift_columns]
        values = [np.ones(len(self.s)), self.s, self._HQ - self._bridge / self._steps]
        if self._phases is not None:
            columns.append(shifts.stop + rows.sites)
            values.append(np.exp(-self._phases))
        all_columns, all_values = np.column_stack(columns), np.column_stack(values)
        return [Block(own, all_columns[own], all_values[own]) for own in rows.blocks]

    def _make_G(self) -> Array:
        a, e = self._a, self._variances.e
        spectra = np.array([a * (a - self.v), a * e, e * e]) / -self.v  # (10)
        covariances = self._sites.modes.covariances(np.vstack([spectra, e]))
        level, mixed, drift, C_e = np.moveaxis(covariances, -1, 0)
        self._C_e = C_e.copy()
        if records := self._sites.problem.records:
            level = level + records.offset_variance * np.eye(len(level))  # (R4)
        G = np.zeros((self._rank, self._rank))
        G[: self._drifts.stop, : self._drifts.stop] = np.block([[level, mixed], [mixed, drift]])
        return G

    def _make_terms(self, index: int) -> tuple[Array, Array]:
        """E_t and N_t, as in (11), (R2) and (R5)."""
        rows, eta = self._rows, self._variances.eta
        own = rows.blocks[index]
        t, sites = rows.times[own.start], rows.sites[own]
        C_e, HQ = self._C_e[sites], self._HQ[own]
        E = np.zeros((len(sites), self._rank))
        E[:, self._levels] = self.s[own, None] * C_e
        E[:, self._shifts] = eta * self._bridge[own]
        overlaps = self._overlaps(own)
        N = eta * HQ @ HQ.T * self._bridge_within(own, overlaps)
        N += C_e[:, sites] * (self._sums[t] + self._increments[t] * overlaps)
        N.flat[:: len(N) + 1] += self.noise[own]
        if self._phases is not None:
            variance = self._errors.persistent_sd**2
            entries = np.arange(len(sites)), self._shifts.stop + sites
            E[entries] = variance * np.exp(self._phases[own])
            pairs, distances = self._pairs_in_records(own)
            N[pairs] += variance * np.exp(-distances)
        return E, N

    def _overlaps(self, own: slice) -> Array:
        """For two rows of a block, the product of the shares that they see of its step, less 1."""
        shares = 1 - self._rows.lags[own]
        return np.outer(shares, shares) - 1

    def _bridge_within(self, own: slice, overlaps: Array) -> Array:
        """The covariance (row, row) of a unit shift's running sum, given its total."""
        places = self._rows.places[own]
        return self._rows.times[own.start] + overlaps - np.outer(places, places / self._steps)

    def _pairs_in_records(self, own: slice) -> tuple[tuple[Array, ...], Array]:
        """The pairs of a block's rows that share a record, and their distances in persistences."""
        assert self._phases is not None
        sites, phases = self._rows.sites[own], self._phases[own]
        pairs = np.nonzero(sites[:, None] == sites)
        return pairs, np.abs(phases[pairs[0]] - phases[pairs[1]])

    def _persistent_gradient(self, own: slice, bar: BlockGradient) -> Array:
        """One block's part of (R7): by the logs of the persistent error's sd and persistence."""
        if self._phases is None:
            return np.zeros(2)
        variance = self._errors.persistent_sd**2
        sites, phases = self._rows.sites[own], self._phases[own]
        from_E = bar.E[np.arange(len(sites)), self._shifts.stop + sites] * variance * np.exp(phases)
        from_U = bar.U[:, 1] * np.exp(-phases)
        pairs, distances = self._pairs_in_records(own)
        from_N = bar.N[pairs] * variance * np.exp(-distances)
        by_persistence = (from_U - from_E) @ phases + from_N @ distances
        return np.array([2 * (from_E.sum() + from_N.sum()), by_persistence])
