"""Fortran's fixed-width input: where a format such as `(I5,4(I4,F6.0))` puts each number."""

import math
import re
from dataclasses import dataclass
from itertools import chain, cycle, islice

MOST_FIELDS = 100_000
_MOST_DEPTH = 10
_NEW_LINE = "/"
_TOKEN = re.compile(r"(\d{0,9})(?:([(X/])|([IFEGDT])(\d{1,4})(?:\.(\d\d?)(?:E\d)?)?)|(\))|,")
_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d{1,3}))?", re.ASCII)


@dataclass(frozen=True)
class Field:
    """The characters `start` to `stop`, counted from zero, of a line."""

    start: int
    stop: int
    is_integer: bool
    decimals: int


@dataclass(frozen=True)
class _Edit:
    letter: str
    width: int = 0
    decimals: int = 0


def record_layout(text: str, count: int | None) -> list[list[Field]]:
    """The fields on each line of a record of `count` numbers, or of as many as the format has.

    Where the format runs out, Fortran starts a new line and repeats its last group. A format that
    cannot be read raises a `ValueError` that says why.
    """
    edits, repeated = _expand(text)
    if not any(edit.letter in "IFEGD" for edit in repeated):
        raise ValueError("it ends with no number")
    count = count or sum(edit.letter in "IFEGD" for edit in edits)
    lines: list[list[Field]] = [[]]
    position = 0
    for edit in islice(chain(edits, cycle([_Edit(_NEW_LINE), *repeated])), 2 * MOST_FIELDS):
        if edit.letter == _NEW_LINE:
            lines.append([])
            position = 0
        elif edit.letter == "X":
            position += edit.width
        elif edit.letter == "T":
            if edit.width <= position:
                raise ValueError(f"T{edit.width} goes back along the line")
            position = edit.width - 1
        else:
            field = Field(position, position + edit.width, edit.letter == "I", edit.decimals)
            lines[-1].append(field)
            position = field.stop
            count -= 1
            if not count:
                return lines
    raise ValueError(f"a record has more than {MOST_FIELDS:,} fields")


def read_number(text: str, decimals: int = 0) -> float:
    """Blank is zero, and without a point the last digits are the `decimals`. NaN is unreadable."""
    found = _REAL.fullmatch(text.strip().upper().replace(",", ".") or "0")
    if not found:
        return math.nan
    exponent = int(found[2] or 0) - (0 if "." in found[1] else decimals)
    value = float(f"{found[1]}e{exponent}")
    return value if math.isfinite(value) else math.nan


def _expand(text: str) -> tuple[list[_Edit], list[_Edit]]:
    """All the edit descriptors with their repeats written out, and those from the last group on."""
    text = "".join(text.upper().split())
    edits: list[_Edit] = []
    groups: list[tuple[int, int]] = []  # where each open one starts, and its repeat count
    last_group = 0
    position = 0
    while token := _TOKEN.match(text, position):
        position = token.end()
        digits, mark, letter, width, decimals, closing = token.groups()
        repeats = int(digits or 1)
        if not repeats or (letter and not int(width)):
            raise ValueError(f"{token[0]} has a count or a width of zero")
        if mark == "(":
            groups.append((len(edits), repeats))
            if len(groups) > _MOST_DEPTH:
                raise ValueError(f"its brackets are nested more than {_MOST_DEPTH} deep")
        elif closing:
            start, repeats = groups.pop()
            if not groups:
                return edits, edits[last_group:]
            last_group = start
            _extend(edits, edits[start:], repeats - 1)
        elif mark == "X":
            _extend(edits, [_Edit(mark, repeats)], 1)
        elif mark or letter:
            implied = 0 if letter == "I" else int(decimals or 0)
            _extend(edits, [_Edit(mark or letter, int(width or 0), implied)], repeats)
    rest = text[position : position + 10]
    raise ValueError(f"'{rest}' is not understood" if rest else "a bracket is never closed")


def _extend(edits: list[_Edit], more: list[_Edit], repeats: int) -> None:
    if len(edits) + len(more) * repeats > MOST_FIELDS:
        raise ValueError(f"it has more than {MOST_FIELDS:,} fields")
    edits += more * repeats
