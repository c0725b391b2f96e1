"""The files through which a command gets a problem and gives its answer.

All are plain CSV with one line of column names, but for options.json. Numbers are written in full,
so that a command meets the very values that our methods do, and a gap is `NaN`.
"""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from paleocore.arrays import Array
from paleosweep.errors import suggest
from paleosweep.experiments.common.own_methods import draw_seed
from paleosweep.project.commands import CommandError


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    """Named columns of one length, of numbers or text."""
    values = [np.asarray(column).tolist() for column in columns.values()]
    _write(path, list(columns), zip(*values, strict=True))


def write_matrix(path: Path, values: Array, names: Sequence[str] | str) -> None:
    """`values` is (row, column). One name, such as "cell", gives cell_1, cell_2 and so on."""
    if isinstance(names, str):
        names = [f"{names}_{number + 1}" for number in range(values.shape[1])]
    _write(path, names, (row.tolist() for row in values))


def write_options(folder: Path, options: Mapping[str, Any], rng: Generator) -> None:
    """options.json, and seed.txt with a whole number by which to seed a random command."""
    (folder / "options.json").write_text(json.dumps(dict(options)) + "\n", encoding="utf-8")
    (folder / "seed.txt").write_text(f"{draw_seed(rng)}\n", encoding="utf-8")


def read_matrix(path: Path, rows: int | None, columns: int | None) -> Array:
    """A command's finite numbers, as (rows, columns), where None stands for any count from one.

    The line of column names may be left out. Raises `CommandError`.
    """
    header, lines = _read(path)
    _check_rows(path, lines, rows)
    width = len(header or lines[0][1])
    if columns is not None and width != columns:
        raise CommandError(f"{path.name} has {width} columns, and needs {columns}, between commas")
    return _numbers(path, lines, range(width))


def read_columns(
    path: Path, rows: int | None, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Array]:
    """A command's columns of finite numbers, by name. Others are passed over.

    Raises `CommandError`.
    """
    header, lines = _read(path)
    for name in required:
        if name not in header:
            cure = suggest(name, header) if header else "its first line must name the columns"
            raise CommandError(f"{path.name} has no column '{name}'; {cure}")
    _check_rows(path, lines, rows)
    names = [name for name in (*required, *optional) if name in header]
    if twice := [name for name in names if header.count(name) > 1]:
        raise CommandError(f"{path.name} has the column '{twice[0]}' twice")
    values = _numbers(path, lines, [header.index(name) for name in names])
    return dict(zip(names, values.T.copy(), strict=True))


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        # Python's "nan" is text to some readers, and "NaN" a number to all.
        writer.writerows(["NaN" if value != value else value for value in row] for row in rows)


_Lines = list[tuple[int, list[str]]]


def _read(path: Path) -> tuple[list[str], _Lines]:
    """The names of the columns, if it has any, and the other lines with their numbers."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.reader(file)
            lines = [(reader.line_num, cells) for cells in reader if cells]
    except FileNotFoundError:
        raise CommandError(f"the command wrote no {path.name}") from None
    except (OSError, UnicodeDecodeError, csv.Error) as error:
        raise CommandError(f"{path.name} is no CSV file in UTF-8 ({error})") from None
    if not lines:
        raise CommandError(f"{path.name} is empty")
    first = [cell.strip() for cell in lines[0][1]]
    for number, cells in lines:
        if len(cells) != len(first):
            raise CommandError(
                f"{path.name} has {len(cells)} columns in line {number}, but {len(first)} in its "
                "first line"
            )
    if not _is_header(first):
        return [], lines
    if len(lines) == 1:
        raise CommandError(f"{path.name} has no numbers, only the line {','.join(first)!r:.60}")
    if first[0] == "" and len(first) > 1:  # R and pandas label the rows, unless told not to
        return first[1:], [(number, cells[1:]) for number, cells in lines[1:]]
    return first, lines[1:]


def _is_header(cells: list[str]) -> bool:
    """A line without a number, or with the 0, 1, 2 by which pandas names an array's columns."""
    names = cells[1:] if cells[0] == "" else cells
    if len(cells) > 1 and names == [str(number) for number in range(len(names))]:
        return True
    return all(cell != "NA" and _number(cell) is None for cell in names)


def _check_rows(path: Path, lines: _Lines, rows: int | None) -> None:
    if rows is not None and len(lines) != rows:
        raise CommandError(f"{path.name} has {len(lines)} rows of numbers, and needs {rows}")


def _numbers(path: Path, lines: _Lines, columns: Sequence[int]) -> Array:
    values = np.empty((len(lines), len(columns)))
    for row, (number, cells) in enumerate(lines):
        for place, column in enumerate(columns):
            value = _number(cells[column])
            if value is None or not math.isfinite(value):
                raise CommandError(
                    f"{path.name} has {cells[column]!r:.40} in line {number}, column {column + 1}; "
                    "each value must be a finite number"
                )
            values[row, place] = value
    return values


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
