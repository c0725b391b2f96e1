"""What the assemblages alone say of a reconstruction: analogues, residual lengths and the taxa."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleocore.transfer.analogues import ModernAnalogues
from paleocore.transfer.averaging import taxon_responses
from paleocore.transfer.classical import ClassicalMethod, proportions
from paleocore.transfer.ordination import residual_lengths
from paleocore.transfer.protocols import TransferFunction
from paleocore.validation.splits import evenly_spaced
from paleosweep.experiments.transfer.core.fossils import Core
from paleosweep.experiments.transfer.predictions import as_outputs

# The percentiles of Birks et al. (1990), each with the score that holds its value.
_ANALOGUE_LIMITS = {"good_analogue_limit": 5, "poor_analogue_limit": 10}
_LENGTH_LIMITS = {"poor_fit_limit": 90, "very_poor_fit_limit": 95}

_LISTED_ANALOGUES = 5
_MOST_PAIRED_SAMPLES = 5000
_MAIN_TAXA = 14


@dataclass(frozen=True)
class Diagnosis:
    """`columns` (sample,) go into the core's table."""

    columns: dict[str, Array]
    scores: dict[str, float]
    supplements: dict[str, xr.Dataset]

    def __or__(self, other: "Diagnosis") -> "Diagnosis":
        return Diagnosis(
            self.columns | other.columns,
            self.scores | other.scores,
            self.supplements | other.supplements,
        )


def diagnose_core(core: Core, method: TransferFunction) -> Diagnosis:
    taxa = {"taxa": _taxa(core, method), "diagram": _main_taxa(core)}
    return _analogues(core, analogue_judge(method)) | _fit(core) | Diagnosis({}, {}, taxa)


def analogue_judge(method: TransferFunction) -> ModernAnalogues:
    """The method's own dissimilarity if it has one, and else the squared chord distance."""
    return method if isinstance(method, ModernAnalogues) else ModernAnalogues()


def _analogues(core: Core, judge: ModernAnalogues) -> Diagnosis:
    """Unknown taxa count against an analogue, though no method can use them."""
    known = core.study.calibration
    count = max(judge.analogues, _LISTED_ANALOGUES)
    rows, distances = judge.closest(core.padded_calibration, core.whole, count)
    pairs = np.sort(judge.pairwise(known.amounts[evenly_spaced(len(known), _MOST_PAIRED_SAMPLES)]))
    nearest = distances[:, 0]
    limits = np.percentile(pairs, list(_ANALOGUE_LIMITS.values()))
    columns = {
        "nearest_analogue_id": np.where(np.isnan(nearest), "", known.names[rows[:, 0]]),
        "analogue_percentile": _percentiles(nearest, pairs),
        "analogue_quality": _graded(nearest, limits, ("good", "fair", "poor")),
    }
    scores = dict(zip(_ANALOGUE_LIMITS, limits, strict=True))
    scores["poor_analogue_share"] = _share_above(nearest, limits[1])
    samples, ranks = np.nonzero(np.isfinite(distances))
    listed = {
        "id": core.fossils.ids[samples],
        "rank": ranks + 1,
        "analogue": known.names[rows[samples, ranks]],
        "dissimilarity": distances[samples, ranks],
        "observed": known.environment[rows[samples, ranks]],
    }
    table = as_outputs(listed, core.study.units).assign_attrs(dissimilarity=judge.dissimilarity)
    return Diagnosis(columns, scores, {"analogues": table})


def _fit(core: Core) -> Diagnosis:
    known = core.study.calibration
    own, lengths = residual_lengths(known.amounts, known.environment, core.fossils.amounts)
    limits = np.percentile(own, list(_LENGTH_LIMITS.values()))
    columns = {
        "residual_length": lengths,
        "residual_percentile": _percentiles(lengths, np.sort(own)),
        "fit_quality": _graded(lengths, limits, ("good", "poor", "very poor")),
    }
    scores = dict(zip(_LENGTH_LIMITS, limits, strict=True))
    return Diagnosis(columns, scores | {"poor_fit_share": _share_above(lengths, limits[0])}, {})


def _taxa(core: Core, method: TransferFunction) -> xr.Dataset:
    """From the amounts that a classical method works on, and else from proportions."""
    known = core.study.calibration
    shares = proportions(known.amounts)
    amounts = method.prepared(known.amounts) if isinstance(method, ClassicalMethod) else shares
    optima, tolerances, n2 = taxon_responses(amounts, known.environment)
    columns = {
        "taxon": np.array(core.study.taxa),
        "optimum": optima,
        "tolerance": tolerances,
        "n2": n2,
        "presences": (shares > 0).sum(axis=0),
        "most_percent": 100 * shares.max(axis=0),
        "most_percent_in_core": 100 * proportions(core.whole).max(axis=0)[: len(optima)],
    }
    return as_outputs(columns, core.study.units)


def _main_taxa(core: Core) -> xr.Dataset:
    """The percentages (sample, taxon) of those that reach the highest in the core."""
    percent = 100 * proportions(core.whole)
    main = np.argsort(-percent.max(axis=0), kind="stable")[:_MAIN_TAXA]
    main = main[percent[:, main].any(axis=0)]
    percent[~core.whole.any(axis=1)] = np.nan
    names = np.array([*core.study.taxa, *core.unknown_taxa])[main]
    return xr.Dataset({"percent": (("sample", "taxon"), percent[:, main])}, {"taxon": names})


def _percentiles(values: Array, ordered: Array) -> Array:
    return np.where(np.isnan(values), np.nan, 100 * np.searchsorted(ordered, values) / len(ordered))


def _graded(values: Array, limits: Array, grades: tuple[str, ...]) -> Array:
    """A value on a limit gets the better grade, and NaN gets none."""
    return np.where(np.isnan(values), "", np.array(grades)[np.searchsorted(limits, values)])


def _share_above(values: Array, limit: float) -> float:
    return float(np.mean(values[np.isfinite(values)] > limit))
