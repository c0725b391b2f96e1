"""Names for the columns of a table, so that no key, case or score hides another's values."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, Literal, get_args

Row = dict[str, Any]

Owner = Literal["key", "case", "score", "harness"]
"""Of two that use one name, the later keeps it, and the earlier's column is `OWNER.NAME`."""

Parts = Sequence[tuple[Owner, Mapping[str, Any]]]
"""What a row is joined from, in the order of its columns."""


def joined_rows(rows: Callable[[], Iterable[Parts]]) -> list[Row]:
    """A column that must yield its name in one row does so in all, which takes a second pass."""
    joined = []
    yielding: set[tuple[Owner, str]] = set()
    for parts in rows():
        joined.append(row := {name: value for _, part in parts for name, value in part.items()})
        if len(row) < sum(len(part) for _, part in parts):
            yielding.update(_hidden(parts))
    return [_renamed(parts, yielding) for parts in rows()] if yielding else joined


def joined_row(parts: Parts) -> Row:
    return joined_rows(lambda: [parts])[0]


def key_columns(keys: Iterable[str], columns: Container[str]) -> list[str]:
    """Those of a table's `columns` that hold the varied `keys`."""
    return [f"key.{key}" if f"key.{key}" in columns else key for key in keys]


def _hidden(parts: Parts) -> Iterable[tuple[Owner, str]]:
    """A case or a score that only repeats a key's value shares its column."""
    ranked = sorted(parts, key=lambda part: get_args(Owner).index(part[0]))
    for (owner, values), (winner, winning) in combinations(ranked, 2):
        for name in values.keys() & winning.keys():
            if winner == "harness" or not _is_same(values[name], winning[name]):
                yield owner, name
                if owner == "score":
                    yield owner, f"{name}_se"


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=1e-12)  # a mean of equal values may round
    return bool(first == second)


def _renamed(parts: Parts, yielding: Container[tuple[Owner, str]]) -> Row:
    row = {
        f"{owner}.{name}" if (owner, name) in yielding else name: value
        for owner, part in parts
        for name, value in part.items()
    }
    # Only failed trials have a message, so scripts rely on a key `error` in the other rows.
    if "key.error" in row and row.get("state") == "done":
        row.setdefault("error", row["key.error"])
    return row
