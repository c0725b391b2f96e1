"""One small core, written as Neotoma, Tilia and the Cornell programs write it, and read back."""

from dataclasses import dataclass
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import yaml
from hypothesis import strategies as st

from paleosweep import Settings, Source, notes
from paleosweep.api.running import plan_sweep
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.table import Table
from paleosweep.inputs.tables.taxa.assemblages import read_assemblages
from paleosweep.inputs.tables.taxa.columns import TaxaKeys
from paleosweep.settings.base import validate
from paleosweep.settings.sweep import load_sweep

COUNTS = {"Abies": [30, 0, 12], "Bétula": [5, 41.5, 7], "Carex": [15, 8, 61]}
CALIBRATED = "Calibrated radiocarbon years BP"

ANY_COUNTS = st.integers(1, 12).flatmap(
    lambda samples: st.dictionaries(
        st.from_regex(r"[BCÉ][aeø]{2,3}( s[a-z])?", fullmatch=True),
        st.lists(st.integers(0, 1999).map(lambda n: n / 2), min_size=samples, max_size=samples).map(
            lambda amounts: [amounts[0] + 1, *amounts[1:]]
        ),
        min_size=2,
        max_size=12,
    )
)
ANY_SAVING = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "title": st.sampled_from(["", "Counts of 2019"]),
        "trailing": st.integers(0, 2),
    }
)


class _Section(Settings):
    source: Source


@dataclass(frozen=True)
class Read:
    table: Table
    said: notes.Notes
    taxa: object

    @property
    def counts(self):
        found = read_assemblages(self.table, TaxaKeys.model_construct(taxa=self.taxa), [], "key")
        return dict(zip(found.taxa, found.amounts.T.tolist(), strict=True))

    @property
    def labels(self):
        return self.table.texts(self.table.label, "key").tolist()

    @property
    def depths(self):
        return self.numbers(self.table.depth)

    def numbers(self, column):
        return column and [None if np.isnan(x) else x for x in self.table.numbers(column, "key")]

    def ages(self, name=None):
        """The units, ages, older and younger bounds of a chronology, by default the first."""
        found = self.table.chronologies[name or next(iter(self.table.chronologies))]
        columns = found.age, found.older, found.younger
        return self.table.units.get(found.age), *map(self.numbers, columns)


def read(path, content=None, holds_taxa=True, taxa=None, **keys):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    source = validate(_Section, {"source": {"file": str(path)} | keys}).source
    with notes.collected() as said:
        return Read(read_table(source, holds_taxa, taxa), said, taxa)


def planned(folder, name, content, taxa=None, **keys):
    """The point of a reconstruction from that core, with a calibration set of the same taxa."""
    amounts = np.random.default_rng(0).integers(1, 90, (12, len(COUNTS)))
    modern = pd.DataFrame(amounts, columns=list(COUNTS)).assign(july=np.arange(12.0))
    modern.to_csv(folder / "modern.csv", index=False)
    (folder / name).write_text(content)
    data = {
        "assemblages": {"source": "modern.csv"},
        "environment": {"column": "july"},
        "fossils": {"source": {"file": name} | keys, "taxa": taxa},
    }
    sweep = {"experiment": "transfer-reconstruction", "data": data, "model": {"method": "wa"}}
    (folder / "sweep.yaml").write_text(yaml.safe_dump(sweep))
    return plan_sweep(load_sweep(folder / "sweep.yaml")).points[0]


def as_text(rows, delimiter=",", end="\n", title="", trailing=0):
    """With decimal commas beside semicolons, and `trailing` empty columns."""
    mark = "," if delimiter == ";" else "."

    def cell(value):
        return value if isinstance(value, str) else f"{value:g}".replace(".", mark)

    lines = [delimiter.join([*map(cell, row), *[""] * trailing]) for row in rows]
    return "".join(line + end for line in filter(None, [title, *lines]))


def saved(rows, encoding, **style):
    return as_text(rows, **style).encode(encoding)


def depths_of(counts):
    return [10.5 + 10 * k for k in range(len(next(iter(counts.values()))))]


def neotoma_rows(counts=COUNTS):
    depths = depths_of(counts)
    blank = [""] * 4
    return [
        ["name", "group", "element", "units", "context", *(f"S{k}" for k in range(len(depths)))],
        ["AnalysisUnitName", *blank, *(f"unit {k}" for k in range(len(depths)))],
        ["Depth", *blank, *depths],
        ["Sample ID", *blank, *range(len(depths))],
        *(
            [name, "TRSH", "pollen", "NISP", "", *(n or "" for n in row)]
            for name, row in counts.items()
        ),
    ]


def tilia_rows(counts=COUNTS):
    depths = depths_of(counts)
    header = ["Code", "Name", "Element", "Units", "Context", "Taphonomy", "Group"]
    return [
        [*[""] * 7, *depths],
        [*header, *[""] * len(depths)],
        ["#Chron1", "Age", "", "cal yr BP", "", "", "", *(100 * depth for depth in depths)],
        *(
            [f"c{k}", name, "pollen", "NISP", "", "", "TRSH", *(n or "" for n in row)]
            for k, (name, row) in enumerate(counts.items())
        ),
        ["Spk", "Lycopodium spike", "counted", "number", "", "", "LABO", *[400] * len(depths)],
    ]


def tlx(pages, more=""):
    """From the rows of each page by its name, with `more` elements after the spreadsheet."""

    def cell(number, value):
        tag = "text" if isinstance(value, str) else "value"
        text = escape(str(value).removesuffix(".0"))
        return f'<cell row="{number}">\n<{tag}>{text}</{tag}>\n</cell>\n'

    text = '<?xml version="1.0" encoding="UTF-8"?>\n<TiliaFile><SpreadSheetBook>'
    for name, rows in pages.items():
        text += f'<SpreadSheet name="{name}">'
        for k, column in enumerate(zip(*rows, strict=True), start=1):
            cells = [cell(n, v) for n, v in enumerate(column, 1) if v != "" and (n > 2 or k > 7)]
            text += f'<Col ID="{k}">{"".join(cells)}</Col>'
        text += "</SpreadSheet>"
    return f"{text}</SpreadSheetBook>{more}</TiliaFile>"


def cornell(counts=COUNTS, kind="condensed", in_line=2, is_count_apart=True):
    """With `in_line` couplets or amounts to a line. The samples are called 10, 20 and so on."""
    samples = list(zip(*counts.values(), strict=True))

    def wrapped(cells, count):
        return ["".join(cells[k : k + count]) for k in range(0, len(cells), count)] or [""]

    text, count = {
        "condensed": (f"(I5,1X,{in_line}(I4,F7.1))", in_line),
        "full": (f"(I5,{in_line}F6.1/(5X,{in_line}F6.1))", len(counts)),
        "free": ("FREE", f"{len(counts)} {len(samples)}"),
    }[kind]
    is_count_apart = is_count_apart or kind == "free"
    lines = ["A core", *([text, f" {count}"] if is_count_apart else [f"{text:68}{count:2}"])]
    for number, row in enumerate(samples, start=1):
        if kind == "condensed":
            couplets = [f"{k:4}{amount:7.1f}" for k, amount in enumerate(row, 1) if amount]
            lines += [f"{number:5} {line}" for line in wrapped(couplets, in_line)]
        elif kind == "full":  # with implied decimals, and blanks for zeros
            first, *more = wrapped([f"{round(10 * a) or '':6}" for a in row], in_line)
            lines += [f"{number:5}{first}", *(f"     {line}" for line in more)]
        else:
            lines += wrapped([f"{amount:g} " for amount in row], in_line)
    lines += [] if kind == "free" else ["    0"]
    lines += wrapped([f"{name:8}" for name in counts], 10)
    lines += wrapped([f"{10 * (k + 1):8}" for k in range(len(samples))], 10)
    return "\n".join(lines) + "\n"
