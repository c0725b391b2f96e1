"""R's files of one object (`.rds`) or of several (`.rda`, `.RData`)."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.tables.parsing import frame_cells, parsing_as
from paleosweep.inputs.tables.shared_keys import SheetKey
from paleosweep.settings.context import SourceFile

if TYPE_CHECKING:
    import pandas as pd


class RDataEntry(TableEntry, SheetKey):
    suffixes = (".rda", ".rdata", ".rds")

    def read(self, source: SourceFile) -> TableContents:
        import rdata

        with parsing_as("R data", source):
            is_single = source.path.suffix.lower() == ".rds"
            objects = rdata.read_rds(source.path) if is_single else rdata.read_rda(source.path)
            tables = dict(_tables(objects, "", source.path.stem))
            # A vector is read only if it is asked for, or if there is nothing else.
            frames = {name: table for name, table in tables.items() if table.ndim == 2}
            chosen = self.choose_sheet(tables if self.sheet else frames or tables, source)
            return TableContents(frame_cells(chosen if chosen.ndim == 2 else chosen.to_frame()))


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
        yield name, value
    elif hasattr(value, "to_pandas") and value.ndim == 2:
        yield name, value.to_pandas().rename_axis(index=None, columns=None)
    elif hasattr(value, "to_pandas") and value.ndim == 1:
        yield name, value.to_pandas().rename_axis(index=None).rename(last)
    elif isinstance(value, np.ndarray | pd.Categorical) and value.shape[1:] in ((), (1,)):
        yield name, pd.Series(value.ravel(), name=last)
