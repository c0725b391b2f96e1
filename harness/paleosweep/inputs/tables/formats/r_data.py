"""R's files of one object (`.rds`) or of several (`.rda`, `.RData`)."""

import bz2
import gzip
import lzma
import struct
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from paleosweep.errors import InputError
from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.tables.parsing import check_unpacked_size, frame_cells, parsing_as
from paleosweep.inputs.tables.shared_keys import SheetKey
from paleosweep.settings.context import SourceFile

if TYPE_CHECKING:
    import pandas as pd

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_PIECE_BYTES = 2**22
_BYTES_BY_TYPE = {10: 4, 13: 4, 14: 8}  # logical, integer and real


class RDataEntry(TableEntry, SheetKey):
    suffixes = (".rda", ".rdata", ".rds")

    def read(self, source: SourceFile) -> TableContents:
        import rdata

        with parsing_as("R data", source):
            _check_size(source)
            is_single = source.path.suffix.lower() == ".rds"
            objects = rdata.read_rds(source.path) if is_single else rdata.read_rda(source.path)
            tables = dict(_tables(objects, "", source.path.stem))
            # A vector is read only if it is asked for, or if there is nothing else.
            frames = {name: table for name, table in tables.items() if table.ndim == 2}
            chosen = self.choose_sheet(tables if self.sheet else frames or tables, source)
            return TableContents(frame_cells(chosen if chosen.ndim == 2 else chosen.to_frame()))


def _check_size(source: SourceFile) -> None:
    """The parser unpacks the whole file at once, and takes a cut vector for a shorter one."""
    with source.path.open("rb") as file:
        opener = _OPENERS.get(file.read(2), open)
    with opener(source.path, "rb") as file:
        start = file.read(_PIECE_BYTES)
        size = len(start)
        while piece := file.read(_PIECE_BYTES):
            size += len(piece)
            check_unpacked_size(size, source)
    if size < _least_size(start):
        raise InputError(f"{source.name} is cut short; save it again")


def _least_size(start: bytes) -> int:
    """In bytes, if the file is a lone vector of numbers. Any other ends with what a cut removes."""
    if not start.startswith(b"X\n"):
        return 0
    version, _, _, encoding_length = struct.unpack_from(">4i", start, 2)
    offset = 14 if version == 2 else 18 + encoding_length
    flags, length = struct.unpack_from(">2i", start, offset)
    return offset + 8 + length * _BYTES_BY_TYPE.get(flags & 0xFF, 0)


def _unnested(frame: "pd.DataFrame") -> "pd.DataFrame":
    """A column whose cells are data frames is spread over their rows, as by tidyr's `unnest`."""
    import pandas as pd

    is_nested = [len(frame) > 0 and all(isinstance(cell, pd.DataFrame) for cell in cells)
                 for _, cells in frame.items()]  # fmt: skip
    if sum(is_nested) != 1:
        return frame
    name = frame.columns[is_nested.index(True)]
    parts = list(frame[name])
    rows = [row for row, part in enumerate(parts) for _ in range(len(part))]
    outer = frame.drop(columns=name).iloc[rows].reset_index(drop=True)
    return pd.concat([outer, pd.concat(parts, ignore_index=True)], axis=1)


def _tables(value: Any, name: str, last: str) -> Iterator[tuple[str, "pd.DataFrame | pd.Series"]]:
    """Every data frame, matrix and vector, also inside lists, by its name in R, as in `SWAP$spec`.

    A vector's one column is called by the `last` part of that name.
    """
    import numpy as np
    import pandas as pd

    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _tables(part, f"{name}${key}".lstrip("$"), str(key))
    elif isinstance(value, pd.DataFrame):
        yield name, _unnested(value)
    elif hasattr(value, "to_pandas") and value.ndim == 2:
        yield name, value.to_pandas().rename_axis(index=None, columns=None)
    elif hasattr(value, "to_pandas") and value.ndim == 1:
        yield name, value.to_pandas().rename_axis(index=None).rename(last)
    elif isinstance(value, np.ndarray | pd.Categorical) and value.shape[1:] in ((), (1,)):
        yield name, pd.Series(value.ravel(), name=last)
