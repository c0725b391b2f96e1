"""Assemblages whose taxa are in rows, or in a long table, turned into a row for each sample."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.tables.cells import check_cells, suggest_key
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.table_format import TableFormat

logger = logging.getLogger(__name__)

_TAXON = ("taxon", "taxa", "species", "taxonname", "variablename", "taxon_name", "variable_name")
_SAMPLE = ("sample", "sampleid", "sample_id")
_COUNT = ("count", "value", "abundance", "counts")
# The columns that describe each row in an export from the Neotoma Paleoecology Database.
_NEOTOMA = ("name", "group", "element", "units", "context")


def as_samples_in_rows(table: Table, given: TableFormat) -> Table:
    """The table with a row for each sample, from the layout `given` or that its header shows."""
    names = [name.lower() for name in table.columns]
    layout = given.layout
    if layout is None and (given.count or (set(names) & set(_TAXON) and set(names) & set(_COUNT))):
        layout = "long"
    elif layout is None and (given.taxon or names[0] in _TAXON or tuple(names[:3]) == _NEOTOMA[:3]):
        layout = "taxa-in-rows"
    if layout == "long":
        return _pivoted(table, given)
    return _transposed(table, given) if layout == "taxa-in-rows" else table


def _transposed(table: Table, given: TableFormat) -> Table:
    """Rows that Neotoma puts in no group, such as the depth, become columns that are no taxa."""
    column = table.column(given.taxon, "source.taxon") if given.taxon else table.columns[0]
    labels = table.texts(column, "source.taxon").tolist()
    samples = [
        k for k, name in enumerate(table.columns) if name != column and name.lower() not in _NEOTOMA
    ]
    cells = pd.DataFrame(
        {k: table.texts_at(k) for k in samples}, index=labels, dtype=object
    ).T.set_axis([k + 1 for k in samples])
    id_column = "sample" if column.lower() in _TAXON + _NEOTOMA else column
    cells.insert(0, id_column, [table.columns[k] for k in samples], allow_duplicates=True)
    taxa = None
    if "group" in map(str.lower, table.columns):
        groups = table.texts("group", "source")
        taxa = [name for name, group in zip(labels, groups, strict=True) if group]
        notes.remark(
            "%s: the taxa are in the groups %s", table.name, ", ".join(sorted(set(groups) - {""}))
        )
    logger.debug("%s: taxa are in rows, and %d samples in columns", table.name, len(samples))
    return replace(table, cells=cells, line="column", taxa=taxa)


def _pivoted(table: Table, given: TableFormat) -> Table:
    """A taxon that a sample does not list is absent. Columns that describe whole samples stay."""
    sample, taxon, count = (
        table.usual_column(getattr(given, key), usual, f"source.{key}")
        for key, usual in (("sample", _SAMPLE), ("taxon", _TAXON), ("count", _COUNT))
    )
    rows, samples = pd.factorize(table.texts(sample, "source"))
    columns, taxa = pd.factorize(table.texts(taxon, "source"))
    for name, labels, numbers in ((sample, samples, rows), (taxon, taxa, columns)):
        if "" in labels:
            first = int((labels[numbers] == "").argmax())
            raise InputError(f"{table.place(first)}: {name} is empty; fill it in")
    repeated = pd.Series(rows * len(taxa) + columns).duplicated()
    if repeated.any():
        at = int(repeated.argmax())
        raise InputError(
            f"{table.place(at)}: sample {samples[rows[at]]} has {taxa[columns[at]]} already; sum "
            f"the rows, or {suggest_key('keep: {COLUMN: [TEXT, ...]}')}"
        )
    check_cells(len(samples) * len(taxa), table.name)
    amounts = np.zeros((len(samples), len(taxa)))
    amounts[rows, columns] = table.numbers(count, "source.count")
    first_rows = np.unique(rows, return_index=True)[1]

    def is_constant_within_samples(texts: Array) -> bool:
        return bool((texts[first_rows][rows] == texts).all())

    others = [k for k, name in enumerate(table.columns) if name not in (taxon, count)]
    kept = [k for k in others if is_constant_within_samples(table.texts_at(k))]
    if varying := [table.columns[k] for k in others if k not in kept]:
        notes.remark(
            "%s: left out, as they vary within a sample: %s", table.name, ", ".join(varying)
        )
    described = table.cells.iloc[first_rows, kept]
    cells = pd.concat([described, pd.DataFrame(amounts, described.index, list(taxa))], axis=1)
    logger.debug("%s: a long table of %d samples and %d taxa", table.name, len(samples), len(taxa))
    return replace(table, cells=cells, taxa=list(taxa))
