"""The names that end a Cornell file: the taxa's and then the samples', ten to a line."""

import math
from collections import Counter
from collections.abc import Collection

from paleosweep import notes
from paleosweep.errors import InputError

_NAME_WIDTH = 8
_NAMES_IN_LINE = 10


def read_names(
    lines: list[str], taxa: Collection[int], samples: Collection[int], name: str
) -> tuple[dict[int, str], dict[int, str]]:
    """The names of the taxa and of the samples, by their numbers, which start at one.

    The taxa are those that have a name or are among `taxa`; the samples are just `samples`.
    """
    lines = [line.rstrip() for line in lines]
    while lines and not lines[-1]:
        lines.pop()
    taxon_lines = math.ceil(max(taxa) / _NAMES_IN_LINE)
    sample_lines = math.ceil(max(samples) / _NAMES_IN_LINE)
    # A blank line is ten unused numbers if the count of lines needs it.
    if len(lines) > taxon_lines + sample_lines:
        lines = list(filter(None, lines))
    if len(lines) > taxon_lines + sample_lines:
        taxon_lines = _end_of_taxa(lines, taxon_lines, sample_lines, max(samples))
    taxon_names = _by_number(lines[:taxon_lines])
    sample_names = _by_number(lines[taxon_lines:])
    if not taxon_names or max(samples) not in sample_names:
        raise InputError(
            f"{name}: the data number {max(taxa)} taxa and {max(samples)} samples, but the names "
            "that follow do not fit them, so the file is cut short or a number is wrong; it needs "
            f"names of {_NAME_WIDTH} characters, {_NAMES_IN_LINE} to a line"
        )
    if unused := [text for number, text in sample_names.items() if number not in samples]:
        notes.warn(
            "%s: %d samples have a name but no data, and are left out, such as %s",
            *(name, len(unused), unused[0]),
        )
    all_taxa = {k: taxon_names.get(k, f"taxon {k}") for k in sorted({*taxa, *taxon_names})}
    used_samples = {k: sample_names.get(k, str(k)) for k in sorted(samples)}
    return _told_apart(all_taxa, "taxa", name), _told_apart(used_samples, "samples", name)


def _end_of_taxa(lines: list[str], least: int, sample_lines: int, last_sample: int) -> int:
    """How many lines name taxa, where more are named than the data use; zero if it is unclear."""
    for count in range(least, len(lines) - sample_lines + 1):
        if _names_in(lines[count - 1]) < _NAMES_IN_LINE:
            return count
    ends_with_last_sample = (_names_in(lines[-1]) - last_sample) % _NAMES_IN_LINE == 0
    return len(lines) - sample_lines if ends_with_last_sample else 0


def _names_in(line: str) -> int:
    return min(math.ceil(len(line) / _NAME_WIDTH), _NAMES_IN_LINE)


def _by_number(lines: list[str]) -> dict[int, str]:
    names = {}
    for row, line in enumerate(lines):
        for k in range(_names_in(line)):
            if text := " ".join(line[k * _NAME_WIDTH : (k + 1) * _NAME_WIDTH].split()):
                names[row * _NAMES_IN_LINE + k + 1] = text
    return names


def _told_apart(names: dict[int, str], what: str, name: str) -> dict[int, str]:
    """Names that were cut to the same eight characters get their numbers, as in `Potamoge #12`."""
    counts = Counter(text.lower() for text in names.values())
    shared = {k: f"{text} #{k}" for k, text in names.items() if counts[text.lower()] > 1}
    if shared:
        notes.warn(
            "%s: %d %s share their names, and are kept apart by their numbers: %s",
            *(name, len(shared), what, ", ".join(list(shared.values())[:_NAMES_IN_LINE])),
        )
    return names | shared
