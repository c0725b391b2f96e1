"""One measurement table of a LiPD file: its numbers, and its times."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep.inputs.records.candidate import without_codes
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.time_columns import calendar_years, time_columns, with_months
from paleosweep.inputs.tables.cells import MISSING
from paleosweep.inputs.tables.numbers import Notation

Column = Mapping[str, Any]
"""The attributes of a column, as the metadata have them."""


def text_of(attributes: Mapping[str, Any], *keys: str) -> str:
    """The first of these attributes that is given, or nothing."""
    found = (attributes.get(key) for key in keys)
    texts = (
        " ".join(str(value).split()) for value in found if isinstance(value, str | int | float)
    )
    return next((text for text in texts if text.lower() not in MISSING), "")


@dataclass(frozen=True)
class MeasurementTable:
    """`missing` is the table's own mark of a gap, and `notation` has those of the sweep.

    If it `reads_ensembles`, a column may have a list of numbers, one for each of its members.
    """

    text: str
    columns: Sequence[Column]
    missing: str
    notation: Notation
    reads_ensembles: bool = False

    @cached_property
    def names(self) -> list[str]:
        return [text_of(column, "variableName") for column in self.columns]

    @cached_property
    def ensembles(self) -> list[int]:
        """The positions of the columns that have several members."""
        counts = (len(self._numbers_of(column)) for column in self.columns)
        return [position for position, count in enumerate(counts) if count > 1]

    @cached_property
    def time_columns(self) -> list[int]:
        return time_columns(["" if k in self.ensembles else n for k, n in enumerate(self.names)])

    @cached_property
    def time_column(self) -> int | None:
        """The position of the only column of years or ages, or of the one that is primary."""
        found = self.time_columns
        for key in ("primaryAgeColumn", "isPrimary"):
            if len(found) > 1:
                found = [k for k in found if _is_true(self.columns[k], key)] or found
        return found[0] if len(found) == 1 else None

    @cached_property
    def times(self) -> tuple[Array, list[Finding]]:
        """Years CE (row,), with NaN where there is none."""
        if (position := self.time_column) is None:
            if found := self.time_columns:
                names = ", ".join(self.names[k] for k in found)
                raise Unusable("several columns of times, and none is primary", names)
            raise Unusable("no column of years or ages")
        units = text_of(self.columns[position], "units")
        lowered = [name.lower() for name in self.names]
        try:
            times, findings = self.numbers(position)
            years, assumed = calendar_years(times, self.names[position], units)
            if "month" in lowered:
                years = with_months(years, self.numbers(lowered.index("month"))[0])
        except ValueError as error:
            raise Unusable("the times cannot be read", str(error)) from None
        return years, findings + assumed

    def numbers(self, position: int) -> tuple[Array, list[Finding]]:
        """A column (row,), with NaN in its gaps. Raises `ValueError` if it is mostly text.

        The members of an ensemble follow each other.
        """
        if isinstance(self._cells, str):
            raise Unusable("the table does not fit its metadata", self._cells)
        cells = self._cells[position]
        marks = (self.missing, text_of(self.columns[position], "missingValue"))
        stated = (*filter(None, marks), *(self.notation.missing or ()))
        try:  # most columns hold only numbers and NaN, which this reads much faster
            column = pd.Series(np.array(cells, float))
        except ValueError:
            column = pd.Series([cell.strip() for cell in cells], dtype=object)
        values, unreadable = replace(self.notation, missing=stated).parse(column)
        if unreadable.sum() > np.isfinite(values).sum():
            raise ValueError(f"{self.names[position]} holds text")
        values, findings = without_codes(values, self.notation)
        if unreadable.any():
            example = f"'{cells[unreadable.argmax()]:.20}' in {self.names[position]}"
            findings.append(Finding("cells that are not numbers are taken for gaps", example))
        return values, findings

    def members(self, position: int) -> tuple[Array, list[Finding]]:
        """As `numbers`, for an ensemble (member, row)."""
        values, findings = self.numbers(position)
        count = len(self._numbers_of(self.columns[position]))
        return values.reshape(count, len(values) // count), findings

    def _numbers_of(self, column: Column) -> list[str]:
        given = column.get("number")
        if self.reads_ensembles and isinstance(given, list) and given:
            return [str(number) for number in given]
        return [text_of(column, "number")]

    @cached_property
    def _cells(self) -> list[tuple[str, ...]] | str:
        """Those of each column, in the order of the metadata; or else what is wrong with them."""
        groups = [[place] for place in range(len(self.columns))]
        if any("number" in column for column in self.columns):
            groups = [list(map(_place, self._numbers_of(column))) for column in self.columns]
        places = list(chain.from_iterable(groups))
        if min(places) < 0 or len(set(places)) < len(places):
            return "the columns lack numbers of their own"
        try:
            lines = csv.reader(io.StringIO(self.text, newline=""), strict=True)
            rows = [row for row in lines if len(row) > 1 or (row and row[0].strip())]
        except csv.Error as error:
            return str(error)
        # With a cell too many or too few, nothing says which of them have moved.
        width = max(places) + 1
        if others := set(map(len, rows)) - {width}:
            return f"a row has {min(others)} cells for {width} columns"
        if rows and [rows[0][group[0]].strip() for group in groups] == self.names:
            del rows[0]
        by_place = list(zip(*rows, strict=True))
        return [tuple(chain(*(by_place[k] for k in group))) if rows else () for group in groups]


def _place(number: str) -> int:
    """Counted from zero, or -1 for what is no column's number."""
    number = number.removesuffix(".0")
    return int(number[:9]) - 1 if number.isdecimal() else -1


def _is_true(column: Column, key: str) -> bool:
    return text_of(column, key).lower() == "true"
