"""What a table is read for."""

from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError, suggest
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.table_format import TableFormat


@dataclass(frozen=True)
class Request:
    """The keys that the source has `given`, and the `taxa` if the sweep names them itself."""

    given: TableFormat
    holds_taxa: bool
    taxa: str | tuple[str, ...] | None = None
    default_chronologies: tuple[str, ...] = ()

    @property
    def needs_sum(self) -> bool:
        """Whether it is the layout that decides which variables are taxa."""
        return self.holds_taxa and not self.taxa


def kept_rows(table: Table, given: TableFormat, always: Array | None = None) -> Array:
    """A mask (row,) of what `keep` asks for, and of the rows that are `always` kept."""
    kept = np.ones(len(table), dtype=bool)
    for column, texts in given.keep.items():
        found = table.texts(column, "source.keep")
        matching = kept & np.isin(found, texts)
        if not matching.any():
            advice = suggest(texts[0] if texts else "", dict.fromkeys(found[kept]))
            raise InputError(
                f"source.keep: no row of {table.name} has {column} {texts[:1]}; {advice}"
            )
        notes.remark("%s: %s keeps %d of %d rows", table.name, column, matching.sum(), kept.sum())
        kept = matching
    return kept if always is None else kept | always
