import pickle
import subprocess
import sys

import pytest

from paleosweep import InputError, Settings, Source
from paleosweep.inputs.registry import FORMATS, GRID_FORMATS, TABLE_FORMATS, entry_for
from paleosweep.settings.base import validate


class Section(Settings):
    source: Source


def source(path, content=b"", **keys):
    path.write_bytes(content)
    return validate(Section, {"source": {"file": str(path)} | keys}).source


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("t.RData", b"PK\x03\x04", "R data"),
        ("t.rds", b"PAR1", "R data"),
        ("t.dat", b"PAR1", "Parquet"),
        ("t.tab", b"PAR1\tPAR2\n1\tPAR1", "delimited text"),
        ("t.dat", b"PAR1\tPAR2\n1\t2\n", "delimited text"),
        ("t.parquet", b"PAR1 and no more", "Parquet"),
        ("t.xml", b"<?xml version='1.0'?><TiliaFile>", "Tilia"),
        ("t.tlx", b"a,b", "delimited text"),
        ("t.log", b"Title\r\n(I4,1X,10(F8.3))", "Cornell"),
        ("t.txt", b"Title\nFREE\n3 2\n", "Cornell"),
        ("t.txt", b"state\nfree\n3\n", "delimited text"),
        ("t.env", b"site,pH\n(i),5", "delimited text"),
        ("t.csv", b"PAR1", "delimited text"),
        ("t.csv", b"PK\x03\x04", "xlsx"),
        ("t.xlsx", b"\xd0\xcf\x11\xe0", "xls"),
        ("t.xls", b"a\tb", "delimited text"),
        ("t.parquet", b"a,b", "delimited text"),
        ("t", b"", "delimited text"),
    ],
)
def test_a_table_gets_its_format_by_suffix_and_first_bytes(name, content, expected, tmp_path):
    assert type(entry_for(source(tmp_path / name, content), TABLE_FORMATS)) is FORMATS[expected]


def test_a_gridded_folder_is_zarr_and_any_file_is_netcdf(tmp_path):
    assert type(entry_for(source(tmp_path / "e.zarr"), GRID_FORMATS)) is FORMATS["netCDF"]
    assert type(entry_for(Section(source=tmp_path).source, GRID_FORMATS)) is FORMATS["Zarr"]


def test_the_keys_of_other_formats_are_checked_kept_and_identified(tmp_path):
    found = pickle.loads(pickle.dumps(source(tmp_path / "t.rds", sheet=1, delimiter=";")))
    assert (found.format.sheet, found.format.delimiter) == ("1", ";")
    assert found.identity == {"sha256": found.sha256, "sheet": "1", "delimiter": ";"}
    assert Section(source=found.path).source.format.sheet is None
    with pytest.raises(InputError, match="encoding: 'runes' is not known"):
        source(found.path, encoding="runes")


def test_naming_a_source_imports_no_library_of_arrays_or_files():
    code = "import sys; from paleosweep import Source; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    slow = {"numpy", "pandas", "xarray", "openpyxl", "xlrd", "pyarrow", "rdata", "netCDF4", "zarr"}
    assert not slow.intersection(imported)
