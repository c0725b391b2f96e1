import warnings

import numpy as np
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

from paleosweep import InputError
from paleosweep.inputs.records.error_levels import stated_deviations
from support.lipd_files import read_temperatures, series

SHAKUN_VALUES = ["Published.temperature", "Temperature", "Proxy.value"]


def table(folder, header, *rows):
    lines = [f"record,lat,lon,{header}", *(f"a,10,20,{row}" for row in rows)]
    (folder / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "t.csv"


def one(path, **keys):
    records, _, said = read_temperatures(path, **keys)
    return records["a"], said


def test_errors_follow_their_samples_and_gaps_are_filled(tmp_path):
    rows = "1,20,0.2,", "4,17,0.8,0.3", "2,19,,0.1", "6,15,,"
    path = table(tmp_path, "age (ka BP),value,se,dating", *rows)
    record, said = one(path, error="se", age_error="dating")
    assert series(record) == ([-4050, -2050, -50, 950], [15, 17, 19, 20])
    assert_allclose(record.errors, [0.8, 0.8, 0.4, 0.2])
    assert_allclose(record.age_errors, [300, 300, 100, 100])
    assert len(said.remarks) == 2 and not said.warnings and record.age_ensemble is None


def test_a_record_without_errors_has_none(tmp_path):
    path = table(tmp_path, "year,value,se", "1,20,", "400,17,")
    assert one(path)[0].errors is None and one(path)[0].age_errors is None
    record, said = one(path, error="se")
    assert record.errors is None and "column of errors is empty" in said.warnings[0]


def test_a_repeated_time_lessens_the_error_but_not_that_of_the_age(tmp_path):
    path = table(tmp_path, "year,value,se,dating", "1,20,3,50", "1,22,4,50", "9,1,1,9", "20,2,1,9")
    record, _ = one(path, error="se", age_error="dating")
    assert (record.values[0], record.errors[0], record.age_errors[0]) == pytest.approx(
        (21, 2.5, 50)
    )


@pytest.mark.parametrize(
    ("header", "keys", "years"),
    [
        ("d", {}, 2000),
        ("d (yr)", {}, 2),
        ("d", {"age_error_units": "yr"}, 2),
        ("d", {"time_units": "yr BP"}, 2),
        ("d (yr 2\N{GREEK SMALL LETTER SIGMA})", {}, 1),
        ("d", {"age_error": 150}, 150),
    ],
)
def test_the_units_of_age_errors(header, keys, years, tmp_path):
    path = table(tmp_path, f"age (ka BP),value,{header}", "1,20,2", "4,17,2")
    assert one(path, **{"age_error": header} | keys)[0].age_errors.tolist() == [years] * 2


@pytest.mark.parametrize(
    ("header", "errors", "degree", "error"),
    [
        ("t", "se", 1, 9),
        ("t [°C]", "se", 1, 9),
        ("t (K anomaly)", "se", 1, 9),
        ("t (°F)", "se", 5 / 9, 5),
        ("t_degF", "se (K)", 5 / 9, 9),
        ("t", "se (degF)", 1, 5),
    ],
)
def test_degrees_have_the_size_of_a_kelvin(header, errors, degree, error, tmp_path):
    path = table(tmp_path, f"year,{header},{errors}", "1,18,9", "2,36,9")
    record, _ = one(path, value=header, error=errors)
    assert_allclose([*record.values, record.errors[0]], [18 * degree, 36 * degree, error])
    assert one(path, value=header, error=2)[0].errors.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("header", "label"),
    [("v (‰)", ""), ("v_permil", ""), ("v (mmol/mol)", ""), ("v", "mm"), ("v (mm)", "K")],
)
def test_other_units_never_pass_for_a_temperature(header, label, tmp_path):
    path = table(tmp_path, f"year,{header},units", f"1,18,{label}", "2,36,")
    with pytest.raises(InputError, match=r"the units are not a temperature: a \("):
        one(path, value=header)


def test_brackets_that_hold_no_units_are_overruled_as_advised(tmp_path):
    path = table(tmp_path, "year,value (annual)", "1,18", "2,36")
    with pytest.raises(InputError, match="set value_units"):
        one(path)
    assert one(path, value_units="degC")[0].values.tolist() == [18, 36]


def test_an_ensemble_is_filled_sorted_and_weeded(tmp_path):
    header = "age (ka BP),value,e1 (yr),e2,e3,e4,e5"
    rows = "1,20,1100,900,2100,3000,", "2,19,2100,,1900,2000,", "3,18,3100,3100,2900,1000,"
    record, said = one(table(tmp_path, header, *rows), age_ensemble="e1..e5")
    ages = [[3100, 2100, 1100], [3100, 2000, 900], [2900, 2100, 1900]]
    assert_allclose(1950 - record.age_ensemble, ages)
    assert "backwards are dropped: a (1 of 4)" in said.warnings[0]
    assert "sorted: a (1 of 3)" in said.warnings[1] and len(said.remarks) == 2


def test_an_ensemble_alone_dates_the_samples(tmp_path):
    path = table(tmp_path, "value,e1,e2", "20,1,3", "19,5,7")
    record, _ = one(path, age_ensemble=["e1", "e2"], time_units="ka BP")
    assert series(record) == ([-4050, -50], [19, 20])


def test_an_ensemble_in_other_units_is_not_used_in_silence(tmp_path):
    path = table(tmp_path, "age (yr BP),value,e1,e2", "1000,20,1,1.1", "5000,19,5,5.1")
    record, said = one(path, age_ensemble="e1..e2")
    assert record.age_ensemble is None and "check its units" in said.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"error": "se"}, "row 3: se is -1, but an error cannot be negative"),
        ({"error": "d (%)"}, "is in %; name a column of errors of temperature"),
        ({"age_error": "d (%)"}, "a share of the ages"),
        ({"error": -1}, "greater than 0"),
        ({"age_error": 0, "age_ensemble": "se"}, "either age_error or age_ensemble"),
        ({"age_error": 1, "age_error_units": "ka"}, "a number is in years"),
        ({"age_ensemble": "se"}, "one column is no ensemble"),
        ({"statistic": "JJA"}, "unknown key 'statistic'"),
    ],
)
def test_refusals(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        one(table(tmp_path, "year,value,se,d (%)", "1,20,1,5", "2,19,-1,5"), **keys)


@pytest.mark.parametrize(
    ("text", "deviations"),
    [
        *(
            (text, 1)
            for text in (
                "uncertainty1s",
                "T+SD",
                "RMSEP",
                "68% interval",
                "1\N{GREEK SMALL LETTER SIGMA}",
            )
        ),
        *((text, 2) for text in ("err_2sd", "2-sigma", "two standard deviations")),
        *((text, 1.96) for text in ("uncertaintyHigh95", "age_97.5", "lower 95% CI")),
        ("age_95thpercentile", 1.645),
        *((text, None) for text in ("MD95_error", "uncertainty_2", "Age.model.error")),
    ],
)
def test_levels(text, deviations):
    assert stated_deviations(text) == pytest.approx(deviations, abs=1e-3)


def test_shakuns_records_equal_a_direct_reading(public_data):
    paths = [public_data / f"shakun.{name}.rda" for name in ("proxies", "metadata")]
    if not all(path.exists() for path in paths):
        pytest.skip("the records of Shakun et al. (2012) are absent from PALEOSWEEP_DATA")
    with warnings.catch_warnings(action="ignore"):
        samples, sites = (next(iter(rdata.read_rda(path).values())) for path in paths)
    records, left_out, said = read_temperatures(
        {"file": "shakun.proxies.rda", "missing": [-999]},
        sites="shakun.metadata.rda",
        record="ID.no",
        time="Age",
        time_units="yr BP",
        value=SHAKUN_VALUES,
        age_error="Age.model.error",
    )
    assert len(records) == 80 and not left_out
    assert len(said.warnings) == 1 and "6 of the records: times in the future" in said.warnings[0]
    for name, site in sites.set_index("ID.no").iterrows():
        column = SHAKUN_VALUES[{"N1": 1, "N2": 1, "N15": 2}.get(name, 0)]
        rows = samples[(samples["ID.no"] == name) & (samples[column] > -999)]
        means = rows.groupby("Age")[[column, "Age.model.error"]].mean()[::-1]
        record = records[name]
        assert (record.lat, record.lon, record.proxy) == (site.Lat, site.Lon, site.Proxy)
        assert_allclose(record.times, 1950 - means.index, atol=0.006)
        assert_allclose(record.values, means[column])
        errors = means["Age.model.error"].to_numpy()
        assert_array_equal(record.age_errors[~np.isnan(errors)], errors[~np.isnan(errors)])
        assert np.isfinite(record.age_errors).all() and record.errors is None
