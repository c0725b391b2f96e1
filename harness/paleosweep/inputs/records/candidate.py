"""What every reader gives: series that may be records, whose samples are read only if wanted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.record import Record
from paleosweep.inputs.records.uncertainties import (
    RowsByTime,
    age_ensemble,
    age_errors,
    standard_errors,
)
from paleosweep.inputs.tables.numbers import Notation

_SAME_TIME = 1e-6  # years; closer times differ only by rounding
_LAST_YEAR = 2100
_FILL_VALUES_FROM = 1e20
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 99999)
_CODES = np.array([-99.9, -99.99, *_NINES, *(-code for code in _NINES)])  # 99.9 may be per cent
_MOST_UNDATED = 0.1  # of a record's values, without a warning


@dataclass(frozen=True)
class Samples:
    """`times` in years CE and `values` (row,) as a file has them: in any order, and with NaN.

    Any `errors` and `age_errors` (row,) and `age_ensemble` (member, row) are in the units that a
    `Record` has them in, and may have NaN too.
    """

    lat: float
    lon: float
    times: Array
    values: Array
    findings: tuple[Finding, ...] = ()
    errors: Array | None = None
    age_errors: Array | None = None
    age_ensemble: Array | None = None


@dataclass(frozen=True)
class Candidate:
    """`read` may raise `Unusable`. `attributes` has what a `flag` may name.

    `holds` says what a column has in place of a proxy, by its name. A flag overrules that, but
    not for a column that `is_axis`. Candidates with one `table` are columns of one LiPD table.
    A `fault` leaves it out before its labels are judged, since it makes them unknown.
    """

    name: str
    archive: str
    proxy: str
    units: str
    attributes: Mapping[str, object]
    read: Callable[[], Samples]
    holds: str = ""
    is_axis: bool = False
    table: str = ""
    fault: Finding | None = None


def as_record(candidate: Candidate) -> tuple[Record, list[Finding]]:
    """With its samples in order and one value for each time, and what is to be said of it."""
    samples = candidate.read()
    findings = list(samples.findings)
    has_value = np.isfinite(samples.values)
    is_known = has_value & np.isfinite(samples.times)
    if undated := np.count_nonzero(has_value & ~is_known):
        is_many = bool(undated > _MOST_UNDATED * has_value.sum())
        findings.append(Finding("values without a time are dropped", str(undated), is_many))
    rows = _rows_by_time(samples, np.flatnonzero(is_known))
    times = rows.times[rows.starts]
    values = rows.means(samples.values[rows.order])
    if len(times) < 2:
        raise Unusable("fewer than two times have a value")
    if np.ptp(values) == 0:
        raise Unusable("all values are the same")
    if is_known.sum() >= 1.5 * len(times):
        detail = f"{is_known.sum()} values at {len(times)} times"
        findings.append(Finding("times repeat so often that series may be mixed", detail))
    elif is_known.sum() > len(times):
        findings.append(Finding("values at a repeated time are averaged", is_doubtful=False))
    if times[-1] > _LAST_YEAR:
        findings.append(Finding("times in the future may be ages", f"to {times[-1]:.0f} CE"))
    if samples.lat == samples.lon == 0:
        findings.append(Finding("a site at 0 N, 0 E may stand for an unknown one"))
    lon = samples.lon if samples.lon < 180 else round(samples.lon - 360, 10)
    labels = candidate.name, candidate.archive, candidate.proxy, candidate.units
    errors, of_errors = standard_errors(samples.errors, rows)
    ensemble, of_ensemble = age_ensemble(samples.age_ensemble, rows)
    deviations, of_ages = age_errors(samples.age_errors, rows)
    record = Record(*labels, samples.lat, lon, times, values, errors, deviations, ensemble)
    return record, findings + of_errors + of_ensemble + of_ages


def without_codes(values: Array, notation: Notation) -> tuple[Array, list[Finding]]:
    """With NaN for a code such as -999 that lies far from all other values (row,).

    A source that gives `missing` has named all its codes.
    """
    if notation.missing is not None:
        return values, []
    is_suspect = np.isin(values, _CODES) | (np.abs(values) >= _FILL_VALUES_FROM)
    others = values[np.isfinite(values) & ~is_suspect]
    codes = [code for code in np.unique(values[is_suspect]) if np.all(others / code < 0.5)]
    if not codes:
        return values, []
    finding = Finding(
        "a code is taken for a gap, unless the source gives missing: []", f"{codes[0]:g}"
    )
    return np.where(np.isin(values, codes), np.nan, values), [finding]


def _rows_by_time(samples: Samples, known: Array) -> RowsByTime:
    # Values break ties, so that no sum of them depends on the order of the rows.
    order = known[np.lexsort((samples.values[known], samples.times[known]))]
    times = samples.times[order]
    return RowsByTime(order, times, np.flatnonzero(np.diff(times, prepend=-np.inf) > _SAME_TIME))
