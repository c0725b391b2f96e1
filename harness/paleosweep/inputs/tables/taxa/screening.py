"""Telling taxa from the other numbers beside them, by their names and by their values."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from paleocore.arrays import Array
from paleosweep.inputs.tables.headers import kind_of_units, plain_name, split_units
from paleosweep.inputs.tables.taxa.hints import LUMPED_SPECIES, SPIKE, SUM, hints_of
from paleosweep.inputs.tables.taxa.subtotals import (
    are_multiples,
    by_least_squares,
    find_excess,
    find_sum,
    rounding_step,
    slack,
    sum_to,
)

ROUNDED_SHARE = 0.05
"""How far above their whole the percentages of a sample may sum."""

_DOUBTFUL_BITS = 16  # with a hundred taxa, about one table in 500 has such a sum by chance
_SURE_BITS = 32
_HINTED_BITS = 8  # enough where the name suggests a sum too
_LEAST_ROWS = 6  # below this, a pattern down a column may be chance
_MOST_ROWS_SHARE = 0.75
_NEAR_SHARE = 0.15
_LEAST_SPIKE_SHARE = 0.1


@dataclass
class Screen:
    """The columns `names` with their `amounts` (sample, column), and what is found of each.

    `known` are the names of taxa in the calibration set, which no mere doubt touches. `left_out`
    and `doubted` say why, by name. `by_numbers` are those left out though named like taxa.
    """

    names: Sequence[str]
    amounts: Array
    known: Collection[str] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    doubted: dict[str, str] = field(default_factory=dict)
    by_numbers: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        hints = hints_of(self.names)
        self._is_named_as_sum = [hint is not None and hint.what == SUM for hint in hints]
        pairs = zip(self.names, hints, strict=True)
        self._hints = [None if name in self.known else hint for name, hint in pairs]
        self._spikes = [k for k, hint in enumerate(hints) if hint and hint.what == SPIKE]

    def run(self) -> None:
        """Each step sees only the columns that the steps before it have passed."""
        self._sure_names()
        self._other_units()
        self._other_numbers()
        self._subtotals()
        self._near_subtotals()
        self._beyond_the_whole()
        self._names_alone()
        self._near_groups()
        self._known_spikes()

    def run_on_chosen(self) -> None:
        """For columns that the sweep has chosen itself, which can still hide a sum or a spike."""
        self._sure_names()
        self._subtotals()

    def _sure_names(self) -> None:
        for k, hint in enumerate(self._hints):
            if hint and (hint.strength == "sure" or (self.amounts[:, k] < 0).any()):
                self.left_out[self.names[k]] = hint.what

    def _subtotals(self) -> None:
        """From the smallest, so that a total is tested against the taxa and not its subtotals."""
        columns = self._remaining()
        amounts = self.amounts
        step = rounding_step(amounts[:, columns])
        totals = amounts.sum(axis=0)
        peak_rows = amounts.argmax(axis=0)
        peaks = amounts.max(axis=0)
        plain = [plain_name(name).removesuffix("total") for name in self.names]
        is_open = np.isin(np.arange(len(self.names)), columns)
        for k in sorted(columns, key=lambda k: (totals[k], self._hints[k] is not None)):
            # A part lies below its sum at its own peak, which rules most columns out at once.
            fits = is_open & (peaks <= amounts[peak_rows, k] * (1 + 1e-6) + step)
            parts = np.flatnonzero(fits & (np.arange(len(fits)) != k))
            family = np.array([p for p in parts if plain[k] and plain[k] in plain[p]], dtype=int)
            is_named = self._is_named_as_sum[k]
            found = find_sum(amounts[:, k], amounts, parts, step, [family])
            if found is None or len(found.parts) < (1 if is_named else 2):
                continue
            if found.bits >= (_HINTED_BITS if is_named or found.parts is family else _SURE_BITS):
                is_open[self._leave_out_subtotal(k, found.parts, is_named)] = False
            elif found.bits >= _DOUBTFUL_BITS:
                self._suspect(k, f"it is {self._sum_of(found.parts)}")

    def _near_subtotals(self) -> None:
        """As `G. ruber` is beside `G. ruber pink` and `G. ruber white`, but for a few slips."""
        plain = {k: plain_name(self.names[k]) for k in self._remaining()}
        for k, name in plain.items():
            family = np.array([p for p in plain if p != k and name and name in plain[p]], dtype=int)
            filled = np.flatnonzero(self.amounts[:, k])
            if len(family) < 2 or len(filled) < _LEAST_ROWS:
                continue
            parts = self.amounts[np.ix_(filled, family)]
            misses = np.abs(parts.sum(axis=1) - self.amounts[filled, k])
            if (misses <= slack(parts, rounding_step(parts))).mean() >= _MOST_ROWS_SHARE:
                self._suspect(k, f"in most rows it is {self._sum_of(family)}")

    def _near_groups(self) -> None:
        """As `Trees` is, if it has a slip or counts some trees that have no column."""
        for k in [k for k in self._remaining() if self._is_named_as_sum[k]]:
            columns = self._remaining()
            others = columns[columns != k]
            filled = self.amounts[self.amounts[:, k] > 0]
            if len(filled) < _LEAST_ROWS or not len(others):
                continue
            parts = others[by_least_squares(self.amounts[:, others], self.amounts[:, k])]
            misses = np.abs(filled[:, parts].sum(axis=1) / filled[:, k] - 1)
            is_near = (misses < _NEAR_SHARE).mean() >= _MOST_ROWS_SHARE
            if is_near and 2 <= len(parts) <= len(filled) / 2:
                self.doubted[self.names[k]] = f"it is nearly {self._sum_of(parts)}"

    def _leave_out_subtotal(self, total: int, parts: Array, is_named: bool) -> Array:
        """Or its parts, where the calibration set has only their sum. Returns those left out."""
        name = self.names[total]
        part_names = [self.names[k] for k in parts]
        if name in self.known and not set(part_names) & set(self.known):
            self.left_out |= dict.fromkeys(part_names, f"a part of {name}")
            return parts
        self.left_out[name] = self._sum_of(parts)
        if not is_named:
            self.by_numbers.add(name)
        return np.array([total])

    def _sum_of(self, parts: Array) -> str:
        if len(parts) > 3:
            return f"the sum of {len(parts)} other columns"
        return f"the sum of {' and '.join(self.names[k] for k in parts)}"

    def _other_units(self) -> None:
        """Such as a count beside percentages, or each taxon both counted and in per cent."""
        columns = self._remaining()
        kinds = {k: kind_of_units(split_units(self.names[k])[1]) for k in columns}
        tally = Counter(kinds.values())
        if len(tally) < 2:
            return
        usual = max(tally, key=lambda kind: (tally[kind], kind in ("counts", None)))
        twins = {plain_name(self.names[k]) for k in columns if kinds[k] == usual}
        for k in columns:
            if kinds[k] != usual and plain_name(self.names[k]) in twins:
                self.left_out[self.names[k]] = f"the same taxon again, as {kinds[k] or 'amounts'}"
            elif kinds[k] and usual and kinds[k] != usual:
                self._suspect(k, f"it holds {kinds[k]}, and the others {usual}")

    def _other_numbers(self) -> None:
        """Measurements beside counts, counts beside percentages, and serial numbers."""
        columns = self._remaining()
        amounts = self.amounts[:, columns]
        fractions = (~are_multiples(amounts, 0.5)).sum(axis=0)
        is_whole = fractions == 0
        is_measured = 2 * fractions > np.maximum((amounts > 0).sum(axis=0), len(amounts) / 2)
        sums = amounts.sum(axis=1)
        is_too_large = (amounts > 100).any(axis=0) | (is_whole & amounts.all(axis=0))
        rest = amounts[:, ~is_too_large].sum(axis=1)
        most = 100 * (1 + ROUNDED_SHARE)
        if is_whole.sum() >= max(2, 2 * len(columns) / 3) and np.median(sums) > most:
            for k in columns[is_measured]:
                self._suspect(k, "it has decimals, and the others are counts")
        elif (
            2 * is_whole.sum() < len(columns)
            and rest.max() <= most < np.median(sums)
            and np.median(rest) > 50
        ):
            for k in columns[is_too_large]:
                self._suspect(k, "the others are percentages without it")
        if len(amounts) >= _LEAST_ROWS:
            for k in columns[(np.diff(amounts, axis=0) == 1).all(axis=0)]:
                self._suspect(k, "it numbers the rows")

    def _beyond_the_whole(self) -> None:
        """Columns without which every sample sums to 100, or to 1."""
        columns = self._remaining()
        filled = self.amounts[self.amounts[:, columns].any(axis=1)]
        hinted = np.array([k for k in columns if self._hints[k]], dtype=int)
        plain = np.setdiff1d(columns, hinted)
        for whole in (100, 1):
            # Whole percentages are rounded too, but only a name can tell them from counts.
            step = rounding_step(filled[:, plain]) or (whole == 100 and len(hinted) > 0)
            excess = filled[:, columns].sum(axis=1) - whole
            margin = slack(filled[:, columns], step)
            if not len(excess) or (excess < -margin).any() or (excess <= margin).mean() > 0.5:
                continue
            if sum_to(filled[:, plain], whole, step):
                extras = hinted
            else:
                extras = columns[find_excess(filled[:, columns], whole)]
            for k in extras:
                self._suspect(k, f"the others sum to {whole} without it")

    def _names_alone(self) -> None:
        columns = self._remaining()
        plain = [k for k in columns if self._hints[k] is None]
        sums = self.amounts[:, plain].sum(axis=1)
        for k in columns:
            hint, values = self._hints[k], self.amounts[:, k]
            if hint is None:
                continue
            if hint.strength == "group":
                if LUMPED_SPECIES.fullmatch(self.names[k]) and self._may_have_parts(k, columns):
                    self.doubted[self.names[k]] = "other columns may be its parts"
            elif hint.what == SUM and plain and (values >= sums).all():
                self.left_out[self.names[k]] = hint.what
            # Most taxa are absent somewhere, which measurements and spikes never are.
            elif hint.strength == "likely" or values.all():
                self.doubted[self.names[k]] = f"it is named like {hint.what}"

    def _known_spikes(self) -> None:
        """Lycopodium may be a rare taxon in the calibration set, and the spike in a core."""
        columns = self._remaining()
        sums = self.amounts[:, columns].sum(axis=1)
        for k in np.intersect1d(columns, self._spikes):
            if (self.amounts[:, k] >= _LEAST_SPIKE_SHARE * sums).all():
                self.doubted[self.names[k]] = (
                    "it is named like a spike, and abounds in every sample"
                )

    def _may_have_parts(self, total: int, columns: Array) -> bool:
        """Whether the columns that never exceed it make up half of it."""
        others = self.amounts[:, columns[columns != total]]
        below = (others <= self.amounts[:, [total]]).all(axis=0)
        return bool(2 * others[:, below].sum() >= self.amounts[:, total].sum())

    def _suspect(self, column: int, evidence: str) -> None:
        """The numbers speak against a column. That settles it only if its name does too."""
        name = self.names[column]
        if hint := self._hints[column]:
            self.left_out[name] = hint.what
        elif name not in self.known:
            self.doubted[name] = evidence

    def _remaining(self) -> Array:
        """Those not yet settled or doubted, if they have amounts and none is negative."""
        is_open = [name not in self.left_out and name not in self.doubted for name in self.names]
        has_amounts = self.amounts.any(axis=0) & (self.amounts >= 0).all(axis=0)
        return np.flatnonzero(np.array(is_open, dtype=bool) & has_amounts)
