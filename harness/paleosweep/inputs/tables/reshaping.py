"""Which layout a table has, and from that to a row for each sample."""

from collections.abc import Callable
from dataclasses import replace

from paleosweep import notes
from paleosweep.inputs.tables.cells import below_header
from paleosweep.inputs.tables.layouts.long import COUNT_COLUMNS, read_long
from paleosweep.inputs.tables.layouts.neotoma import is_neotoma_export, read_neotoma
from paleosweep.inputs.tables.layouts.request import Request, kept_rows
from paleosweep.inputs.tables.layouts.tilia import is_tilia_sheet, read_tilia
from paleosweep.inputs.tables.layouts.turned import TAXON_COLUMNS, read_plain, taxon_column
from paleosweep.inputs.tables.sheet_headers import DEPTH_CODE, find_sheet
from paleosweep.inputs.tables.table import Table


def as_samples_in_rows(table: Table, request: Request) -> Table:
    """The rows that `keep` asks for, with a row for each sample."""
    given = request.given
    if given.layout != "samples-in-rows":
        table = _with_tilia_header(table)
    reader = _reader(table, request)
    if (given.groups or given.elements) and reader not in (read_long, read_neotoma, read_tilia):
        notes.warn("%s gives no groups or elements, so those keys choose nothing", table.name)
    return reader(table, request)


def _reader(table: Table, request: Request) -> Callable[[Table, Request], Table]:
    """By the `layout` that is given, or else by the header."""
    given = request.given
    names = [name.lower() for name in table.columns]
    layout: str | None = given.layout
    if layout is None and table.label is None:
        layout = _layout_shown(table, request)
    if layout == "long":
        return read_long
    if layout != "taxa-in-rows":
        return _read_unchanged
    if is_tilia_sheet(table):
        return read_tilia
    has_groups = "group" in names and any(table.texts("group", "source"))
    return read_neotoma if has_groups or is_neotoma_export(table) else read_plain


def _layout_shown(table: Table, request: Request) -> str | None:
    given = request.given
    names = [name.lower() for name in table.columns]
    if not request.holds_taxa:
        # Only the rows that Tilia and Neotoma add leave no doubt that such a table is turned.
        is_tilia = is_tilia_sheet(table) and DEPTH_CODE in table.texts_at(0)
        is_neotoma = is_neotoma_export(table) and "Sample ID" in table.texts("name", "source")
        return "taxa-in-rows" if is_tilia or is_neotoma else None
    if given.count or (set(names) & set(TAXON_COLUMNS) and set(names) & set(COUNT_COLUMNS)):
        return "long"
    if (
        given.taxon
        or taxon_column(table, given).lower() in TAXON_COLUMNS
        or is_neotoma_export(table)
        or is_tilia_sheet(table)
    ):
        return "taxa-in-rows"
    return None


def _read_unchanged(table: Table, request: Request) -> Table:
    return table.rows(kept_rows(table, request.given)) if request.given.keep else table


def _with_tilia_header(table: Table) -> Table:
    """A sheet that was saved as a data frame has the second row of its header as its first row."""
    if [str(cell).lower() for cell in table.cells.iloc[0, :2]] != ["code", "name"]:
        return table
    lines = zip(*(table.texts_at(k).tolist() for k in range(len(table.columns))), strict=True)
    rows = dict(enumerate([table.columns, *map(list, lines)], start=1))
    return replace(table, cells=below_header(rows, table.name, None)) if find_sheet(rows) else table
