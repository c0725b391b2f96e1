"""Apache Parquet files."""

import os
from pathlib import Path

from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.tables.cells import check_cells
from paleosweep.inputs.tables.parsing import frame_cells, parsing_as
from paleosweep.settings.context import SourceFile

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")


class ParquetEntry(TableEntry):
    suffixes = (".parquet",)
    signature = b"PAR1"

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """Parquet also ends with its signature, unlike text whose first column is called PAR1.

        A file that is named as Parquet need not, so that one that is cut short is reported as such.
        """
        if not super().recognises(path) or path.suffix.lower() in _TEXT_SUFFIXES:
            return False
        with path.open("rb") as file:
            file.seek(-len(cls.signature), os.SEEK_END)
            return path.suffix.lower() in cls.suffixes or file.read() == cls.signature

    def read(self, source: SourceFile) -> TableContents:
        import pandas as pd
        from pyarrow import parquet

        with parsing_as("Parquet", source):
            metadata = parquet.read_metadata(source.path)
            check_cells(metadata.num_rows * metadata.num_columns, source.name)
            return TableContents(frame_cells(pd.read_parquet(source.path)))
