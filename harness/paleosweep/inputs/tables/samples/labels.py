"""What a table calls its samples."""

import re

import numpy as np

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.tables.cells import INDEX
from paleosweep.inputs.tables.headers import plain_name
from paleosweep.inputs.tables.table import Table

_SUFFIX = r"(id\d?|name|no|nr|number|code|label)"
_OF_A_SAMPLE = re.compile(rf"samples?{_SUFFIX}?|id\d?|label")
_OF_A_PLACE = re.compile(rf"(site|lake|core|station|event|plot){_SUFFIX}?|name|code")


def label_columns(table: Table) -> list[str]:
    """The columns that may label the samples, the likeliest first. Their cells may repeat.

    They are those that the layout names, row names, those named like `sample` or `site`, and a
    first column of text. Row names that only count the rows come last.
    """
    named = [name for name in table.columns if name and table.columns.count(name) == 1]
    named = [name for name in named if name not in (table.taxa or ())]
    first = [name for name in table.columns[:2] if name != INDEX][:1]
    found = [name for name in named if name == table.label]
    found += [name for name in named if name == INDEX]
    found += [name for name in named if _OF_A_SAMPLE.fullmatch(plain_name(name))]
    found += [name for name in first if name in named and not table.holds_numbers(name)]
    found += [name for name in named if _OF_A_PLACE.fullmatch(plain_name(name))]
    return sorted(dict.fromkeys(found), key=lambda name: only_counts_rows(table, name))


def only_counts_rows(table: Table, column: str) -> bool:
    """Whether it holds the row names that R and pandas write when there are none."""
    return column == INDEX and is_serial(table.texts(column, "").tolist())


def is_serial(texts: list[str]) -> bool:
    """Whether they count up from zero or from one."""
    return any(texts == [str(k + start) for k in range(len(texts))] for start in (0, 1))


def own_label(table: Table) -> str | None:
    """The likeliest column in which each sample has a label of its own."""
    for column in label_columns(table):
        texts = table.texts(column, "")
        if (texts != "").all() and len(np.unique(texts)) == len(texts):
            return column
    return None


def sample_ids(table: Table, column: str | None, key: str) -> list[str]:
    """Each sample's own id, from the column, or without one from the row numbers."""
    if column is None:
        return [str(number) for number in table.cells.index]
    names = table.texts(column, f"{key}.id").tolist()
    seen = set()
    for row, name in enumerate(names):
        if not name or name in seen:
            problem = f"the id '{name}' comes twice" if name else "the id is empty"
            raise InputError(f"{table.place(row)}: {problem}; each sample needs its own")
        seen.add(name)
    return names


def stored_labels(table: Table, column: str | None, key: str) -> list[str]:
    """The labels for a trial's outputs: from the column, else the table's own, else row numbers."""
    labels = sample_ids(table, column or own_label(table), key)
    if column is None and labels != sample_ids(table, None, key):
        notes.corrected("the labels of samples")
    return labels
