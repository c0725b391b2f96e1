"""From a column's text to numbers, however its decimals and its missing values are marked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep.inputs.tables.cells import MISSING, suggest_key

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Numbers whose thousands are separated, by the separator.
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII),
}
_THOUSANDS_SPACE = re.compile(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3})")
_USUAL_MISSING_CODES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999)


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers.

    `decimal` is the mark that the table was seen to use, unless it `is_declared` by the sweep. Only
    then may the other mark separate thousands. `missing` holds further marks of a missing value,
    and `marks` the numbers that others stand for. A number may end in the `suffix`, such as `%`.
    """

    decimal: str = "."
    is_declared: bool = False
    missing: tuple[float | str, ...] | None = None
    marks: Mapping[str, float] = field(default_factory=dict)
    suffix: str = ""

    def parse(self, cells: pd.Series) -> tuple[Array, Array]:
        """The values, with NaN where they are missing, and a mask of the unreadable ones."""
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            indices, texts = pd.factorize(cells.to_numpy(), use_na_sentinel=False)
            values = np.array([self._number(text) for text in texts], float)[indices]
        codes = [
            self._number(mark, may_be_missing=False) if isinstance(mark, str) else mark
            for mark in self.missing or ()
        ]
        unreadable = np.isinf(values)
        # R's NA is a signalling NaN, which would bring a warning in any arithmetic.
        is_gap = ~np.isfinite(values) | np.isin(values, codes)
        return np.where(is_gap, np.nan, values), unreadable

    def is_mark(self, text: str) -> bool:
        """Whether an unreadable cell is something else than a number with other separators."""
        return not _PLAIN.fullmatch(re.sub(r"[.,]", "", _ascii_minus(text)))

    def explain_unreadable(self, text: str) -> str:
        """The end of a message: why a cell is no number, and what to do."""
        if not self.is_declared and _GROUPED[self._other_mark].fullmatch(_ascii_minus(text)):
            return f"which has decimals or thousands; {suggest_key('decimal: MARK')}"
        if not self.is_declared and _PLAIN.fullmatch(
            _ascii_minus(text).replace(self._other_mark, ".")
        ):
            return (
                f"whose decimal mark is not the table's; mend it, or {suggest_key('decimal: MARK')}"
            )
        return f"not a number; mend it, or {suggest_key(f'missing: [{text[:20]!r}]')}"

    def may_be_thousands(self, values: Array, column: pd.Series, cells: pd.DataFrame) -> Array:
        """A mask of a `column`'s cells such as 1.500, if they stand beside whole hundreds and no
        other of the table's `cells` shows what the mark means.
        """
        doubted = np.zeros(len(values), dtype=bool)
        if self.is_declared or pd.api.types.is_numeric_dtype(column):
            return doubted
        is_marked = np.array([self.decimal in text for text in column.tolist()], dtype=bool)
        whole = np.abs(values[~is_marked & np.isfinite(values)])
        if not (is_marked.any() and 100 < whole.max(initial=0) < 1000):
            return doubted
        for text in map(_ascii_minus, set(map(str, cells.to_numpy().flat))):
            is_number = self.decimal in text and _PLAIN.fullmatch(text.replace(self.decimal, "."))
            if is_number and not _GROUPED[self.decimal].fullmatch(text):
                return doubted
        return is_marked & (np.abs(values) < whole.max() / 10)

    def undeclared_missing_code(self, values: Array) -> float | None:
        """A value such as -999 that lies far below all others, if no `missing` is given."""
        lowest = np.unique(values[np.isfinite(values)])[:2]
        if self.missing is None and len(lowest) == 2 and lowest[0] in _USUAL_MISSING_CODES:
            return float(lowest[0]) if lowest[1] > lowest[0] / 2 else None
        return None

    @property
    def _other_mark(self) -> str:
        return "," if self.decimal == "." else "."

    def _number(self, text: str, may_be_missing: bool = True) -> float:
        """Infinity stands for unreadable."""
        if text in self.marks:
            return self.marks[text]
        if text.lower() in MISSING or (may_be_missing and text in (self.missing or ())):
            return np.nan
        text = _THOUSANDS_SPACE.sub("", _ascii_minus(text.removesuffix(self.suffix).rstrip()))
        if _GROUPED[self._other_mark].fullmatch(text):
            text = text.replace(self._other_mark, "") if self.is_declared else "?"
        text = text.replace(self.decimal, ".")
        return float(text) if _PLAIN.fullmatch(text) else np.inf


def decimal_mark(cells: pd.DataFrame, delimiter: str) -> str:
    """The decimal mark that more cells use, of those in which it cannot separate thousands.

    In a tie it is a point, unless the delimiter is a semicolon and some cell has a comma.
    """
    counts = dict.fromkeys(".,", 0)
    for text, count in pd.Series(cells.to_numpy().ravel()).value_counts().items():
        for mark in counts:
            if mark in text and _PLAIN.fullmatch(_ascii_minus(text).replace(mark, ".")):
                counts[mark] += count * (not _GROUPED[mark].fullmatch(_ascii_minus(text)))
    if counts["."] == counts[","]:
        is_comma = delimiter == ";" and any("," in text for text in cells.to_numpy().flat)
        return "," if is_comma else "."
    return max(counts, key=counts.__getitem__)


def _ascii_minus(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
