"""Tables of taxa by sample."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.tables.table import Table
from paleosweep.inputs.tables.taxa.columns import TaxaKeys, taxon_columns
from paleosweep.inputs.tables.taxa.names import MISSPELLED, match_names, report_unmatched, respelled

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Assemblages:
    """`amounts` is (sample, taxon): counts, percentages or proportions.

    `not_taxa` are the table's other columns of numbers.
    """

    table: Table
    taxa: list[str]
    amounts: Array
    are_counts: bool = True
    not_taxa: list[str] = field(default_factory=list)

    def present(self, above_percent: float) -> Array:
        """A mask (sample, taxon) of the amounts above that percentage of their sample's sum."""
        return 100 * self.amounts > above_percent * self.amounts.sum(axis=1, keepdims=True)

    def renamed(self, new_names: Mapping[str, str]) -> "Assemblages":
        """Taxa that come to share a name are summed."""
        if not new_names:
            return self
        old_names = list(new_names)
        places = match_names(self.taxa, old_names)
        labels = np.array(_renamed(self.taxa, new_names, places))
        if self.amounts[:, respelled(self.taxa, old_names, places)].any():
            notes.corrected(MISSPELLED)
        taxa = list(dict.fromkeys(labels.tolist()))
        return replace(self, taxa=taxa, amounts=self.amounts @ (labels[:, None] == taxa))

    def places_among(self, taxa: Sequence[str], all_taxa: Sequence[str], key: str) -> Array:
        """The place of each of its taxa among `taxa`, or -1. Those that have none are reported.

        `all_taxa` are the calibration's, with those too rare for `taxa`. `key` takes synonyms.
        """
        found = match_names(self.taxa, all_taxa)
        places = {name: k for k, name in enumerate(taxa)}
        targets = np.array([places.get(all_taxa[k], -1) if k >= 0 else -1 for k in found])
        if self.amounts[:, respelled(self.taxa, taxa, targets)].any():
            notes.corrected(MISSPELLED)
        if (targets >= 0).any():
            rare = [name for name, k in zip(self.taxa, found, strict=True) if k >= 0]
            report_unmatched(self.table.name, self.taxa, self.amounts, targets < 0, rare, taxa, key)
        return targets


def known_columns(table: Table, taxa: Sequence[str], *renamings: Mapping[str, str]) -> list[str]:
    """Those that are among the `taxa`, once renamed by each of the `renamings` in turn."""
    names = table.columns
    for new_names in renamings:
        names = _renamed(names, new_names, match_names(names, list(new_names)))
    places = match_names(names, taxa)
    return [column for column, place in zip(table.columns, places, strict=True) if place >= 0]


def _renamed(names: Sequence[str], new_names: Mapping[str, str], places: Array) -> list[str]:
    """`places` are those of the `names` among the keys of `new_names`, or -1 to keep a name."""
    targets = list(new_names.values())
    return [name if k < 0 else targets[k] for name, k in zip(names, places, strict=True)]


def read_assemblages(
    table: Table,
    keys: TaxaKeys,
    others: Collection[str],
    key: str,
    known: Collection[str] = (),
    known_as_others: Sequence[str] = (),
) -> Assemblages:
    """The amounts of the taxa in a table with a row for each sample. Empty cells are zero.

    `others` are columns with another use. A calibration set settles doubts: `known` are the
    columns that it has as taxa, and `known_as_others` the names that it has as something else.
    """
    first_row = [str(cell) for cell in table.cells.iloc[0]]
    is_in_percent = 2 * sum(cell.endswith("%") for cell in first_row) > len(first_row)
    if keys.marks or is_in_percent:
        notation = replace(table.notation, marks=keys.marks, suffix="%" * is_in_percent)
        table = replace(table, notation=notation)
    others = [*others, keys.id] if keys.id else others
    names, not_taxa = taxon_columns(table, keys, others, known, known_as_others, key)
    amounts = np.column_stack([_amounts(table, name, key) for name in names])
    if (amounts < 0).any():
        row, column = np.argwhere(amounts < 0)[0]
        raise InputError(
            f"{table.place(row)}: {names[column]} is {amounts[row, column]:g}; an amount cannot "
            f"be negative, so mend it, or set {key}.not_taxa: {[names[column]]}"
        )
    if empty := int(np.isnan(amounts).sum()):
        # Where zeros are written too, an empty cell may mean that the taxon was not looked for.
        say = notes.warn if (amounts == 0).any() else notes.remark
        say("%s: %d empty amounts are taken as zero", table.name, empty)
    amounts = np.nan_to_num(amounts)
    _refuse_row_of_totals(table, amounts)
    sums = amounts.sum(axis=1)
    logger.debug(
        "%s: %d samples, with sums from %g to %g, of %d taxa: %s",
        *(table.name, len(sums), sums.min(), sums.max(), len(names), ", ".join(names)),
    )
    return Assemblages(table, names, amounts, not_taxa=not_taxa)


def _refuse_row_of_totals(table: Table, amounts: Array) -> None:
    row = int(amounts.sum(axis=1).argmax())
    others = np.delete(amounts, row, axis=0)
    are_several = others.any(axis=1).sum() > 2 and (amounts[row] > 0).sum() > 2
    if are_several and np.allclose(amounts[row], others.sum(axis=0)):
        raise InputError(f"{table.place(row)}: this is the sum of all other samples; remove it")


def _amounts(table: Table, name: str, key: str) -> Array:
    unreadable = table.parse(name)[1]
    if unreadable.any():
        row = int(unreadable.argmax())
        text = str(table.texts(name, key)[row])
        if table.notation.is_mark(text):
            number = re.match(r"\d+(\.\d+)?", text)
            raise InputError(
                f"{table.place(row)}: {name} is '{text}', not a number; mend it, say what it "
                f"counts as with {key}.marks: {{{text[:20]!r}: {number[0] if number else 0}}}, or "
                f"set {key}.not_taxa: {[name]}"
            )
    return table.numbers(name, f"{key}.taxa", is_reported=False)
