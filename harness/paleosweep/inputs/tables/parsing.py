"""For formats that a library parses: its errors as messages, and its typed values as cells."""

import datetime
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from paleosweep.errors import InputError
from paleosweep.inputs.tables.cells import Rows, check_cells, tidy
from paleosweep.settings.context import SourceFile

if TYPE_CHECKING:
    import pandas as pd

_MOST_UNPACKED_BYTES = 2_000_000_000
_EXACT_INTEGERS_BELOW = 1e15  # double precision holds every integer of 15 digits


@contextmanager
def parsing_as(description: str, source: SourceFile) -> Iterator[None]:
    """Silence a parser's warnings, and turn its errors into an `InputError` that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the parsers' errors have no common type
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise InputError(f"{source.name} cannot be read as {description}: {cause}") from None


def check_unpacked_size(size: int, source: SourceFile) -> None:
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(f"{source.name} unpacks to more than 2 GB; split it")


def frame_cells(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Rows count from one, row names become a column, and all but numbers become text."""
    from pandas.api.types import is_integer_dtype, is_numeric_dtype

    index = frame.index
    counts_rows = is_integer_dtype(index) and any(
        list(index) == list(range(start, start + len(index))) for start in (0, 1)
    )
    if any(index.names) or not counts_rows:
        frame = frame.rename_axis([n or "" for n in index.names]).reset_index(allow_duplicates=True)
    frame = tidy(frame.rename(columns=_text).set_axis(range(1, len(frame) + 1)))
    for k, dtype in enumerate(frame.dtypes):
        if not is_numeric_dtype(dtype):
            frame.isetitem(k, frame.iloc[:, k].astype(object).map(_text).astype(object))
    return frame


def sheet_rows(lines: Iterable[list[str]], source: SourceFile) -> Rows:
    """The rows of a sheet that are not blank, all ending at the last column that is used."""
    rows: Rows = {}
    width = 0
    for number, line in enumerate(lines, start=1):
        if any(line):
            rows[number] = line
            width = max(width, max(k + 1 for k, cell in enumerate(line) if cell))
            check_cells(len(rows) * width, source.name)
    return {number: (row + [""] * width)[:width] for number, row in rows.items()}


def cell_text(value: Any, source: SourceFile, number_format: str | None = None) -> str:
    """The text of a value in a sheet.

    A number takes the source's decimal mark, or its point could pass for a thousands separator.
    """
    text = _text(value, number_format)
    return text.replace(".", source.format.decimal or ".") if isinstance(value, float) else text


def _text(value: Any, number_format: str | None = None) -> str:
    import pandas as pd

    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    is_whole = isinstance(value, int | float) and float(value).is_integer()
    if is_whole and abs(value) < _EXACT_INTEGERS_BELOW:
        # The format 000 shows the number 7 as 007.
        digits = len(number_format) if number_format and set(number_format) == {"0"} else 0
        return str(int(value)).zfill(digits)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(value)).strip()
