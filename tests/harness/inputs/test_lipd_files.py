import json
import struct
import zipfile

import numpy as np
import pytest

from paleosweep import InputError
from paleosweep.inputs.records.lipd import archive, files, tables
from support.lipd_files import (
    VALUES,
    YEARS,
    column,
    members,
    point,
    read,
    series,
    write_lipd,
    years,
    zipped,
)

PLAIN = list(YEARS), list(VALUES)
TABLE = "bag/data/a.paleo1measurement1.csv"
METADATA = "bag/data/metadata.jsonld"


def test_a_record_has_its_labels_and_its_samples_in_order(tmp_path):
    times = years([2002, 2001, 2000, 2001, "NaN", 1999])
    values = column("d18O", [4, 2, 1.5, 3, 9, "NaN"], units="permil", proxy="isotope")
    records, left_out, said = read(write_lipd(tmp_path, "a", [values, times]))
    (record,) = records.values()
    assert (record.name, record.archive, record.proxy) == ("a:d18O", "Coral", "isotope")
    assert (record.units, record.lat, record.lon) == ("permil", 10, 20)
    assert series(record) == PLAIN and not left_out
    assert "repeated time are averaged" in said.remarks[0]
    assert "without a time are dropped: a:d18O (1)" in said.warnings[0]


@pytest.mark.parametrize(
    ("name", "units", "cells", "is_doubted"),
    [
        ("age", "yr BP", [-50, -51, -52], False),
        ("age", "cal. years B.P.", [-50, -51, -52], False),
        ("year", "BP", [-50, -51, -52], False),
        ("age", "ka", [-0.05, -0.051, -0.052], False),
        ("age_ka", "BP", [-0.05, -0.051, -0.052], False),
        ("age", "b2k", [0, -1, -2], False),
        ("age", "years before 2000 AD", [0, -1, -2], False),
        ("age", "AD", YEARS, False),
        ("yearAD", None, YEARS, False),
        ("year", "BCE", [-1999, -2000, -2001], False),
        ("age", None, [-50, -51, -52], True),
        ("time", "yr", YEARS, True),
    ],
)
def test_ages_become_years(name, units, cells, is_doubted, tmp_path):
    records, _, said = read(write_lipd(tmp_path, "a", [years(cells, name, units), column("x")]))
    assert series(records["a:x"]) == PLAIN
    assert bool(said.warnings) == is_doubted


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ([years(name="age", units="14C yr BP")], "radiocarbon"),
        ([years(name="yearBP", units="AD")], "forwards and backwards"),
        ([years(name="age", units="cm")], "is not like yr CE"),
        ([column("depth")], "no column of years"),
        ([years(name="age", units="BP"), years(name="ageMedian", units="BP")], "several columns"),
        ([years(), column("month", [1, 2, 13])], "the month 13"),
    ],
)
def test_times_are_not_guessed(columns, reason, tmp_path):
    with pytest.raises(InputError, match=f"no record of .* is left.*{reason}"):
        read(write_lipd(tmp_path, "a", [*columns, column("x")]))


def test_years_come_before_ages_and_the_primary_age_before_others(tmp_path):
    wrong = years([1, 2, 3], "age", "BP")
    primary = years([-50, -51, -52], "ageMedian", "BP", primaryAgeColumn=True)
    tables = [wrong, years(), column("x")], [wrong, primary, column("y")]
    records, _, _ = read(write_lipd(tmp_path, "a", *tables))
    assert series(records["a:x"]) == series(records["a:y"]) == PLAIN


def test_only_proxies_are_records_unless_a_flag_says_so(tmp_path):
    others = ["depthTop", "ageMin", "uncertainty1s", "SST_err", "sampleCount", "EPS", "sampleID"]
    proxies = ["Sr/Ca", "ringWidth", "waterTableDepth"]
    columns = [column(name, [k, 9, 8]) for k, name in enumerate(others + proxies)]
    flagged = [column("count", use=True), column("depth", use=True), column("z", "abc", use=True)]
    path = write_lipd(tmp_path, "a", [years(), *columns, *flagged])
    records, left_out, said = read(path)
    assert list(records) == [f"a:{name}" for name in proxies]
    assert set(left_out) == {f"a:{name}" for name in [*others, "count", "depth", "z"]}
    assert left_out["a:SST_err"] == "not a proxy (uncertainties)"
    assert left_out["a:z"] == "the column holds text"
    assert "3 of the records: columns of one table may be versions" in said.warnings[1]
    assert list(read(path, flag="use")[0]) == ["a:count"]


def test_a_variable_in_several_tables_has_one_name_whatever_is_chosen(tmp_path):
    first = [years(), column("x", TSid="T1", use="TRUE")]
    second = [years([1990, 1991]), column("x", [7, 8])]
    path = write_lipd(tmp_path, "a", first, second)
    records, _, _ = read(path)
    assert series(records["a:x:T1"]) == PLAIN
    assert series(records["a:x:2.1"]) == ([1990, 1991], [7, 8])
    assert list(read(path, flag="use")[0]) == ["a:x:T1"]


@pytest.mark.parametrize(
    ("marks", "declared", "is_doubted"),
    [
        (["nan", ""], "NaN", False),
        (["-99.0", "NA"], -99, False),
        (["nd", "nd"], "nd", False),
        (["-999", "-999.9"], "NaN", True),
        (["9999", "1e36"], "NaN", True),
        (["lost", "inf"], "NaN", True),
    ],
)
def test_marks_of_a_gap(marks, declared, is_doubted, tmp_path):
    table = [years([*YEARS, 2003, 2004]), column("x", [*VALUES, *marks])]
    records, _, said = read(write_lipd(tmp_path, "a", table, missing=declared))
    assert series(records["a:x"]) == PLAIN
    assert bool(said.warnings) == is_doubted


def test_a_value_like_a_code_may_be_real(tmp_path):
    near = write_lipd(tmp_path, "a", [years(), column("x", [-999, -800, 3])])
    assert read(near)[0]["a:x"].values.tolist() == [-999, -800, 3]
    far = str(write_lipd(tmp_path, "b", [years(), column("x", [-999, 2, 3])]))
    assert read({"file": far, "missing": []})[0]["b:x"].values.tolist() == [-999, 2, 3]


def shape(coordinates):
    return {"geometry": {"type": "Polygon", "coordinates": coordinates}}


@pytest.mark.parametrize(
    ("geo", "site", "is_doubted"),
    [
        (point(350.1, 10), (10, -9.9), False),
        (point(180, "10"), (10, -180), False),
        (point(10, -120), (10, -120), True),
        (point(0, 0), (0, 0), True),
        ({"latitude": 10, "longitude": 20}, (10, 20), False),
        (shape([[[10, 0], [30, 0], [30, 8], [10, 8], [10, 0]]]), (4, 20), False),
        (shape([[170, 2], [-160, 4]]), (3, -175), False),
    ],
)
def test_sites(geo, site, is_doubted, tmp_path):
    records, _, said = read(write_lipd(tmp_path, "a", geo=geo))
    assert (records["a:d18O"].lat, records["a:d18O"].lon) == site
    assert bool(said.warnings) == is_doubted


@pytest.mark.parametrize(
    "geo", [None, {}, point(None, 3), point(-999, -999), point("E", "N"), shape([1, 2, 3, 4])]
)
def test_a_record_needs_a_site(geo, tmp_path):
    with pytest.raises(InputError, match="coordinates"):
        read(write_lipd(tmp_path, "a", geo=geo))


@pytest.mark.parametrize("stored", ["Sø‐é".encode().decode("cp437"), "Sø‐e\u0301", "S???"])  # noqa: RUF001
def test_a_table_is_found_under_a_misencoded_name(stored, tmp_path):
    name = "Sø\N{HYPHEN}é"
    texts = {key.replace(name, stored): text for key, text in members(name).items()}
    texts["__MACOSX/bag/data/._metadata.jsonld"] = "\0"
    assert series(read(zipped(tmp_path / "a.lpd", texts))[0][f"{name}:d18O"]) == PLAIN


@pytest.mark.parametrize(
    "text",
    [
        "year,d18O\n2000,1.5\n2001,2.5\n2002,4\n",
        '\N{BOM}"2000","1.5"\r\n\r\n2001, 2.5\r\n2002,4\r\n \r\n',
        "2000,1.5\r2001,2.5\r2002,4",
    ],
)
def test_a_table_as_other_programs_write_it(text, tmp_path):
    records, _, said = read(zipped(tmp_path / "a.lpd", members("a") | {TABLE: text}))
    assert series(records["a:d18O"]) == PLAIN and not said.warnings


def test_the_layout_before_version_1_3(tmp_path):
    texts = members("a")
    texts[METADATA] = texts[METADATA].replace("measurementTable", "paleoMeasurementTable")
    assert series(read(zipped(tmp_path / "a.lpd", texts))[0]["a:d18O"]) == PLAIN


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({METADATA: None}, "no .jsonld"),
        ({METADATA: "{"}, "not JSON"),
        ({METADATA: "[" * 100_000}, "not JSON"),
        ({METADATA: json.dumps({"paleoData": [3]})}, "not a list of objects"),
        ({METADATA: "{}"}, "no measurements"),
        ({TABLE: None}, "is missing"),
        ({TABLE: "2000,1,5\n2001,2\n"}, "3 cells for 2 columns"),
        ({TABLE: ""}, "fewer than two"),
        (None, "not a whole zip"),
    ],
)
def test_damage_is_an_error_alone_and_a_warning_in_a_folder(changes, cause, tmp_path):
    texts = {k: text for k, text in (members("a") | (changes or {})).items() if text is not None}
    path = zipped(tmp_path / "a.lpd", texts)
    if changes is None:
        path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match=f"a.lpd.*{cause}"):
        read(path)
    write_lipd(tmp_path, "b")
    for source in (tmp_path, tmp_path / "*.lpd"):
        records, left_out, said = read(source)
        assert list(records) == ["b:d18O"] and len(left_out) == 1
        assert cause in next(iter(left_out.values())) and cause in said.warnings[0]


@pytest.mark.parametrize(
    ("module", "limit", "cause"),
    [
        (archive, "MOST_FILE_BYTES", "is larger than"),
        (archive, "MOST_MEMBERS", "members"),
        (archive, "MOST_UNPACKED_BYTES", "unpacks to more than"),
        (tables, "MOST_COLUMNS", "columns"),
        (tables, "MOST_CELLS", "cells"),
        (files, "MOST_FILES", "files; name fewer"),
    ],
)
def test_limits(module, limit, cause, tmp_path, monkeypatch):
    write_lipd(tmp_path, "a")
    write_lipd(tmp_path, "b")
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=cause):
        read(tmp_path)


def test_no_more_is_unpacked_than_a_member_declares(tmp_path):
    path = zipped(tmp_path / "a.lpd", members("a") | {TABLE: "2000,1\n" * 10_000})
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 14)
    path.write_bytes(content)
    with pytest.raises(InputError, match="corrupt"):
        read(path)
    with pytest.raises(InputError, match="another method than deflate"):
        read(zipped(path, members("a"), zipfile.ZIP_BZIP2))


def test_members_that_are_not_needed_are_neither_unpacked_nor_written(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_UNPACKED_BYTES", 1000)
    monkeypatch.chdir(tmp_path)
    path = zipped(tmp_path / "a.lpd", members("a") | {"ensemble.csv": "1\n" * 1000})
    assert series(read(path)[0]["a:d18O"]) == PLAIN
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_with_a_byte_changed_is_read_rightly_or_refused(tmp_path):
    rng = np.random.default_rng(0)
    whole = write_lipd(tmp_path, "a").read_bytes()
    for place in rng.choice(len(whole), 60, replace=False):
        content = bytearray(whole)
        content[place] ^= 1 << rng.integers(8)
        (tmp_path / "a.lpd").write_bytes(content)
        try:
            assert series(read(tmp_path / "a.lpd")[0]["a:d18O"]) == PLAIN
        except InputError as error:
            assert "cannot be read as LiPD" in str(error)
