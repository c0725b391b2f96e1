import pytest

from paleosweep import InputError
from paleosweep.inputs.records.settings import RecordSources
from paleosweep.settings.base import validate
from support.lipd_files import read, series, write_lipd

SAMPLES = """core,year,sst,mat
a,2000,1,11
a,2001,2,12
a,2002,,13
b,2000,,5
b,2001,,7
"""
SITES = """core,lat,lon,archive,proxy,units,use
b,-5,350,Coral,Sr/Ca,degC,yes
a,60,10,Wood,MXD,K,yes
unused,0,1,Wood,MXD,K,yes
"""


def read_both(folder, samples=SAMPLES, sites=SITES, **keys):
    (folder / "samples.csv").write_text(samples)
    (folder / "sites.csv").write_text(sites)
    return read(folder / "samples.csv", **{"sites": folder / "sites.csv", "value": "mat"} | keys)


def test_sites_describe_the_records(tmp_path):
    records, left_out, said = read_both(tmp_path, sites=SITES + SITES.splitlines()[1], flag="use")
    b = records["b"]
    assert (b.lat, b.lon, b.archive, b.proxy, b.units) == (-5, -10, "Coral", "Sr/Ca", "degC")
    assert records["a"].lat == 60 and not left_out and not said.warnings


def test_a_record_takes_one_column_of_values_and_never_mixes_them(tmp_path):
    records, _, said = read_both(tmp_path, value=["sst", "mat"])
    assert series(records["a"]) == ([2000, 2001], [1, 2])
    assert series(records["b"]) == ([2000, 2001], [5, 7])
    assert said.remarks == ["records: 1 of the records: the values are those of mat: b"]


def test_the_sites_may_name_the_column_otherwise(tmp_path):
    sites = SITES.replace("core", "label")
    with pytest.raises(InputError, match=r"no column 'core' to join it on.*records\.site_record"):
        read_both(tmp_path, sites=sites)
    assert read_both(tmp_path, sites=sites, site_record="label")[0]["b"].lat == -5


def test_a_column_that_the_sites_lack_comes_from_the_samples(tmp_path):
    samples = "core,year,mat,archive\na,2000,1,Ice\na,2001,2,\n"
    record = read_both(tmp_path, samples, "core,lat,lon\na,3,4\n")[0]["a"]
    assert (record.archive, record.lat, record.lon) == ("Ice", 3, 4)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("b,-5", "B2,-5", "sites.csv has no row for it"),
        ("unused,0,1,Wood,MXD,K", "b,-6,-10,Coral,Sr/Ca,degC", "so keep one of them (lat)"),
        ("unused,0,1,Wood,MXD,K,yes", "b,-5,-10,Coral,Sr/Ca,degC,no", "one of them (flag)"),
    ],
)
def test_a_record_without_one_site_is_named_in_a_warning(old, new, reason, tmp_path):
    _, left_out, said = read_both(tmp_path, sites=SITES.replace(old, new), flag="use")
    assert list(left_out) == ["b"] and left_out["b"].endswith(reason) and len(said.warnings) == 1


def test_the_sites_cannot_hide_the_units_of_the_samples(tmp_path):
    samples = "core,year,mat,units\na,2000,1,kelvin\na,2001,2,\nb,2000,1,permil\nb,2001,2,\n"
    records, left_out, _ = read_both(tmp_path, samples)
    assert list(records) == ["a"] and left_out["b"].endswith("(units)")


def test_sites_are_for_tables_and_change_no_other_id(tmp_path):
    path = write_lipd(tmp_path, "d")
    with pytest.raises(InputError, match=r"records\.sites is for tables"):
        read(path, sites=path)
    identity = validate(RecordSources, {"source": path, "value": "sst"}).identity()
    assert identity.keys() == {"source", "value"} and identity["value"] == "sst"
