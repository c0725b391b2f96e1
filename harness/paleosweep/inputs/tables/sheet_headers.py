"""The headers of Neotoma's and Tilia's sheets, which the rules for a plain table would misjudge.

Both have a row for each variable, described by the first few columns, and a column for each sample.
Tilia's header is two rows: the samples' depths, and the names of their analysis units.
"""

import re
from dataclasses import dataclass
from itertools import islice, takewhile

NEOTOMA_COLUMNS = ("name", "group", "element", "units", "context")
TILIA_COLUMNS = ("code", "name", "element", "units", "context", "taphonomy", "group")
TILIA_SAMPLE_CODE = re.compile(r"(?i)#(chron\d|anal\.|samp\.|depth)")
DEPTH_CODE = "#Depth"
UNIT_NAME_CODE = "#Anal.Name"
"""The codes that Tilia's two header rows get, so that they are rows like its others."""
MOST_SHEET_CELLS = 2_000_000
"""How large a sheet may grow from a file that lists only its filled cells."""

_OLD_TILIA_COLUMNS = ("code", "name", "group")
_MOST_TITLE_ROWS = 20
_ECOLOGICAL_GROUP = re.compile(r"[A-Z]{4}")

_Rows = dict[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """A `header` that starts at row `first_row` of the file, and the `rows` of data by number."""

    first_row: int
    header: list[str]
    rows: _Rows


def find_sheet(rows: _Rows, header_row: int | None = None) -> Sheet | None:
    """The rows as one of these sheets, if they are one."""
    rows = {number: row for number, row in rows.items() if number >= (header_row or 0)}
    numbers = list(islice(rows, 2 if header_row else _MOST_TITLE_ROWS))
    for previous, number in zip([None, *numbers], numbers, strict=False):
        row = rows[number]
        start = _leading_blanks(row)
        described = list(takewhile(TILIA_COLUMNS.__contains__, map(str.lower, row[start:])))
        if tuple(described[:3]) == NEOTOMA_COLUMNS[:3]:
            data = {
                key: _with_whole_name(cells, row) for key, cells in _below(rows, number).items()
            }
            return Sheet(number, row, _padded(data, len(row)))
        if described[:2] != ["code", "name"]:
            continue
        data = _below(rows, number)
        end = start + len(described)
        is_tilia = {"element", "units"} <= set(described) or _has_sample_codes(data, start)
        is_second_row = is_tilia or described == list(_OLD_TILIA_COLUMNS) or not any(row[end:])
        if previous and is_second_row and _heads_samples(rows[previous], end):
            top = {previous: rows[previous], number: row}
            return tilia_sheet(row[:end], top, data)
        if is_tilia:
            return Sheet(number, row, _padded(data, len(row)))
    return _unlabelled_tilia_sheet(rows)


def tilia_sheet(described: list[str], top: _Rows, data: _Rows) -> Sheet:
    """From the header's `described` columns, and the `top` rows: the depths, then any names."""
    end = len(described)
    start = _leading_blanks(described)
    width = max(map(len, top.values()))
    rows = {}
    for (number, row), code in zip(top.items(), (DEPTH_CODE, UNIT_NAME_CODE), strict=False):
        rows[number] = _filled_to(_filled_to([""] * start + [code], end) + row[end:], width)
    rows |= _padded(data, width)
    # A column with no name is dropped only if it is empty.
    used = {k for row in rows.values() for k, cell in enumerate(row) if cell}
    labels = [f"column {k + 1}" if k in used else "" for k in range(end, width)]
    return Sheet(min(top), described + labels, rows)


def _unlabelled_tilia_sheet(rows: _Rows) -> Sheet | None:
    """Cells copied out of Tilia lack the words Code, Name and so on, but keep its columns."""
    first = next(iter(rows), None)
    if first is None or not _has_sample_codes(rows, 0):
        return None
    end = _leading_blanks(rows[first])
    columns = next((c for c in (TILIA_COLUMNS, _OLD_TILIA_COLUMNS) if len(c) == end), None)
    if columns is None:
        return None
    top = dict(islice(takewhile(lambda item: not any(item[1][:end]), rows.items()), 2))
    return tilia_sheet([name.title() for name in columns], top, _below(rows, max(top)))


def _heads_samples(row: list[str], end: int) -> bool:
    """Unlike a title, it reaches beyond the `end` of the columns that describe variables."""
    return any(row[end:]) and sum(map(bool, row[:end])) < min(end, 3)


def _has_sample_codes(rows: _Rows, column: int) -> bool:
    return any(TILIA_SAMPLE_CODE.match(row[column]) for row in rows.values() if column < len(row))


def _with_whole_name(row: list[str], header: list[str]) -> list[str]:
    """Neotoma Explorer quotes nothing, so a comma in a name pushes the row to the right."""
    surplus = len(row) - len(header)
    if header[0] and surplus > 0 and _ECOLOGICAL_GROUP.fullmatch(row[surplus + 1]):
        return [", ".join(row[: surplus + 1]), *row[surplus + 1 :]]
    return row


def _padded(rows: _Rows, width: int) -> _Rows:
    """Short rows are filled only if an editor has trimmed the empty cells off the end of all.

    Otherwise a cell was lost or the file is cut short, and the row is left to be refused.
    """
    cells = list(rows.values())
    is_trimmed = all(row[-1] for row in cells) and any(len(row) < width for row in cells[:-1])
    if not is_trimmed or len(rows) * width > MOST_SHEET_CELLS:
        return rows
    return {key: _filled_to(row, width) for key, row in rows.items()}


def _below(rows: _Rows, number: int) -> _Rows:
    return {key: row for key, row in rows.items() if key > number}


def _filled_to(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _leading_blanks(row: list[str]) -> int:
    return next((k for k, cell in enumerate(row) if cell), len(row))
