"""Tables with a row for each taxon and a column for each sample: what all their kinds share."""

import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.tables.cells import INDEX, NUMBER, SUMMARY_AS_SAMPLE, count_summaries
from paleosweep.inputs.tables.layouts.request import Request, kept_rows
from paleosweep.inputs.tables.layouts.sums import Measured
from paleosweep.inputs.tables.layouts.variables import Variable
from paleosweep.inputs.tables.sheet_headers import NEOTOMA_COLUMNS
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.table_format import TableFormat

logger = logging.getLogger(__name__)

TAXON_COLUMNS = (
    *("taxon", "taxa", "species", "taxonname", "variablename", "taxon_name", "variable_name"),
    *("taxon name", "variable name", "taxon.name", "variable.name"),
)
_WORD = re.compile(r"[^\W\d]{2}")
_FIELDS = ("group", "element", "units", "context", "code")


@dataclass(frozen=True)
class Turned:
    """A `table` as the file has it, with the taxa's names in its column `taxon`.

    `samples` holds the positions of the samples' columns, and `texts` (row, sample) their cells.
    """

    table: Table
    taxon: str
    samples: list[int]
    texts: Array

    @classmethod
    def of(cls, table: Table, taxon: str, described: Collection[str]) -> "Turned":
        """All columns are samples but the names, row numbers, remarks and those `described`."""
        samples = [
            k
            for k, name in enumerate(table.columns)
            if name != taxon and name.lower() not in described
        ]
        remarks = [k for k in samples if _holds_words(table, k)]
        if samples[:1] == [0] and table.columns[0] == INDEX and _counts_rows(table.texts_at(0)):
            del samples[0]
            if not remarks:  # for which earlier releases refused the table
                notes.corrected("row numbers as a sample")
        if remarks:
            names = ", ".join(table.columns[k] for k in remarks)
            notes.warn("%s: these columns hold no number, so are no samples: %s", table.name, names)
            samples = sorted(set(samples) - set(remarks))
        for ends in (samples, samples[::-1]):
            if count := count_summaries([table.columns[k] for k in ends]):
                names = ", ".join(table.columns[k] for k in ends[-count:])
                notes.remark("%s: these columns are summaries, and left out: %s", table.name, names)
                notes.corrected(SUMMARY_AS_SAMPLE)
                samples = [k for k in samples if k not in ends[-count:]]
        if not samples:
            raise InputError(f"{table.name} has no samples beside its column {taxon}")
        logger.debug("%s: taxa are in rows, and %d samples in columns", table.name, len(samples))
        texts = np.column_stack([table.texts_at(k).astype(object) for k in samples])
        return cls(table, taxon, samples, texts)

    @property
    def names(self) -> list[str]:
        return [" ".join(name.split()) for name in self.table.texts(self.taxon, "source.taxon")]

    @property
    def headings(self) -> list[str]:
        return [self.table.columns[k] for k in self.samples]

    def described(self, field: str) -> list[str]:
        """A column such as `group`, which is all blank if the table lacks it."""
        if field not in map(str.lower, self.table.columns):
            return [""] * len(self.table)
        return [str(text) for text in self.table.texts(field, "source")]

    def units(self, rows: Mapping[str, int]) -> dict[str, str]:
        """Those that the table gives for these rows, which are positions by name."""
        units = self.described("units")
        return {name: units[row] for name, row in rows.items() if units[row]}

    def columns(self, names: Sequence[str], texts: Array) -> Table:
        """A table with a row for each sample, from `texts` (name, sample)."""
        numbers = [k + 1 for k in self.samples]
        cells = pd.DataFrame(texts.T, numbers, list(names), dtype=object)
        return replace(self.table, cells=cells, line="column")

    def labelled(self, labels: Sequence[str], names: Sequence[str], texts: Array) -> Table:
        """As `columns`, after a first column of the samples' `labels`."""
        is_generic = self.taxon.lower() in TAXON_COLUMNS + NEOTOMA_COLUMNS
        label = "sample" if is_generic else self.taxon
        table = self.columns([label, *names], np.vstack([np.array(labels, object), texts]))
        return replace(table, label=label)

    def measurements(self, rows: Array, request: Request, was_readable: bool) -> Measured:
        """The variables in a mask of `rows`. Earlier releases summed all that have a group."""
        names = self.names
        fields = {field: self.described(field) for field in _FIELDS}
        positions = np.flatnonzero(rows)
        variables = [
            Variable.from_cells(names[k], **{field: fields[field][k] for field in _FIELDS})
            for k in positions
        ]
        table = self.columns([variable.name for variable in variables], self.texts[rows])
        earlier = None
        if was_readable and len(set(table.columns)) == len(variables):
            is_grouped = any(fields["group"])
            earlier = [names[k] for k in positions if fields["group"][k] or not is_grouped]
        kept_by = [
            "name" if column.lower() in (self.taxon.lower(), "code") else column.lower()
            for column in request.given.keep
        ]
        return Measured(table, variables, kept_by, earlier)


def read_plain(table: Table, request: Request) -> Table:
    """Every row becomes a column, since nothing says which are taxa."""
    table = table.rows(kept_rows(table, request.given))
    turned = Turned.of(table, taxon_column(table, request.given), NEOTOMA_COLUMNS)
    return turned.labelled(turned.headings, turned.names, turned.texts)


def taxon_column(table: Table, given: TableFormat) -> str:
    """The one that is given, or else the first, unless that numbers the rows of a usual one."""
    if given.taxon:
        return table.column(given.taxon, "source.taxon")
    first, *later = table.columns
    is_numbered = first == INDEX and _counts_rows(table.texts_at(0))
    return later[0] if is_numbered and later and later[0].lower() in TAXON_COLUMNS else first


def _holds_words(table: Table, position: int) -> bool:
    """And no number, as a column of remarks or of the taxa's families does."""
    texts = table.texts_at(position)
    if any(map(NUMBER.fullmatch, texts)):
        return False
    _, unreadable = table.notation.parse(table.cells.iloc[:, position])
    return any(_WORD.search(text) for text in texts[unreadable])


def _counts_rows(texts: Array) -> bool:
    """As the index that R or pandas writes does, even after rows were left out."""
    return all(map(str.isdecimal, texts)) and bool((np.diff(texts.astype(float)) > 0).all())
