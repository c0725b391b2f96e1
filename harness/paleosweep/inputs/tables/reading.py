"""The one way from a file to a table."""

import logging

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.registry import TABLE_FORMATS, entry_for
from paleosweep.inputs.sources import check_table_size
from paleosweep.inputs.tables.layouts.request import Request
from paleosweep.inputs.tables.numbers import Notation
from paleosweep.inputs.tables.reshaping import as_samples_in_rows
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.context import SourceFile
from paleosweep.settings.table_format import TableFormat

logger = logging.getLogger(__name__)


def read_table(
    source: SourceFile, holds_taxa: bool = False, taxa: str | tuple[str, ...] | None = None
) -> Table:
    """The table in a file of any format, with the rows that the source's `keep` asks for.

    It is reshaped to a row for each sample if the source gives a `layout`, or if it `holds_taxa`
    and its header shows the need. Pass the `taxa` that the sweep names, if any: the file's own sum
    is then not in use, so it is neither reported nor counted as a correction.
    """
    if source.path.is_dir():
        raise InputError(f"{source.name} is a folder; name a table in it")
    check_table_size(source.path, source.name)
    entry = entry_for(source, TABLE_FORMATS)
    _report_unused_keys(source, entry)
    contents = entry.read(source)
    if not contents.cells.size:
        raise InputError(f"{source.name} has no rows of data below its header")
    table = _as_table(contents, source, getattr(entry, "sheet", None))
    logger.debug("%s: %d rows and %d columns", table.name, *table.cells.shape)
    request = Request(source.format, holds_taxa, taxa, contents.default_chronologies)
    return as_samples_in_rows(table, request)


def _report_unused_keys(source: SourceFile, entry: TableEntry) -> None:
    """A source may have the keys of any format, since a grid may vary its file."""
    known = {*TableFormat.model_fields, *type(entry).model_fields}
    if unused := [key for key in source.format.identity() if key not in known]:
        kind = next(name for name, kind in TABLE_FORMATS.items() if kind is type(entry))
        notes.remark(
            "%s is read as %s, so %s has no effect", source.name, kind, " or ".join(unused)
        )


def _as_table(contents: TableContents, source: SourceFile, sheet: str | None) -> Table:
    given = source.format
    # None must stay None: an empty list of marks declares that a value such as -999 is real.
    missing = (*(given.missing or ()), *contents.missing) if contents.missing else given.missing
    notation = Notation(given.decimal or contents.decimal, bool(given.decimal), missing)
    name = f"{source.name} ({sheet})" if sheet else source.name
    if contents.label is None:
        return Table(name, contents.cells, notation)
    taxa = [column for column in contents.cells.columns if column != contents.label]
    return Table(name, contents.cells, notation, "sample", taxa, contents.label)
