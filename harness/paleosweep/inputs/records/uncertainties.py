"""From the errors and age ensembles of a file's rows to those of a record's samples."""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.findings import Finding

_MOST_FILLED = 0.75  # of a record's errors, without a warning
_MOST_DEVIATIONS = 3  # between a record's times and its ensemble, without a warning


@dataclass(frozen=True)
class RowsByTime:
    """The usable rows of a record in the `order` (row,) of their `times` (row,).

    The rows from each of the `starts` (sample,) to the next share a time, and make one sample.
    """

    order: Array
    times: Array
    starts: Array

    @property
    def counts(self) -> Array:
        return np.diff(self.starts, append=len(self.order))

    def means(self, ordered: Array) -> Array:
        """The mean (..., sample) of each sample's rows (..., row)."""
        return np.add.reduceat(ordered, self.starts, axis=-1) / self.counts

    def filled(self, ordered: Array) -> Array:
        """With gaps (row,) interpolated in time. Beyond the last number, that number holds."""
        is_known = np.isfinite(ordered)
        between = np.interp(self.times, self.times[is_known], ordered[is_known])
        return np.where(is_known, ordered, between)


def standard_errors(errors: Array | None, rows: RowsByTime) -> tuple[Array | None, list[Finding]]:
    """Those (sample,) of the means of independent values, whose `errors` are (row,)."""
    typical, findings = _root_mean_squares(errors, rows, "errors")
    return (None if typical is None else typical / np.sqrt(rows.counts)), findings


def age_errors(errors: Array | None, rows: RowsByTime) -> tuple[Array | None, list[Finding]]:
    """Those (sample,) of rows (row,). Rows of one age share its error, so it does not shrink."""
    return _root_mean_squares(errors, rows, "age errors")


def age_ensemble(ensemble: Array | None, rows: RowsByTime) -> tuple[Array | None, list[Finding]]:
    """The members (member, sample) of an ensemble (member, row), without gaps and in order.

    A gap keeps the member's distance from the record's own times at the samples beside it. A member
    with reversals is sorted, which is the least change that keeps all its ages.
    """
    if ensemble is None:
        return None, []
    offsets = ensemble[:, rows.order] - rows.times
    members = ensemble[:, rows.order][np.isfinite(offsets).any(axis=1)]
    findings = []
    if 0 < len(members) < len(ensemble):
        what = "members of the age ensemble without any age are dropped"
        findings.append(Finding(what, is_doubtful=False))
    if (is_gap := np.isnan(members)).any():
        for k in np.flatnonzero(is_gap.any(axis=1)):
            filled = rows.times + rows.filled(members[k] - rows.times)
            members[k, is_gap[k]] = filled[is_gap[k]]
        findings.append(_filling("the age ensemble", is_gap))
    if not len(members):
        return None, [Finding("the age ensemble is empty")]
    members = rows.means(members)
    times = rows.times[rows.starts]
    apart = np.median(np.abs(np.median(members, axis=0) - times))
    spread = np.median(members.std(axis=0))
    is_apart = apart > 1 + _MOST_DEVIATIONS * spread
    if is_apart and apart > np.ptp(times) / 4:
        what = "the age ensemble is not used, since it is far from the ages; check its units"
        return None, [Finding(what, f"{apart:.0f} yr")]
    if is_apart:
        findings.append(Finding("the ages lie outside their ensemble", f"by {apart:.0f} yr"))
    if (is_backwards := members[:, -1] < members[:, 0]).any():
        what = "members of the age ensemble that run backwards are dropped"
        findings.append(Finding(what, f"{is_backwards.sum()} of {len(members)}"))
        members = members[~is_backwards]
    if len(members) < 2:
        return None, [Finding("the age ensemble is not used, since under two members are left")]
    if reversed_count := (np.diff(members) < 0).any(axis=1).sum():
        what = "members of the age ensemble that are out of order are sorted"
        findings.append(Finding(what, f"{reversed_count} of {len(members)}"))
    return np.sort(members), findings


def _root_mean_squares(
    errors: Array | None, rows: RowsByTime, kind: str
) -> tuple[Array | None, list[Finding]]:
    if errors is None:
        return None, []
    ordered = errors[rows.order]
    is_gap = np.isnan(ordered)
    if is_gap.all():
        return None, [Finding(f"the column of {kind} is empty")]
    findings = [_filling(f"the {kind}", is_gap)] if is_gap.any() else []
    return np.sqrt(rows.means(rows.filled(ordered) ** 2)), findings


def _filling(kind: str, is_gap: Array) -> Finding:
    return Finding(
        f"gaps in {kind} are filled from neighbouring samples",
        f"{is_gap.sum()} of {is_gap.size}",
        bool(is_gap.mean() > _MOST_FILLED),
    )
