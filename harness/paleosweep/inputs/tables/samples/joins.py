"""Pairing the rows of two tables: by their labels wherever both have them, and else by order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError, suggest
from paleosweep.inputs.tables.cells import INDEX
from paleosweep.inputs.tables.headers import plain_name, words_of
from paleosweep.inputs.tables.samples.labels import label_columns, only_counts_rows, sample_ids
from paleosweep.inputs.tables.table import Table
from paleosweep.settings.base import Settings


class JoinKeys(Settings):
    """How a table's rows pair with the samples."""

    id: str | None = None
    """Its column of labels. By default the samples' `id`, or else whichever labels match."""
    join: Literal["labels", "order"] = "labels"
    """With `order`, rows pair by position whatever their labels say."""


@dataclass(frozen=True)
class _Pairing:
    """For each sample, the row that has its label in the other table, or -1."""

    column: str
    other_column: str
    rows: Array

    @property
    def found(self) -> int:
        return int((self.rows >= 0).sum())


def join_rows(
    table: Table, column: str | None, other: Table, keys: JoinKeys, key: str, count: int = 0
) -> Array:
    """For each row of `table`, or its first `count`, the row of the same sample in `other`.

    `column` is the `id` of `table`, if the sweep gives one.
    """
    samples = table.rows(np.arange(count or len(table)))
    if keys.join == "order":
        _require_equal_lengths(table, other, key)
        notes.remark("%s: %s is joined to %s by order", key, other.name, table.name)
        return np.arange(len(samples))
    if column and (keys.id or other.find(column)):
        return _by_ids(samples, column, other, keys.id or column, key)
    pairings = list(_pairings(samples, column, other, keys.id, key))
    best = max(pairings, key=lambda pairing: pairing.found, default=None)
    if best and best.found == len(samples):
        notes.remark(
            "%s: %s is joined by its %s to the %s of %s",
            *(key, other.name, _called(best.other_column), _called(best.column), table.name),
        )
        if (best.rows != np.arange(len(samples))).any():
            notes.corrected("the pairing of two tables' rows")
        return best.rows
    if best and (best.found or column or keys.id or _are_named_alike(best)):
        raise _disagreement(samples, other, best, key)
    if column or keys.id:
        lacking, name = (other, column) if column else (table, keys.id)
        raise InputError(
            f"{key}: {lacking.name} has no labels to match '{name}'; name the column of each "
            f"table with id, or pair the rows as they stand with {key}.join: order"
        )
    _require_equal_lengths(table, other, key)
    _require_same_order(table, other, key)
    notes.warn(
        "%s: %s and %s share no labels that tell each sample apart, so their rows are joined by "
        "order; if that is right, set %s.join: order",
        *(key, other.name, table.name, key),
    )
    return np.arange(len(samples))


def rows_by_labels(table: Table, column: str | None, other: Table, key: str) -> Array | None:
    """Each sample's row in `other`, if that has a row of its own for every sample's label."""
    for pairing in _pairings(table, column, other, None, key):
        is_chance = only_counts_rows(table, pairing.column) or only_counts_rows(
            other, pairing.other_column
        )
        if len(np.unique(pairing.rows)) == pairing.found == len(table) and not is_chance:
            return pairing.rows
    return None


def _by_ids(table: Table, column: str, other: Table, other_column: str, key: str) -> Array:
    rows = {name: row for row, name in enumerate(sample_ids(other, other_column, key))}
    found = np.array([rows.get(name, -1) for name in sample_ids(table, column, key)])
    if (found < 0).any():
        raise _disagreement(table, other, _Pairing(column, other_column, found), key)
    return found


def _pairings(
    table: Table, column: str | None, other: Table, other_column: str | None, key: str
) -> Iterator[_Pairing]:
    """By each column of labels, with each of `other` in which no label repeats.

    Mere row numbers pair only with a reordering or a choice of themselves.
    """
    own = [table.column(column, f"{key}.id")] if column else _candidates(table, other)
    theirs = (
        [other.column(other_column, f"{key}.id")] if other_column else _candidates(other, table)
    )
    counters = []
    for other_name in theirs:
        for name in own:
            rows = _matching_rows(table.texts(name, key), other.texts(other_name, key))
            if rows is None:
                continue
            counts = [only_counts_rows(table, name), only_counts_rows(other, other_name)]
            if not any(counts) or (column and other_column):
                yield _Pairing(name, other_name, rows)
            elif name == other_name and not all(counts) and (rows >= 0).all():
                counters.append(_Pairing(name, other_name, rows))
    yield from counters


def _candidates(table: Table, other: Table) -> list[str]:
    """Its columns of labels, and any other text under a name that both tables have."""
    shared = [name for name in _shared_columns(table, other) if not table.holds_numbers(name)]
    return list(dict.fromkeys(label_columns(table) + shared))


def _shared_columns(table: Table, other: Table) -> list[str]:
    return [name for name in table.columns if name and table.find(name) and other.find(name)]


def _matching_rows(labels: Array, others: Array) -> Array | None:
    """As written, or else in any case and punctuation. None if `others` repeat or are empty."""
    best = None
    for spell in (str, lambda label: " ".join(words_of(label))):
        rows = {spell(label): row for row, label in enumerate(others.tolist()) if label}
        if rows and len(rows) == (others != "").sum():
            found = np.array([rows.get(spell(label), -1) for label in labels.tolist()])
            best = found if best is None or (found >= 0).sum() > (best >= 0).sum() else best
    return best


def _are_named_alike(pairing: _Pairing) -> bool:
    return plain_name(pairing.column) == plain_name(pairing.other_column)


def _disagreement(table: Table, other: Table, pairing: _Pairing, key: str) -> InputError:
    label = table.texts(pairing.column, key)[pairing.rows.argmin()]
    spare = np.delete(other.texts(pairing.other_column, key), pairing.rows[pairing.rows >= 0])
    near = f" ({suggest(label, spare[:1000])})" if len(spare) else ""
    order = f", or pair the rows as they stand with {key}.join: order" * (len(table) == len(other))
    return InputError(
        f"{key}: {other.name} lacks {len(table) - pairing.found} ids of {table.name} in its "
        f"{_called(pairing.other_column)}, such as '{label}'{near}; mend the labels, name other "
        f"columns with id{order}"
    )


def _require_equal_lengths(table: Table, other: Table, key: str) -> None:
    if len(table) != len(other):
        raise InputError(
            f"{key}: {other.name} has {len(other)} rows and {table.name} has {len(table)}; "
            "name the column that joins them with id"
        )


def _require_same_order(table: Table, other: Table, key: str) -> None:
    """A column of both, such as labels that repeat or latitudes, may show another order."""
    for name in _shared_columns(table, other):
        own, theirs = table.texts(name, key), other.texts(name, key)
        if (own != theirs).any() and (np.sort(own) == np.sort(theirs)).all():
            raise InputError(
                f"{key}: {other.name} and {table.name} have their {_called(name)} in different "
                f"orders, from {table.line} {table.cells.index[(own != theirs).argmax()]}; name "
                f"a column with each sample's own label with id, or set {key}.join: order"
            )


def _called(column: str) -> str:
    return "row names" if column == INDEX else f"column '{column}'"
