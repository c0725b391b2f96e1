import numpy as np
import pytest
from numpy.testing import assert_allclose

from paleosweep import InputError
from paleosweep.inputs.records.lipd import tables
from support.lipd_files import column, read, read_temperatures, write_lipd

AGES = np.array([3000, 2000, 1000])
SST = np.array([18.0, 19.0, 21.0])
DEPTHS = column("depth", [250, 150, 50], units="cm")
Z95 = 1.959964


def lipd(folder, *others, units="degC", **metadata):
    usual = [column("age", AGES, units="yr BP"), column("temperature", SST, units=units)]
    return write_lipd(folder, "d", [*usual, *others], **metadata)


def one(path, **keys):
    records, _, said = read_temperatures(path, **keys)
    return records["d:temperature"], said


def degrees(name, cells, **attributes):
    return column(name, np.broadcast_to(cells, 3), units="degC", **attributes)


def chronology(shift=0.0):
    members = np.array([[0.4, 1.4, 3.4], [0.6, 1.6, 3.6]]) + shift
    return [column("depth", [0, 1, 3], units="m"), column("age", members, units="kyr BP")]


def test_only_temperatures_are_records(tmp_path):
    others = column("d18O", units="permil"), column("index"), column("sst", units="unitless")
    records, left_out, said = read_temperatures(lipd(tmp_path, *others, units="degF"))
    assert_allclose(records["d:temperature"].values, SST * 5 / 9)
    assert left_out == {
        "d:d18O": "the units are not a temperature (permil)",
        "d:index": "no units are given, so it may not be a temperature",
        "d:sst": "the units are not a temperature (unitless)",
    }
    assert len(said.warnings) == 2


@pytest.mark.parametrize(
    ("columns", "error", "warning"),
    [
        ([degrees("uncertainty1s", 0.5)], 0.5, ""),
        ([degrees("uncertainty2s", 1), degrees("uncertainty1s", 0.5)], 0.5, ""),
        ([degrees("uncertainty", 1, description="2 sigma")], 0.5, ""),
        ([degrees("temperatureError", 1)], 1, "taken as one standard deviation"),
        ([degrees("T-SD", SST - 1), degrees("T+SD", SST + 2)], 1.5, ""),
        (
            [degrees("uncertaintyLow95", SST - 1), degrees("uncertaintyHigh95", SST + 1)],
            1 / Z95,
            "",
        ),
        ([degrees("uncertaintyLow", SST - 1), degrees("uncertaintyHigh", SST + 1)], 1 / Z95, "95%"),
        ([degrees("uncertaintyLow1s", -1), degrees("uncertaintyHigh1s", 2)], 1.5, ""),
        (
            [degrees("uncertaintyLow", SST + 3), degrees("uncertaintyHigh", SST + 5)],
            None,
            "unclear",
        ),
        ([degrees("uncertaintyHigh", SST + 1)], None, "unclear"),
        ([degrees("uncertainty1s", 1), degrees("error", 3)], None, "disagree"),
        ([column("uncertainty1s", units="permil")], None, ""),
        ([column("uncertainty1s"), column("d18O", units="permil")], None, "unclear"),
    ],
)
def test_the_errors_of_values(columns, error, warning, tmp_path):
    record, said = one(lipd(tmp_path, *columns))
    assert record.errors is None if error is None else np.allclose(record.errors, error)
    assert len(said.warnings) == bool(warning) and warning in "".join(said.warnings)
    assert record.age_errors is None


def test_an_error_goes_to_the_temperature_that_it_names(tmp_path):
    records = read_temperatures(lipd(tmp_path, degrees("mat", SST / 2), degrees("mat_sd", 2)))[0]
    assert records["d:temperature"].errors is None
    assert records["d:mat"].errors.tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("columns", "error", "warning"),
    [
        ({"ageUncertainty": (0.2, "ka")}, 200, "one standard deviation"),
        ({"age_2sigma": (200, "")}, 100, ""),
        ({"ageMin": (AGES - 100, "yr BP"), "ageMax": (AGES + 300, "yr BP")}, 200 / Z95, "95%"),
        ({"ageYoung": (AGES / 1000 - 0.1, "ka"), "ageOld": (AGES + 100, "")}, 100 / Z95, "95%"),
        ({"age_2.5": (AGES - 100, ""), "age_97.5": (AGES + 100, "")}, 100 / Z95, ""),
        ({"ageMin": (AGES + 500, ""), "ageMax": (AGES + 900, "")}, None, "unclear"),
        ({"age14C_error": (40, "yr")}, None, ""),
    ],
)
def test_the_errors_of_ages(columns, error, warning, tmp_path):
    others = [column(name, np.broadcast_to(c, 3), units=u) for name, (c, u) in columns.items()]
    record, said = one(lipd(tmp_path, *others))
    assert record.age_errors is None if error is None else np.allclose(record.age_errors, error)
    assert len(said.warnings) == bool(warning) and warning in "".join(said.warnings)
    assert record.errors is None


def test_an_ensemble_in_the_measurement_table(tmp_path):
    members = [AGES - 50, AGES + 70]
    path = lipd(tmp_path, column("ageEnsemble", members, units="yr BP"), degrees("sd", 1))
    record, said = one(path)
    assert_allclose(1950 - record.age_ensemble, members)
    assert record.errors.tolist() == [1, 1, 1] and not said.warnings


def test_a_chronologys_ensemble_is_interpolated_by_depth(tmp_path):
    path = lipd(tmp_path, DEPTHS, ensembles=[chronology()])
    record, said = one(path)
    assert_allclose(1950 - record.age_ensemble, [AGES - 100, AGES + 100])
    assert not said.warnings
    assert read(path, resolution=None)[0]["d:temperature"].age_ensemble is None


def test_of_several_chronologies_the_nearest_is_used(tmp_path):
    record, said = one(lipd(tmp_path, DEPTHS, ensembles=[chronology(5), chronology()]))
    assert_allclose(1950 - record.age_ensemble, [AGES - 100, AGES + 100])
    assert "of several age ensembles" in said.warnings[0]


def test_a_sample_below_the_chronology_keeps_the_offsets_of_its_neighbour(tmp_path):
    depths = column("depth", [900, 150, 50], units="cm")
    record, said = one(lipd(tmp_path, depths, ensembles=[chronology()]))
    assert_allclose(1950 - record.age_ensemble, [AGES - 100, AGES + 100])
    assert any("gaps in the age ensemble" in remark for remark in said.remarks)


def test_an_ensemble_that_cannot_be_read_costs_no_record(tmp_path, monkeypatch):
    record, said = one(lipd(tmp_path, ensembles=[chronology()]))
    assert record.age_ensemble is None and "no column of depths" in said.warnings[0]
    monkeypatch.setattr(tables, "MOST_CELLS", 12)
    record, said = one(lipd(tmp_path, DEPTHS, ensembles=[chronology()]))
    assert record.age_ensemble is None and "12 cells" in said.warnings[0]


def test_numbers_replace_what_the_file_gives_and_columns_are_refused(tmp_path):
    path = lipd(tmp_path, DEPTHS, degrees("sd", 1), ensembles=[chronology()])
    record, _ = one(path, error=2, age_error=30)
    assert (record.errors[0], record.age_errors[0], record.age_ensemble) == (2, 30, None)
    with pytest.raises(InputError, match=r"records\.error is for tables"):
        one(path, error="sd")


def test_the_errors_of_real_files(public_data):
    folder = public_data / "pages2k"
    if not folder.exists():
        pytest.skip("the folder pages2k is absent from PALEOSWEEP_DATA")
    names = "Afr-LakeTanganyika.Tierney.2010", "SAm-LagunaEscondida.Elbert.2013"
    records = read_temperatures([folder / f"{name}.lpd" for name in names])[0]
    lake, lagoon = (records[f"{name}:temperature"] for name in names)
    assert_allclose(lake.errors, 0.4 / Z95, rtol=1e-6)
    assert lagoon.errors[0] == pytest.approx((2.0688 - 1.011) / 2 / Z95)
