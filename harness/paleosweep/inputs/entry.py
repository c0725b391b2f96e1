"""What an entry in the registry of file formats implements."""

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from paleosweep.settings.base import Settings
from paleosweep.settings.context import SourceFile

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class FormatEntry(Settings):
    """A file format. Its fields are its own keys in a source, beside `file`.

    Every entry is imported with `Source`, so it imports NumPy, pandas and its parser only to read.
    """

    suffixes: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the dot. A table so named has its size checked before it is hashed."""
    signature: ClassVar[bytes] = b""
    """The bytes that every file of this format starts with, if there are such."""
    is_fallback: ClassVar[bool] = False
    """Whether it gets the files that no entry of its kind, table or grid, recognises."""

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """By its signature if the format has one, whatever the file's name; else by its suffix."""
        if not cls.signature:
            return path.suffix.lower() in cls.suffixes
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(cls.signature)) == cls.signature


@dataclass(frozen=True)
class TableContents:
    """What a file says of its table, before the keys that apply to every table.

    `cells` has the header as its columns and the rows' numbers as its index. A column holds either
    numbers or text. `decimal` is the decimal mark of that text, and `missing` holds the marks of a
    missing value that the file itself declares.

    A format with a row for each sample may name the column of their `label`s; all its other columns
    are then taxa. `default_chronologies` names the age models that the file prefers.
    """

    cells: "pd.DataFrame"
    decimal: str = "."
    missing: tuple[str, ...] = ()
    label: str | None = None
    default_chronologies: tuple[str, ...] = ()


class TableEntry(FormatEntry):
    @abstractmethod
    def read(self, source: SourceFile) -> TableContents:
        """The table, or an `InputError` that names the file.

        `cells.below_header` makes the cells from rows of text, and `parsing.frame_cells` from a
        data frame.
        """


class GridEntry(FormatEntry):
    @abstractmethod
    def open(self, source: SourceFile) -> "xr.Dataset":
        """The file's variables, not yet loaded, with times as the numbers that it stores.

        The caller reports an `OSError`, `ValueError` or `KeyError` as a file that cannot be read.
        """
