"""Truncated, oversized and deeply nested files, read in a process with little memory and time."""

import gzip
import json
import struct
import subprocess
import sys

from support.layouts import as_text, cornell, neotoma_rows, tilia_rows, tlx

READER = """
import json, resource, sys
from pathlib import Path

import rdata

from paleosweep import InputError, Settings, Source
from paleosweep.inputs.tables import parsing
from paleosweep.inputs.tables.reading import read_table

class Section(Settings):
    source: Source

parsing._MOST_UNPACKED_BYTES = 10**7  # so that an oversized file is soon made
pages = int(Path("/proc/self/statm").read_text().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
found = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        found[path.name] = f"read {read_table(Section(source=path).source, holds_taxa=True).taxa}"
    except InputError as error:
        found[path.name] = str(error)
print(json.dumps(found))
"""
XML = tlx({"Data": tilia_rows()})
CEP = cornell()
FORMAT = "(I5,1X,2(I4,F7.1))"
DIAGONAL = range(1, 4001)


def with_doctype(declaration):
    return XML.replace("<TiliaFile>", f"<!DOCTYPE TiliaFile {declaration}><TiliaFile>")


def rds(*numbers):
    """R's header, then types and lengths: 14 starts a vector of numbers, and 19 a list."""
    return gzip.compress(b"X\n" + struct.pack(f">{3 + len(numbers)}i", 2, 0, 0, *numbers), 1)


def bad_files(outside):
    """Each file's content, and what its message must say."""
    laughs = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(10))
    columns = "".join(
        f'<Col ID="{k}"><cell row="{k}"><value>1</value></cell></Col>' for k in DIAGONAL
    )
    names = "".join(f"{k:8}" + "\n" * (k % 10 == 0) for k in DIAGONAL)
    couplets = "".join(f"{k:5} {k:4}    1.0\n" for k in DIAGONAL)
    wide = as_text(neotoma_rows({"Abies": [1] * 5000})[:1])
    return {
        "row.tlx": (XML.replace('row="3"', 'row="99999999999"'), "is no row"),
        "column.tlx": (XML.replace('ID="9"', 'ID="-9"'), "is no column"),
        "diagonal.tlx": (
            XML.replace("<Col ", columns.replace('row="', 'row="1') + "<Col ", 1),
            "cells",
        ),
        "nested.tlx": ("<TiliaFile>" + "<a>" * 100_000, "nested"),
        "bomb.tlx": (
            with_doctype(f'[<!ENTITY e0 "x">{laughs}]').replace("Abies", "&e10;"),
            "DOCTYPE",
        ),
        "entity.tlx": (
            with_doctype(f'[<!ENTITY e SYSTEM "{outside}">]').replace("Abies", "&e;"),
            "DOCTYPE",
        ),
        "dtd.tlx": (with_doctype(f'SYSTEM "{outside}"'), "DOCTYPE"),
        "encoding.tlx": (XML.replace("UTF-8", "ISO-0"), "cannot be read"),
        "repeat.cep": (CEP.replace("2(I4", "999999999(I4"), "more than 100,000 fields"),
        "product.cep": (
            CEP.replace(FORMAT, "(I5," + "99(" * 8 + "F1.0" + ")" * 9),
            "100,000 fields",
        ),
        "nested.cep": (CEP.replace(FORMAT, "(I5," + "(" * 1000 + "F1.0" + ")" * 1001), "nested"),
        "count.cep": (CEP.replace("\n 2\n", "\n999999999\n"), "more than 100,000 fields"),
        "taxon.cep": ("T\n(I2,I9,F3.0)\n1\n 1 99999999  1\n 0\nAbies\nA\n", "99999999 taxa"),
        "sample.cep": ("T\n(I9,I2,F3.0)\n1\n 99999999 1  1\n0\nAbies\nA\n", "99999999 samples"),
        "diagonal.cep": (f"T\n{FORMAT}\n2\n{couplets}    0\n{names}{names}", "10,000,000 cells"),
        "short lines.cep": (
            "T\n(I4,30000F1.0)\n30000\n" + "".join(f"{k:4}\n" for k in DIAGONAL),
            "cut short",
        ),
        "free.cep": ("T\nFREE\n999999999 999999999\n1\n", "10,000,000 cells"),
        "cut.rds": (rds(14, 2, 0, 0, 0, 0)[:-12], "cannot be read"),
        "short.rds": (rds(14, 2, 0, 0), "cut short"),
        "length.rds": (rds(14, 2**31 - 1), "cut short"),
        "list.rds": (rds(19, 2**31 - 1), "cannot be read"),
        "nested.rds": (rds(*[19, 1] * 100_000), "cannot be read"),
        "bomb.rds": (rds(14, 10**7) + gzip.compress(bytes(2 * 10**7), 1), "unpacks to more"),
        "ragged.csv": (wide + "Abies,TRSH,pollen,NISP,,1\n" * 20_000, "row 2"),
        "diagonal.csv": (
            "sample,taxon,count\n" + "".join(f"{k},t{k},1\n" for k in range(8000)),
            "cells",
        ),
    } | {f"cut {size}.tlx": (XML[:size], "cannot be read") for size in range(1, len(XML), 23)}


def test_each_gets_a_clear_error_within_the_limits(tmp_path):
    (outside := tmp_path / "outside.txt").write_text("Quercus")
    (folder := tmp_path / "files").mkdir()
    files = bad_files(outside.as_uri())
    for name, (content, _) in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    found = json.loads(subprocess.check_output([sys.executable, "-c", READER, folder]))
    unclear = {
        name: found[name]
        for name, (_, cause) in files.items()
        if name not in found[name] or cause not in found[name].rpartition(name)[2]
    }
    assert not unclear
