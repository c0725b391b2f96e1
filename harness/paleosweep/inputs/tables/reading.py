"""The one way from a file to a table."""

import logging

import numpy as np

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.registry import TABLE_FORMATS, entry_for
from paleosweep.inputs.sources import check_table_size
from paleosweep.inputs.tables.numbers import Notation
from paleosweep.inputs.tables.reshaping import as_samples_in_rows
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.context import SourceFile

logger = logging.getLogger(__name__)


def read_table(source: SourceFile, holds_taxa: bool = False) -> Table:
    """The table in a file of any format, with the rows that the source's `keep` asks for.

    It is reshaped to a row for each sample if the source gives a `layout`, or if it `holds_taxa`
    and its header shows the need.
    """
    if source.path.is_dir():
        raise InputError(f"{source.name} is a folder; name a table in it")
    check_table_size(source.path, source.name)
    table = _read(source)
    given = source.format
    if not table.cells.size:
        raise InputError(f"{source.name} has no rows of data below its header")
    logger.debug("%s: %d rows and %d columns", table.name, *table.cells.shape)
    for column, texts in given.keep.items():
        kept = np.isin(table.texts(column, "source.keep"), texts)
        if not kept.any():
            raise InputError(f"source.keep: no row of {table.name} has {column} {texts[:1]}")
        notes.remark("%s: %s keeps %d of %d rows", table.name, column, kept.sum(), len(kept))
        table = table.rows(kept)
    return as_samples_in_rows(table, given) if holds_taxa or given.layout else table


def _read(source: SourceFile) -> Table:
    contents = entry_for(source, TABLE_FORMATS).read(source)
    given = source.format
    # None must stay None: an empty list of marks declares that a value such as -999 is real.
    missing = (*(given.missing or ()), *contents.missing) if contents.missing else given.missing
    notation = Notation(given.decimal or contents.decimal, bool(given.decimal), missing)
    sheet = getattr(given, "sheet", None)
    return Table(f"{source.name} ({sheet})" if sheet else source.name, contents.cells, notation)
