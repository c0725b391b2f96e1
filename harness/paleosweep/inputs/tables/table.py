"""Tables, read as text and turned into numbers column by column, with errors that name the cell."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep.errors import InputError, suggest
from paleosweep.inputs.coordinates import LAT_NAMES, LON_NAMES
from paleosweep.inputs.tables.cells import suggest_key
from paleosweep.inputs.tables.headers import plain_name, split_units
from paleosweep.inputs.tables.numbers import Notation

logger = logging.getLogger(__name__)


def bare_name(column: str) -> str:
    """In lower case, without units in brackets."""
    return re.split(r"\s*[(\[]", column)[0].lower()


@dataclass(frozen=True)
class Chronology:
    """The columns of a table that hold one age model's ages, and any bounds on them."""

    age: str
    older: str | None = None
    younger: str | None = None


@dataclass(frozen=True)
class Table:
    """Named columns, with `name` as messages call the table.

    The index of `cells` is each row's number in the file, as an editor shows it. If the table was
    transposed, that is a column's number, and `line` is "column". In every method, `key` is the
    sweep's key that an error should name.

    A file's layout may say more of the columns: which are `taxa`, which holds each sample's own
    `label` or its `depth`, their `units`, and the `chronologies` by name, with the default first.
    """

    name: str
    cells: pd.DataFrame
    notation: Notation = field(default_factory=Notation)
    line: str = "row"
    taxa: list[str] | None = None
    label: str | None = None
    depth: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    chronologies: Mapping[str, Chronology] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    def rows(self, chosen: Array) -> "Table":
        return replace(self, cells=self.cells.iloc[chosen])

    def place(self, position: int) -> str:
        """Where the row at a position, counted from zero, is in the file."""
        return f"{self.name}, {self.line} {self.cells.index[position]}"

    def column(self, name: str, key: str) -> str:
        """A column's exact name. Case, punctuation and units matter only to tell two apart."""
        found = self._named(name)
        if not found:
            advice = self.layout_advice([name]) or suggest(name, self.columns)
            raise InputError(f"{key}: {self.name} has no column '{name}'; {advice}")
        if len(found) > 1:
            raise InputError(f"{key}: {self.name} has {len(found)} columns '{name}'; rename one")
        return self.columns[found[0]]

    def find(self, name: str) -> str | None:
        """As `column`, but None unless exactly one column has the name."""
        found = self._named(name)
        return self.columns[found[0]] if len(found) == 1 else None

    def layout_advice(self, names: Sequence[str]) -> str:
        """What to do if one of the `names`, sought as a column, labels a row; else nothing.

        If that row holds numbers the table seems transposed, and otherwise it seems the header.
        """
        labels = np.char.lower(self.texts_at(0))
        rows = np.flatnonzero(np.isin(labels, [name.lower() for name in names if name]))
        if not len(rows):
            return ""
        values, _ = self.notation.parse(self.cells.iloc[rows[0], 1:].astype(str))
        if np.isfinite(values).any():
            return f"it seems to be turned, so {suggest_key('layout: taxa-in-rows')}"
        number = self.cells.index[rows[0]]
        return f"its header seems to be row {number}, so {suggest_key(f'header_row: {number}')}"

    def columns_in(self, entries: str | Sequence[str], key: str) -> list[str]:
        """The columns that are named, or lie in a range `FIRST..LAST`."""
        names = []
        for entry in [entries] if isinstance(entries, str) else entries:
            first, dots, last = entry.partition("..")
            if not dots or entry in self.columns:
                names.append(self.column(entry, key))
                continue
            # R writes `G. ruber` as `G..ruber`, so the dots of the range may be later ones.
            for place in re.finditer(r"(?=\.\.)", entry):
                ends = entry[: place.start()], entry[place.start() + 2 :]
                if all(end in self.columns for end in ends):
                    first, last = ends
                    break
            start, end = (self.columns.index(self.column(name, key)) for name in (first, last))
            if end < start:
                raise InputError(
                    f"{key}: '{last}' comes before '{first}' in {self.name}; swap them"
                )
            names += self.columns[start : end + 1]
        return names

    def usual_column(self, given: str | None, usual: Sequence[str], key: str) -> str:
        """The column that is `given`, or else the only one with a `usual` name."""
        if given is not None:
            return self.column(given, key)
        found = [name for name in self.columns if bare_name(name) in usual]
        if len(found) != 1:
            problem = f"several columns like '{usual[0]}'" if found else f"no column '{usual[0]}'"
            raise InputError(f"{self.name} has {problem}; name the right one with {key}")
        return found[0]

    def texts(self, name: str, key: str) -> Array:
        """A column (row,) as text, in which missing cells are empty."""
        return self.texts_at(self._positions[self.column(name, key)][0])

    def texts_at(self, position: int) -> Array:
        values = self.cells.iloc[:, position]
        if pd.api.types.is_numeric_dtype(values):
            return np.array(["" if pd.isna(v) else str(v).removesuffix(".0") for v in values], str)
        return values.to_numpy(dtype=str)

    def numbers(self, name: str, key: str, is_reported: bool = True) -> Array:
        """A column (row,) with NaN for missing cells. Any other that is no number is an error."""
        column = self.column(name, key)
        values, unreadable = self.parse(column)
        if unreadable.any():
            position = int(unreadable.argmax())
            found = self.texts(column, key)[position]
            problem = self.notation.explain_unreadable(found)
            raise InputError(f"{self.place(position)}: {column} is '{found}', {problem}")
        cells = self.cells.iloc[:, self._positions[column][0]]
        if (doubted := self.notation.may_be_thousands(values, cells, self.cells)).any():
            position = int(doubted.argmax())
            raise InputError(
                f"{self.place(position)}: {column} is '{cells.iloc[position]}', which has decimals "
                f"or thousands; {suggest_key('decimal: MARK')}"
            )
        code = self.notation.undeclared_missing_code(values)
        if code is not None:
            raise InputError(
                f"{self.place(int(np.argmax(values == code)))}: {column} is {code:g}, which may "
                f"mark a gap; {suggest_key(f'missing: [{code:g}]')}, or with missing: [] "
                "if it is real"
            )
        known = values[np.isfinite(values)]
        if is_reported and known.size:
            span = known.min(), known.max(), len(values) - len(known)
            logger.debug(
                "%s: %s is %s, from %g to %g, with %d missing", self.name, key, column, *span
            )
        return values

    def holds_numbers(self, column: str) -> bool:
        """Mostly numbers, so that one slip in a column of counts is an error and no omission."""
        values, unreadable = self.parse(column)
        return bool(np.isfinite(values).sum() > unreadable.sum())

    def coordinates(self, lat: str | None, lon: str | None, key: str) -> tuple[Array, Array]:
        """Latitudes and longitudes (row,) in degrees, from these columns or the usual ones."""
        axes = []
        for given, usual, least, most in ((lat, LAT_NAMES, -90, 90), (lon, LON_NAMES, -180, 360)):
            axis_key = f"{key}.{usual[0]}"
            column = self.usual_column(given, usual, axis_key)
            values = self.numbers(column, axis_key)
            axes.append(values)
            wrong = ~((values >= least) & (values <= most))
            if wrong.any():
                first = values[wrong][0]
                found = "missing" if np.isnan(first) else f"{first:g}"
                raise InputError(
                    f"{self.place(int(wrong.argmax()))}: {column} is {found}; "
                    f"give degrees from {least} to {most}"
                )
        return axes[0], axes[1]

    def parse(self, column: str) -> tuple[Array, Array]:
        """A column's values, with NaN where there is none, and a mask of the unreadable cells."""
        if column not in self._parsed:
            cells = self.cells.iloc[:, self._positions[column][0]]
            self._parsed[column] = self.notation.parse(cells)
        values, unreadable = self._parsed[column]
        return values.copy(), unreadable.copy()

    def _named(self, name: str) -> list[int]:
        name = " ".join(unicodedata.normalize("NFC", name).split())
        if found := self._positions.get(name) or self._positions.get(f" {name.lower()}"):
            return found
        # Other units, as of `Age [ka]` beside `Age [yr]`, make another column.
        units = split_units(name)[1].lower()
        alike = self._plain_positions.get(plain_name(name), [])
        return [k for k in alike if units in ("", split_units(self.columns[k])[1].lower())]

    @cached_property
    def _parsed(self) -> dict[str, tuple[Array, Array]]:
        return {}

    @cached_property
    def _plain_positions(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for position, name in enumerate(self.columns):
            found[plain_name(name)].append(position)
        return {name: positions for name, positions in found.items() if name}

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """The columns that have each name. A key that starts with a space ignores letter case."""
        exact, loose = defaultdict(list), defaultdict(list)
        for position, name in enumerate(self.columns):
            exact[name].append(position)
            loose[f" {name.lower()}"].append(position)
        return dict(exact | loose)
