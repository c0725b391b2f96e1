"""Samples keep their labels, depths and ages, from their own table or from an age model."""

import re

import numpy as np
import pandas as pd
import pytest

from paleosweep import InputError
from support.cores import (
    CORE,
    FOSSILS,
    MODERN,
    advised,
    assert_usual,
    core_sweep,
    reconstructed,
    saved,
)

LABELS = ["2010", "1985", "1950", "1900", "007"]
LEVELS = np.arange(8.0, 60, 4)
AGES = 100 * CORE.depth - 500
BACON = pd.DataFrame({"depth": LEVELS, "min": 100 * LEVELS - 600, "max": 100 * LEVELS - 400})
BACON = BACON.assign(median=100 * LEVELS - 500, mean=100 * LEVELS - 490)
CLAM = BACON.iloc[:, :4].set_axis(["depth", "min95%", "max95%", "best"], axis=1).assign(accrate=9)


def dated(folder, model, core=CORE, fossils=None, **keys):
    age = {"source": saved(folder, "ages.txt", model.to_csv(sep="\t", index=False))} | keys
    return reconstructed(folder, core=core, fossils={"age": age} | (fossils or {}))


@pytest.mark.parametrize(
    "core",
    [
        FOSSILS.set_axis(LABELS),
        FOSSILS.assign(Sample=LABELS),
        FOSSILS.set_axis(LABELS).T.rename_axis("taxon"),
        FOSSILS.assign(sample_id=LABELS, site="Mere").to_csv(),
    ],
)
def test_a_core_keeps_its_labels(core, tmp_path):
    found, said = reconstructed(tmp_path, core=core)
    assert_usual(found)
    assert found.id.tolist() == LABELS and "the labels of samples" in said.corrections


def test_held_out_samples_keep_their_labels_and_their_trial_ids(run, tmp_path):
    sweep = core_sweep(tmp_path) | {"experiment": "transfer-cross-validation"}
    del sweep["data"]["fossils"]
    results = run(sweep)
    outputs = results.outputs(results.results().point_id[0])
    assert outputs.id.values.tolist() == MODERN.lake.tolist()
    np.testing.assert_allclose(outputs.observed, MODERN.july)


@pytest.mark.parametrize(
    ("depth", "age", "units", "was_found"),
    [
        ("Depth sed [m]", "Age [ka BP]", ["m", "ka BP"], True),
        ("depth_cm", "age.cal.BP", ["cm", "cal BP"], True),
        ("Mid depth (cm)", "cal yr BP", ["cm", "cal yr BP"], False),
        ("Sample depth [mm]", "Year AD", ["mm", "Year AD"], False),
    ],
)
def test_depths_and_ages_keep_their_units(depth, age, units, was_found, tmp_path):
    core = FOSSILS.assign(**{depth: CORE.depth, age: AGES, "Water depth": 7})
    found, said = reconstructed(tmp_path, core=core, fossils={"taxa": "Abies..Fagus"})
    np.testing.assert_array_equal([found.depth, found.age], [CORE.depth, AGES])
    assert [found.depth_units[0], found.age_units[0]] == units
    assert bool(said.corrections) != was_found


def test_bounds_beside_an_age_and_a_choice_among_ages(tmp_path):
    core = CORE.assign(**{"Age min": AGES - 5, "Age": AGES, "Age max": AGES + 9, "Age error": 3})
    found = reconstructed(tmp_path, core=core)[0]
    assert_usual(found)
    np.testing.assert_array_equal([found.age_older, found.age_younger], [AGES + 9, AGES - 5])
    core = CORE.assign(age_a=AGES, age_b=AGES + 1)
    with pytest.raises(InputError, match="several columns like 'age'") as error:
        reconstructed(tmp_path, core=core)
    keys = {"age": advised(error.value, "data.fossils.age")}
    np.testing.assert_array_equal(reconstructed(tmp_path, core=core, fossils=keys)[0].age, AGES)


@pytest.mark.parametrize(
    ("model", "keys"),
    [(BACON, {}), (BACON[::-1], {"column": "median"}), (CLAM, {}), (CLAM.reset_index(), {})],
)
def test_an_age_model_is_interpolated_by_depth(model, keys, tmp_path):
    found, said = dated(tmp_path, model, **keys)
    assert_usual(found)
    expected = [AGES, AGES + 100, AGES - 100]
    np.testing.assert_allclose([found.age, found.age_older, found.age_younger], expected)
    assert not said.warnings


def test_in_calendar_years_the_least_is_the_older_bound(tmp_path):
    model = (1950 - BACON).assign(depth=LEVELS).rename(columns={"min": "max", "max": "min"})
    found = dated(tmp_path, model)[0]
    np.testing.assert_allclose([found.age, found.age_older], [1950 - AGES, 1850 - AGES])


def test_no_age_is_extrapolated_and_a_hiatus_is_kept(tmp_path):
    model = pd.DataFrame({"depth": [15, 25, 25, 45], "median": [0, 100, 1000, 1200]})
    for rows in (model, model[::-1]):
        found, said = dated(tmp_path, rows)
        np.testing.assert_allclose(found.age, [np.nan, 50, 1050, 1150, np.nan])
        assert "2 of 5 samples get no age" in said.warnings[0]


def test_depths_in_other_units_are_converted_or_refused(tmp_path):
    core = FOSSILS.assign(**{"Depth [m]": CORE.depth / 100})
    model = pd.concat([BACON[:1].assign(depth=0), BACON])
    np.testing.assert_allclose(
        dated(tmp_path, model.rename(columns={"depth": "depth_cm"}), core)[0].age, AGES
    )
    core = CORE.assign(depth=CORE.depth / 100)
    with pytest.raises(InputError, match="data.fossils.depth_units and data.fossils.age.depth_un"):
        dated(tmp_path, model, core)
    found = dated(tmp_path, model, core, {"depth_units": "m"}, depth_units="cm")[0]
    np.testing.assert_allclose([found.depth, found.age], [CORE.depth / 100, AGES])


def test_without_depths_ages_come_by_label_or_as_the_advice_says(tmp_path):
    model = pd.DataFrame({"sample": LABELS, "Age": AGES, "Depth": CORE.depth})[::-1]
    found = dated(tmp_path, model, FOSSILS.set_axis(LABELS))[0]
    np.testing.assert_array_equal([found.depth, found.age], [CORE.depth, AGES])
    core = FOSSILS.set_axis(CORE.depth.tolist())
    with pytest.raises(InputError, match="has no depths") as error:
        dated(tmp_path, BACON, core)
    found = dated(tmp_path, BACON, core, {"depth": advised(error.value, "as in depth")})[0]
    np.testing.assert_allclose(found.age, AGES)
    order = advised(error.value, "data.fossils.age.join")
    found = dated(tmp_path, model[::-1], FOSSILS, join=order)[0]
    np.testing.assert_array_equal(found.age, AGES)


def test_depths_from_another_table(tmp_path):
    depths = {"source": saved(tmp_path, "d.csv", CORE[["depth"]].set_axis(LABELS)[::-1])}
    found = dated(tmp_path, BACON, FOSSILS.set_axis(LABELS), {"depth": depths})[0]
    np.testing.assert_allclose([found.depth, found.age], [CORE.depth, AGES])


def test_a_neotoma_core_gives_its_chronologies_by_name_and_keeps_its_depths(tmp_path):
    rows = {
        "Depth,,,,": CORE.depth,
        "Model A,Calendar years BP,,,": [f"{age + 9}/{age}/{age - 5}" for age in AGES],
        "Model B,Radiocarbon years BP,,,": [f"--/{age - 70}/--" for age in AGES],
    } | {f"{name},TRSH,pollen,NISP,": counts for name, counts in FOSSILS.items()}
    core = "name,group,element,units,context,S1,S2,S3,S4,S5\n"
    core += "".join(f"{start},{','.join(map(str, cells))}\n" for start, cells in rows.items())
    found = reconstructed(tmp_path, core=core)[0]
    assert_usual(found)
    expected = [CORE.depth, AGES, AGES + 9, AGES - 5]
    np.testing.assert_array_equal(found[["depth", "age", "age_older", "age_younger"]].T, expected)
    found = reconstructed(tmp_path, core=core, fossils={"age": "model b"})[0]
    assert found.age.tolist() == (AGES - 70).tolist() and found.age_units[0].startswith("Radio")
    with pytest.raises(InputError, match="no chronology or column 'Model C'; did you mean"):
        reconstructed(tmp_path, core=core, fossils={"age": "Model C"})
    source = {"file": str(tmp_path / "core.csv"), "keep": {"element": ["pollen"]}}
    undated = re.sub(r"Model.*\n", "", core)
    found, said = reconstructed(tmp_path, core=undated, fossils={"source": source, "id": "sample"})
    assert found.depth.tolist() == CORE.depth.tolist()
    assert said.corrections == ["the depths and ages of samples"]


@pytest.mark.parametrize(
    "other",
    [
        "Sed rate (cm/yr)",
        "acc (yr/cm)",
        "Year of coring",
        "Age error",
        "age_min",
        "Depth water [m]",
    ],
)
def test_what_only_sounds_like_a_depth_or_an_age_is_none(other, tmp_path):
    core = FOSSILS.assign(**{other: 7, "SampleDepth": CORE.depth, "cal yr BP": AGES})
    found = reconstructed(tmp_path, core=core)[0]
    assert_usual(found)
    np.testing.assert_array_equal([found.depth, found.age], [CORE.depth, AGES])


def test_a_rate_is_no_age_but_a_water_depth_was_taken_for_a_depth(tmp_path):
    keys = {"taxa": "Abies..Fagus"}
    found, said = reconstructed(tmp_path, core=CORE.assign(**{"Sed rate (cm/yr)": 2}), fossils=keys)
    assert "age" not in found and not said.corrections
    found, said = reconstructed(tmp_path, core=FOSSILS.assign(depth_water=900), fossils=keys)
    assert "depth" not in found and said.corrections


def test_intervals_of_depth_are_taken_at_their_middles(tmp_path):
    core = CORE.assign(depth=[f"{depth - 1}-{depth + 1}" for depth in CORE.depth])
    np.testing.assert_allclose(dated(tmp_path, BACON, core)[0].age, AGES)


def test_a_model_of_two_cores_is_refused_and_keep_picks_one(tmp_path):
    model = pd.DataFrame({"core": list("AABB"), "depth": [5, 55, 6, 54], "age": [0, 5000, 9, 99]})
    with pytest.raises(InputError, match="several age models.*keep"):
        dated(tmp_path, model)
    source = {"file": str(tmp_path / "ages.txt"), "keep": {"core": ["A"]}}
    np.testing.assert_allclose(dated(tmp_path, model, source=source)[0].age, AGES)


def test_millimetres_need_the_models_units_and_gaps_in_it_are_bridged(tmp_path):
    core = FOSSILS.assign(**{"Depth (mm)": 10 * CORE.depth})
    model = BACON.assign(median=BACON["median"].where(LEVELS != 20))
    with pytest.raises(InputError, match="give their units"):
        dated(tmp_path, model, core)
    found, said = dated(tmp_path, model, core, depth_units="cm")
    np.testing.assert_allclose(found.age, AGES)
    assert "1 rows lack a depth or an age" in said.warnings[0]
