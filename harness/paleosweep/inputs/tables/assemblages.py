"""Tables of taxa by sample, and joining other tables to them."""

import logging
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.tables.cells import INDEX
from paleosweep.inputs.tables.table import Table, bare_name

logger = logging.getLogger(__name__)

_NOT_TAXA = re.compile(
    r"(?i)(depth|age|totals?|sum|elev(ation)?|alt(itude)?|year|id|sample|site|thickness|top|bottom"
    r")(?![a-z.])|[xy]$|.*(?<![a-z])(sum|total)$|(sample|site)(id|name|no)"
)
_SPECIES_TOTAL = re.compile(r"[A-Z][a-z]*\.? [a-z]+ total")


@dataclass(frozen=True)
class Assemblages:
    """`amounts` is (sample, taxon): counts, percentages or proportions."""

    table: Table
    taxa: list[str]
    amounts: Array
    are_counts: bool = True

    def present(self, above_percent: float) -> Array:
        """A mask (sample, taxon) of the amounts above that percentage of their sample's sum."""
        return 100 * self.amounts > above_percent * self.amounts.sum(axis=1, keepdims=True)


def read_assemblages(
    table: Table, taxa: str | tuple[str, ...] | None, others: Collection[str], key: str
) -> Assemblages:
    """The amounts of the `taxa` in a table with a row for each sample. Empty cells are zero.

    `taxa` lists columns and ranges `FIRST..LAST`. By default they are all numeric columns but the
    coordinates, the index and `others`.
    """
    names = table.columns_in(taxa, f"{key}.taxa") if taxa else _numeric_columns(table, others, key)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{key}.taxa: '{twice[0]}' comes twice in {table.name}; keep one")
    amounts = np.column_stack(
        [table.numbers(name, f"{key}.taxa", is_reported=False) for name in names]
    )
    if (amounts < 0).any():
        row, column = np.argwhere(amounts < 0)[0]
        raise InputError(
            f"{table.place(row)}: {names[column]} is {amounts[row, column]:g}; an amount cannot "
            f"be negative, so mend it, or leave the column out with {key}.taxa"
        )
    if empty := int(np.isnan(amounts).sum()):
        notes.warn("%s: %d empty amounts are taken as zero", table.name, empty)
    sums = np.nansum(amounts, axis=1)
    logger.debug(
        "%s: %d samples, with sums from %g to %g, of %d taxa: %s",
        *(table.name, len(sums), sums.min(), sums.max(), len(names), ", ".join(names)),
    )
    return Assemblages(table, names, np.nan_to_num(amounts))


def join_rows(
    table: Table, column: str | None, other: Table, other_column: str | None, key: str
) -> Array:
    """For each row of `table`, its row in `other`: by id, or else by order."""
    if column is None or other_column is None:
        if len(table) != len(other):
            raise InputError(
                f"{key}: {other.name} has {len(other)} rows and {table.name} has {len(table)}; "
                "name the column that joins them with id"
            )
        return np.arange(len(table))
    rows = {name: row for row, name in enumerate(sample_ids(other, other_column, key))}
    names = sample_ids(table, column, key)
    if missing := [name for name in names if name not in rows]:
        raise InputError(
            f"{key}: {other.name} lacks {len(missing)} ids of {table.name}, such as '{missing[0]}'"
        )
    return np.array([rows[name] for name in names])


def sample_ids(table: Table, column: str | None, key: str) -> list[str]:
    """Each sample's own id, from the column, or without one from the row numbers."""
    if column is None:
        return [str(number) for number in table.cells.index]
    names = table.texts(column, f"{key}.id").tolist()
    seen = set()
    for row, name in enumerate(names):
        if not name or name in seen:
            problem = f"the id '{name}' comes twice" if name else "the id is empty"
            raise InputError(f"{table.place(row)}: {problem}; each sample needs its own")
        seen.add(name)
    return names


def _numeric_columns(table: Table, others: Collection[str], key: str) -> list[str]:
    if advice := table.layout_advice([name for name in others if name not in table.columns]):
        raise InputError(f"{key}: {table.name} lacks a column that is named; {advice}")
    known = {INDEX, *(name.strip().lower() for name in others)}
    candidates = [
        name
        for name in table.taxa or table.columns
        if name and name.lower() not in known and bare_name(name) not in LAT_NAMES + LON_NAMES
    ]
    if "" in table.columns:
        notes.warn(
            "%s: %d columns have no name, and are left out", table.name, table.columns.count("")
        )
    names = [name for name in candidates if table.holds_numbers(table.column(name, key))]
    doubtful = [
        n for n in filter(_NOT_TAXA.match, names) if not _is_lumped_species(table, n, names)
    ]
    if doubtful:
        raise InputError(
            f"{key}: the column '{doubtful[0]}' of {table.name} would be taken for a taxon; "
            "name the taxa, as in taxa: FIRST..LAST"
        )
    if not names:
        raise InputError(f"{key}: {table.name} has no numeric columns to take as taxa")
    if texts := [name for name in candidates if name not in names]:
        notes.remark("%s: not numeric, so not taxa: %s", table.name, ", ".join(texts))
    return names


def _is_lumped_species(table: Table, name: str, names: list[str]) -> bool:
    """As in `G. truncatulinoides total`, unless other columns could be the parts that it sums."""
    if not _SPECIES_TOTAL.fullmatch(name):
        return False
    amounts = {
        other: np.nan_to_num(table.numbers(other, "taxa", is_reported=False)) for other in names
    }
    own = amounts.pop(name)
    parts = sum(values.sum() for values in amounts.values() if (values <= own).all())
    return bool(parts < own.sum() / 2)
