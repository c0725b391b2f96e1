"""The files of the Cornell Ecology Programs (CEP), as CANOCO, C2 and rioja write them.

A title is followed by a Fortran format or the word FREE, a count, the data, and the names. In the
condensed format a line has a sample's number and couplets of a taxon's number and its amount. In
the full format it has a sample's number and every amount, and in the free format only the amounts.
"""

import io
import math
import re
import unicodedata
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.entry import TableContents, TableEntry
from paleosweep.inputs.tables.cells import check_cells
from paleosweep.inputs.tables.cornell_names import read_names
from paleosweep.inputs.tables.fortran import Field, read_number, record_layout
from paleosweep.inputs.tables.shared_keys import EncodingKey
from paleosweep.inputs.tables.text import decode, opening
from paleosweep.settings.context import SourceFile

_MOST_CELLS = 10_000_000  # a small condensed file can stand for a vast table
_MOST_TITLE_LINES = 8
_FORTRAN_FORMAT = re.compile(r"(?i) *\([( ]*((\d+X|T\d+)[, ]*)?1?I *\d+ *[,/]")
_FREE_FORMAT = re.compile(r"(?i)\s*\(?FREE\)?\s*$")
_COUNTS = re.compile(r"\s*(\d{1,9})(?:[\s,]+(\d{1,9}))?\s*$", re.ASCII)
_ZEROS = re.compile(r"[0.\s]*$")

_Amounts = dict[int, dict[int, float]]
"""By the sample's number, and then the taxon's."""


@dataclass
class _Lines:
    """Those of the file `name` that are `left` to read. `number` is that of the last one taken."""

    name: str
    left: deque[str]
    number: int = 0

    def take(self) -> str:
        if not self.left:
            raise self.error("the file ends here, within its data, so it seems to be cut short")
        self.number += 1
        return self.left.popleft()

    def peek(self) -> str:
        """The next line that is not blank, after taking those that are."""
        while not self.left or not self.left[0].strip():
            self.take()
        return self.left[0]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.number}: {problem}")


class CornellEntry(TableEntry, EncodingKey):
    suffixes = (".cep", ".con", ".dta", ".env", ".ful", ".spe")

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """By its format line, since these files have any suffix and share theirs with others."""
        return _format_line(_split(opening(path))) is not None

    def read(self, source: SourceFile) -> TableContents:
        import numpy as np
        import pandas as pd

        name = source.name
        texts = _split(decode(source.path.read_bytes(), self.encoding, name))
        start = _format_line(texts)
        if start is None:
            raise InputError(f"{name} has no Fortran format below its title; check its encoding")
        lines = _Lines(name, deque(texts[start:]), start)
        format_line = lines.take()
        is_free = _FREE_FORMAT.match(format_line)
        amounts = _read_free(lines) if is_free else _read_fixed(lines, format_line)
        used = {taxon for found in amounts.values() for taxon in found}
        if not used:
            raise InputError(f"{name} has no rows of data below its header")
        taxa, samples = read_names(list(lines.left), used, amounts, name)
        check_cells(len(samples) * len(taxa), name, _MOST_CELLS)
        column_of = {number: k for k, number in enumerate(taxa)}
        values = np.zeros((len(samples), len(taxa)))
        for row, sample in zip(values, samples, strict=True):
            row[[column_of[taxon] for taxon in amounts[sample]]] = list(amounts[sample].values())
        cells = pd.DataFrame(values, list(samples), list(taxa.values()))
        label = "sample name" if "sample" in map(str.lower, taxa.values()) else "sample"
        cells.insert(0, label, pd.Series(samples, dtype=object))
        return TableContents(cells, label=label)


def _split(text: str) -> list[str]:
    text = unicodedata.normalize("NFC", text).partition("\x1a")[0]  # DOS's end-of-file mark
    return [line.rstrip("\n") for line in io.StringIO(text, newline=None)]


def _format_line(lines: list[str]) -> int | None:
    """Its position, counted from zero."""
    for k, line in enumerate(lines[:_MOST_TITLE_LINES]):
        following = next(filter(str.strip, lines[k + 1 : k + _MOST_TITLE_LINES]), "")
        counts = _COUNTS.match(following)
        if _FORTRAN_FORMAT.match(line) or (_FREE_FORMAT.match(line) and counts and counts[2]):
            return k
    return None


def _read_free(lines: _Lines) -> _Amounts:
    lines.peek()
    taxa, samples = map(int, re.findall(r"\d+", lines.take()))
    check_cells(max(taxa, 1) * samples, lines.name, _MOST_CELLS)
    amounts = {}
    for sample in range(1, samples + 1):
        values: list[float] = []
        while len(values) < taxa:
            values += [_number(word, 0, lines) for word in lines.take().replace(",", " ").split()]
        if len(values) != taxa or not taxa:
            raise lines.error(f"sample {sample} has {len(values)} amounts for {taxa} taxa; mend it")
        amounts[sample] = dict(enumerate(values, start=1))
    return amounts


def _read_fixed(lines: _Lines, format_line: str) -> _Amounts:
    layout, is_condensed = _read_layout(lines, format_line)
    size = sum(map(len, layout))
    amounts: _Amounts = {}
    overlong: list[int] = []
    while sample := _next_sample(lines, layout):
        values = _read_record(lines, layout, overlong)
        if is_condensed:
            couplets = [(int(values[k]), values.get(k + 1, 0.0)) for k in values if k % 2]
            if any(k and not k % 2 and values[k] and not values.get(k - 1) for k in values):
                raise lines.error("an amount has no taxon's number before it; mend the line")
        elif sample in amounts:
            raise lines.error(f"sample {sample} comes twice; renumber one")
        else:
            # The last taxon is always listed, since it tells how many names there are.
            couplets = [(k, value) for k, value in ({size - 1: 0.0} | values).items() if k]
        found = amounts.setdefault(sample, {})
        for taxon, amount in couplets:
            if taxon in found or taxon < 0:
                raise lines.error(f"taxon {taxon} is negative, or twice in its sample; mend it")
            if taxon:
                found[taxon] = amount
    if overlong:
        notes.warn(
            "%s: %d lines, from line %d on, go beyond the format's fields; the rest is left out",
            *(lines.name, len(overlong), overlong[0]),
        )
    return amounts


def _read_layout(lines: _Lines, format_line: str) -> tuple[list[list[Field]], bool]:
    """The fields on each line of a record, and whether they are couplets.

    The count of couplets or of taxa ends the format's line or has the next to itself.
    """
    text, bracket, rest = format_line.rpartition(")")
    text = text + bracket or format_line
    format_number = lines.number
    counts = _COUNTS.match(rest)
    if not counts and (counts := _COUNTS.match(lines.peek())):
        lines.take()
    count = int(counts[1]) if counts else 0
    try:
        kinds = [field.is_integer for line in record_layout(text, None) for field in line]
        is_condensed = any(kinds[1:])
        layout = record_layout(text, 1 + count * (1 + is_condensed) if count else None)
        kinds = [field.is_integer for line in layout for field in line]
        couplets = [True, False] * (len(kinds) // 2)
        if not layout[0] or kinds[1:] != (couplets if is_condensed else [False] * (len(kinds) - 1)):
            raise ValueError("the sample's I field needs F fields after it, or pairs of I and F")
    except ValueError as error:
        raise InputError(
            f"{lines.name}, line {format_number}: the Fortran format cannot be used, as {error}; "
            "mend it, or the count that follows it"
        ) from None
    return layout, is_condensed


def _next_sample(lines: _Lines, layout: list[list[Field]]) -> int:
    """The next record's sample number, or zero after taking the record that ends the data."""
    field = layout[0][0]
    line = lines.peek()
    text = line[field.start : field.stop].strip()
    if re.fullmatch(r"\d{1,9}", text, re.ASCII) and int(text):
        return int(text)
    lines.take()
    if not (re.fullmatch(r"0+|-\d+", text) or _ZEROS.match(line)):
        raise lines.error(
            f"'{text}' is no sample's number; check the format, and that the data end with sample 0"
        )
    for _ in layout[1:]:
        if lines.left and _ZEROS.match(lines.left[0]):
            lines.take()
        else:
            break
    return 0


def _read_record(lines: _Lines, layout: list[list[Field]], overlong: list[int]) -> dict[int, float]:
    """The numbers by their fields' positions, as far as each line goes.

    Lines that have more than their fields are added to `overlong`.
    """
    values = {}
    first = 0
    for fields in layout:
        line = lines.take()
        for k, field in enumerate(fields, start=first):
            if field.start >= len(line):
                break
            text = line[field.start : field.stop]
            values[k] = _number(text, field.decimals, lines)
            if field.is_integer and not values[k].is_integer():
                raise lines.error(f"'{text.strip()}' is no whole number; check the format")
        if fields and not _ZEROS.match(line, fields[-1].stop):
            overlong.append(lines.number)
        first += len(fields)
    return values


def _number(text: str, decimals: int, lines: _Lines) -> float:
    value = read_number(text, decimals)
    if math.isnan(value):
        raise lines.error(f"'{text.strip()[:20]}' is not a number; mend it, or check the format")
    return value
