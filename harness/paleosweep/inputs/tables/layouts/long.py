"""Long tables, with a row for each taxon in each sample, as neotoma2's `samples()` gives them."""

import logging
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.tables.cells import check_cells, suggest_key
from paleosweep.inputs.tables.layouts.ages import DEPTH_UNITS
from paleosweep.inputs.tables.layouts.long_ages import (
    AGE_COLUMNS,
    chronology_names,
    with_long_ages,
)
from paleosweep.inputs.tables.layouts.request import Request, kept_rows
from paleosweep.inputs.tables.layouts.sums import Measured, with_taxa
from paleosweep.inputs.tables.layouts.turned import TAXON_COLUMNS
from paleosweep.inputs.tables.layouts.variables import TERRESTRIAL_GROUPS, Variable
from paleosweep.inputs.tables.table import Table, bare_name

logger = logging.getLogger(__name__)

COUNT_COLUMNS = ("count", "value", "abundance", "counts")
_SAMPLE_COLUMNS = ("sample", "sampleid", "sample_id", "sample id", "sample.id")
# Neotoma's names for the fields of a variable, and for what else tells two of its rows apart.
_FIELDS = {
    "group": ("ecologicalgroup", "ecolgroupid", "ecolgroup", "group"),
    "element": ("element", "elementtype", "variableelement"),
    "units": ("units", "variableunits"),
    "context": ("context", "variablecontext"),
    "kind": ("taxongroup", "taxagroup"),
}
_DETAILS = ("taphonomy", "symmetry", "portion", "maturity")


@dataclass(frozen=True)
class _Roles:
    """The columns of a long table. `fields` has those of a `Variable`, if they are Neotoma's."""

    sample: str
    taxon: str
    count: str
    fields: dict[str, str]
    by_plain_name: dict[str, str]


def read_long(table: Table, request: Request) -> Table:
    """A taxon that a sample does not list is absent. Columns that describe whole samples stay."""
    table = table.rows(kept_rows(table, request.given))
    roles = _find_roles(table, request)
    for column in (roles.sample, roles.taxon):
        if (is_empty := table.texts(column, "source") == "").any():
            raise InputError(
                f"{table.place(int(is_empty.argmax()))}: {column} is empty; fill it in"
            )
    details = [roles.by_plain_name[name] for name in _DETAILS if name in roles.by_plain_name]
    described = [roles.taxon, *roles.fields.values(), *(details if roles.fields else ())]
    rows, first_rows = _numbered(table, [roles.sample])
    columns, first_columns = _numbered(table, described)
    check_cells(len(first_rows) * len(first_columns), table.name)
    counts = table.numbers(roles.count, "source.count")
    _check_repeats(table, roles, rows * len(first_columns) + columns, counts)
    amounts = np.zeros((len(first_rows), len(first_columns)))
    amounts[rows, columns] = counts
    is_listed = np.zeros(amounts.shape, dtype=bool)
    is_listed[rows, columns] = True
    logger.debug("%s: a long table of %d samples and %d variables", table.name, *amounts.shape)
    samples = _samples(table, roles, described, rows, first_rows)
    firsts = table.rows(first_columns)
    names = [" ".join(name.split()) for name in firsts.texts(roles.taxon, "source")]
    if not roles.fields:
        if not request.holds_taxa and not is_listed.all():
            notes.warn(
                "%s: %d values are not listed, and count as 0", table.name, (~is_listed).sum()
            )
        taxa = pd.DataFrame(amounts, samples.cells.index, names)
        return replace(samples, cells=pd.concat([samples.cells, taxa], axis=1), taxa=names)
    fields = {field: firsts.texts(column, "source") for field, column in roles.fields.items()}
    variables = [
        Variable.from_cells(name, **{field: texts[k] for field, texts in fields.items()})
        for k, name in enumerate(names)
    ]
    was_readable = not _are_repeated(rows, table.texts(roles.taxon, "source")).any()
    # An unlisted measurement is unknown. Earlier releases took it for zero, even as a lake's pH.
    is_gap = ~is_listed & [variable.is_laboratory for variable in variables]
    amounts[is_gap] = np.nan
    if was_readable and is_gap[:, [variable.group == "WCHM" for variable in variables]].any():
        notes.corrected("unlisted water chemistry as zero")
    measured = Measured(
        replace(table, cells=pd.DataFrame(amounts, samples.cells.index, names)),
        variables,
        _kept_by(roles, request),
        names if was_readable else None,
    )
    samples = with_long_ages(samples, table, rows, roles.by_plain_name)
    return with_taxa(_as_neotoma_samples(samples, roles), measured, request)


def _find_roles(table: Table, request: Request) -> _Roles:
    given = request.given
    sample = _usual_column(table, given.sample, _SAMPLE_COLUMNS, "source.sample")
    taxon = _usual_column(table, given.taxon, TAXON_COLUMNS, "source.taxon")
    count = table.usual_column(given.count, COUNT_COLUMNS, "source.count")
    named = {_plain_name(name): name for name in table.columns}
    fields = {}
    for field, usual in _FIELDS.items():
        if found := [named[n] for n in usual if n in named and named[n] not in (sample, taxon)]:
            fields[field] = found[0]
    # Elsewhere, columns such as `group` and `context` may well describe the samples.
    groups = set(table.texts(fields["group"], "source")) if "group" in fields else set()
    is_neotoma = (
        named.get("variablename") == taxon
        or any(name in named for name in _FIELDS["group"][:-1])
        or any(group.upper() in TERRESTRIAL_GROUPS for group in groups)
        or given.groups
        or given.elements
    )
    return _Roles(sample, taxon, count, fields if is_neotoma else {}, named)


def _usual_column(table: Table, given: str | None, usual: tuple[str, ...], key: str) -> str:
    """A name of one word wins, so that `taxon` may have `taxon name` beside it."""
    single_words = [name for name in usual if name.isidentifier()]
    has_single_word = any(bare_name(name) in single_words for name in table.columns)
    return table.usual_column(given, single_words if has_single_word else usual, key)


def _numbered(table: Table, columns: list[str]) -> tuple[Array, Array]:
    """A number (row,) for each distinct value of the columns, in order, and its first row."""
    texts = pd.DataFrame({column: table.texts(column, "source") for column in columns})
    numbers = texts.groupby(list(texts), sort=False).ngroup().to_numpy()
    return numbers, np.unique(numbers, return_index=True)[1]


def _are_repeated(*columns: Array) -> Array:
    return pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()


def _check_repeats(table: Table, roles: _Roles, cells: Array, counts: Array) -> None:
    """A sample lists a variable once, or once for each of its chronologies with the same count."""
    repeated = _are_repeated(cells)
    if repeated.any() and roles.fields:
        chronologies = chronology_names(table, roles.by_plain_name)
        repeated = _are_repeated(cells, chronologies) | (repeated & ~_are_repeated(cells, counts))
    if repeated.any():
        at = int(repeated.argmax())
        sample, taxon = (table.texts(name, "source")[at] for name in (roles.sample, roles.taxon))
        raise InputError(
            f"{table.place(at)}: sample {sample} has {taxon} already; sum the rows, or "
            f"{suggest_key('keep: {COLUMN: [TEXT, ...]}')}"
        )


def _samples(
    table: Table, roles: _Roles, described: list[str], rows: Array, first_rows: Array
) -> Table:
    """The columns that are constant within each sample."""

    def is_constant_within_samples(texts: Array) -> bool:
        return bool((texts[first_rows][rows] == texts).all())

    others = [k for k, name in enumerate(table.columns) if name not in (roles.taxon, roles.count)]
    kept = [k for k in others if is_constant_within_samples(table.texts_at(k))]
    used = [*described, *(roles.by_plain_name.get(name) for name in AGE_COLUMNS if roles.fields)]
    if varying := [
        table.columns[k] for k in others if k not in kept and table.columns[k] not in used
    ]:
        notes.remark(
            "%s: left out, as they vary within a sample: %s", table.name, ", ".join(varying)
        )
    return replace(table, cells=table.cells.iloc[first_rows, kept], label=roles.sample)


def _as_neotoma_samples(samples: Table, roles: _Roles) -> Table:
    named = roles.by_plain_name
    if (datasets := named.get("datasetid")) in samples.columns:
        count = len(set(samples.texts(datasets, "source")))
        if count > 1:
            advice = suggest_key(f"keep: {{{datasets}: ['ID']}}")
            notes.remark("%s holds %d datasets; for one alone, %s", samples.name, count, advice)
    depth = named.get("depth")
    if depth is None or depth not in samples.columns:
        return samples
    if not np.isfinite(samples.notation.parse(samples.cells[depth])[0]).any():
        return samples
    return replace(samples, depth=depth, units={**samples.units, depth: DEPTH_UNITS})


def _kept_by(roles: _Roles, request: Request) -> list[str]:
    kept = set(map(_plain_name, request.given.keep))
    columns = _FIELDS | {"name": (_plain_name(roles.taxon), "taxonid")}
    return [field for field, names in columns.items() if kept.intersection(names)]


def _plain_name(column: str) -> str:
    return re.sub(r"[ ._]", "", column.lower())
