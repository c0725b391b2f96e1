"""netCDF files, of version 3 or 4."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from paleosweep.inputs.entry import GridEntry
from paleosweep.settings.context import SourceFile

if TYPE_CHECKING:
    import xarray as xr

# By a classic file's first bytes, the widths of a count and of an offset in its header.
_WIDTHS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
_MOST_ENTRIES = 100_000
_MOST_RANK = 1024
_BAD_HEADER = "its header is cut short or damaged; fetch it again"


class NetcdfEntry(GridEntry):
    is_fallback = True

    def open(self, source: SourceFile) -> "xr.Dataset":
        import xarray as xr

        _require_whole(source.path)
        return xr.open_dataset(
            source.path, engine="netcdf4", decode_times=False, create_default_indexes=False
        )


def _require_whole(path: Path) -> None:
    """The library reads zeros past the end of a classic file, where HDF5 reports the damage."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if (widths := _WIDTHS.get(file.read(4))) is None:
            return
        try:
            needed = _ClassicHeader(file, *widths).end_of_data()
        except (LookupError, OverflowError, OSError):
            raise ValueError(_BAD_HEADER) from None
    if size < needed:
        raise ValueError(f"it is cut short, with {size:,} of {needed:,} bytes; fetch it again")


class _ClassicHeader:
    """Reads as much of a netCDF-3 header as says where the data end, which no library tells."""

    def __init__(self, file: BinaryIO, count_width: int, offset_width: int) -> None:
        self._file = file
        self._count_width = count_width
        self._offset_width = offset_width

    def end_of_data(self) -> int:
        records = self._count()
        lengths = [self._count() for _ in self._named_entries()]
        self._skip_attributes()
        end = 0
        by_record = []
        for _ in self._named_entries():
            shape = [lengths[self._count()] for _ in range(self._count(_MOST_RANK))]
            self._skip_attributes()
            size = _TYPE_BYTES[self._number(4)] * math.prod(filter(None, shape))
            self._count()  # the padded size, which overflows for a large variable
            start = self._number(self._offset_width)
            if shape and shape[0] == 0:
                by_record.append((start, size))
            else:
                end = max(end, start + size)
        is_streamed = records == 256**self._count_width - 1
        if not by_record or not records or is_streamed:
            return end
        sizes = [size for _, size in by_record]
        stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sizes[0]
        return max(end, max(map(sum, by_record)) + (records - 1) * stride)

    def _named_entries(self) -> Iterator[None]:
        self._number(4)  # the kind of list
        for _ in range(self._count(_MOST_ENTRIES)):
            self._file.seek(_padded(self._count()), os.SEEK_CUR)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_entries():
            width = _TYPE_BYTES[self._number(4)]
            self._file.seek(_padded(width * self._count()), os.SEEK_CUR)

    def _count(self, most: float = math.inf) -> int:
        if (count := self._number(self._count_width)) > most:
            raise ValueError(_BAD_HEADER)
        return count

    def _number(self, width: int) -> int:
        if len(found := self._file.read(width)) < width:
            raise ValueError(_BAD_HEADER)
        return int.from_bytes(found, "big")


def _padded(size: int) -> int:
    return size + -size % 4
