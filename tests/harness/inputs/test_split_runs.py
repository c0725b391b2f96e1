"""Runs in several files, and the units of parts, members and reference runs."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from paleosweep import InputError, notes
from paleosweep.api.running import plan_sweep
from paleosweep.cli.submit import _copy_inputs
from paleosweep.experiments.common.field_settings import GriddedSource
from paleosweep.inputs.grids.gridded import Gridded
from paleosweep.settings.sweep import Sweep
from support.runs import DAYS, ensemble_of, monthly, reduced, run_of, save, twin_sweep, yearly

VALUES = np.random.default_rng(0).normal(280, 5, 72)
MEAN = np.average(VALUES, weights=np.tile(DAYS, 6))


def part(start, end, **keys):
    """Months from January 1850, counted in days from the part's own first year."""
    return monthly(VALUES[start:end], 1850 + start // 12, first_month=start % 12 + 1, **keys)


def saved(folder, *runs):
    return [save(run, folder / f"a_{k}.nc") for k, run in enumerate(runs)]


def test_parts_are_joined_in_time_whatever_their_order_epochs_and_units(tmp_path):
    celsius = part(11, 40, units="deg_C")
    celsius["tas"] -= 273.15
    paths = saved(tmp_path, part(40, 71, units="kelvin"), celsius, part(71, 72), part(0, 11))
    whole = save(part(0, 72), tmp_path / "whole.nc")
    assert reduced(paths, statistic="annual-mean") == pytest.approx(MEAN, rel=1e-12)
    pattern = str(tmp_path / "a_*.nc")
    assert reduced(pattern, statistic="DJF", reference_run={"source": whole}) == pytest.approx(0)
    assert reduced(whole, statistic="JJA", reference_run={"source": paths}) == pytest.approx(0)
    np.testing.assert_allclose(yearly(pattern, 1850, 1855), VALUES.reshape(6, 12).mean(axis=1))


def test_the_parts_may_each_hold_all_members(tmp_path):
    paths = saved(tmp_path, *(part(k, k + 36).expand_dims(member=["x", "y"]) for k in (36, 0)))
    found = ensemble_of(source=paths, statistic="annual-mean")
    assert found.names == ["x", "y"] and np.allclose(found.values, MEAN)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (part(36, 72), "gap, as .*a_0.nc ends in Dec 1851 CE, and .*a_1.nc starts in Jan 1853 CE"),
        (part(23, 72), "overlap, as .*a_0.nc ends in Dec 1851 CE, and .*a_1.nc starts in Dec 1851"),
        (part(24, 72).assign_coords(lat=[20, 31, 40]), "on different grids"),
        (part(24, 72).rename(tas="pr"), "hold tas and pr"),
        (part(24, 72, units="mm"), "a_0.nc is in K, and .*a_1.nc in mm"),
        (part(24, 72).isel(time=slice(0, None, 12)), "spaced differently"),
        (part(24, 72).isel(time=0, drop=True), "needs a time axis"),
    ],
)
def test_parts_that_do_not_fit_are_named(second, message, tmp_path):
    with pytest.raises(InputError, match=message):
        reduced(saved(tmp_path, part(0, 24), second), statistic="annual-mean")


def test_a_gap_outside_the_years_in_use_does_no_harm(tmp_path):
    paths = saved(tmp_path, part(0, 24), part(36, 72))
    assert reduced(paths, months=[1], period=[1853, 1853]) == pytest.approx(VALUES[36])
    assert yearly(paths, 1851, 1851) == pytest.approx(VALUES[12:24].mean())


def ensemble_in(folder, files):
    """Members b, c and d are single files, one of which has a bracket in its name."""
    folder.mkdir(exist_ok=True)
    saved(folder, part(0, 36), part(36, 72))
    others = {"b": "b[1].nc", "c": "c.nc", "d": "d.nc"}
    for k, name in enumerate(others.values()):
        save(monthly(np.full(12, 281 + k), 1850), folder / name)
    document = twin_sweep({"files": others | {"a": files}, "statistic": "annual-mean"})
    return Sweep("split", document, folder)


def test_parts_enter_ids_by_their_checksums_alone(tmp_path):
    sweep = ensemble_in(tmp_path / "runs [old]", "a_*.nc")
    key = "data.ensemble.files.a"
    choices = ["a_*.nc", ["a_1.nc", "a_0.nc"], ["a_0.nc", "a_[1-9].nc"], ["a_0.nc"], "a_0.nc"]
    plan = plan_sweep(sweep.overridden({f"grid.{key}": choices}))
    ids = [point.id for point in plan.stored.points]
    assert ids[0] == ids[1] == ids[2] != ids[3] == ids[4]
    assert (
        plan_sweep(replace(sweep, document=plan.stored.document)).stored.points
        == plan.stored.points
    )
    with pytest.raises(InputError, match=r"files.a: no file matches .*z_\*.nc"):
        plan_sweep(sweep.overridden({key: "z_*.nc"}))


@pytest.mark.parametrize("files", ["a_*.nc", ["a_1.nc", "a_0.nc"]])
def test_a_job_finds_its_parts_without_the_folder(files, tmp_path):
    sweep = ensemble_in(tmp_path / "laptop", files)
    plan = plan_sweep(sweep)
    copies = _copy_inputs(plan.sources, tmp_path / "job")
    shutil.rmtree(sweep.folder)
    shipped = {name: str(tmp_path / "job" / path) for name, path in copies.items()}
    assert plan_sweep(replace(sweep, shipped_copies=shipped)).points[0].id == plan.points[0].id


def test_a_long_run_is_loaded_a_slab_at_a_time(tmp_path, monkeypatch):
    years = np.arange(600)
    run = run_of(years, years, {"units": "yr CE"})
    paths = saved(tmp_path, *(run.isel(time=slice(k, k + 200)) for k in (0, 200, 400)))
    load, sizes = Gridded.load, []
    monkeypatch.setattr("paleocore.arrays._CHUNK_VALUES", 64)
    monkeypatch.setattr(Gridded, "load", lambda file, p: sizes.append(len(p)) or load(file, p))
    assert reduced(paths, statistic="annual-mean") == years.mean()
    assert yearly(paths, 0, 599).tolist() == years.tolist()
    assert ensemble_of(source=paths, members="years").values[:, 0, 0].tolist() == years.tolist()
    assert max(sizes) == 64 and sum(sizes) == 3 * 600


def fields(folder, **values_and_units):
    return {
        name: save(monthly([value], 1850, units).isel(time=0, drop=True), folder / f"{name}.nc")
        for name, (value, units) in values_and_units.items()
    }


def test_members_and_reference_runs_are_converted(tmp_path):
    files = fields(tmp_path, c=(12, "Celsius"), a=(283.15, "K"), b=(284.15, "degK"))
    found = ensemble_of(files=files)
    assert found.units == "K" and np.allclose(found.values[:, 0, 0], [285.15, 283.15, 284.15])
    assert reduced(files["a"], reference_run={"source": files["c"]}) == pytest.approx(-2)
    anomalies = ensemble_of(files=fields(tmp_path, a=(-3, "K"), b=(-4, "degC")))
    assert anomalies.values[:, 0, 0].tolist() == [-3, -4]


def test_units_are_true_or_empty_and_a_label_converts_nothing(tmp_path):
    files = fields(tmp_path, a=(283.15, "K"))
    anomaly = {"files": files, "reference_run": {"files": files}}
    assert ensemble_of(files=files, offset=-273.15).units == "degC"
    assert ensemble_of(files=files, offset=-270).units == ""
    assert ensemble_of(**anomaly, offset=-273.15).units == ""
    with notes.collected() as said:
        assert reduced(files["a"], units="degC", offset=-273.15) == pytest.approx(10)
        ensemble_of(**anomaly, units="degC")
        assert not said.warnings
        assert reduced(files["a"], units="degC") == 283.15
    assert "set scale: 1 and offset: -273.15" in said.warnings[0]


def test_a_pattern_takes_the_keys_of_a_source_and_they_enter_its_identity(tmp_path):
    second = part(36, 72)
    second["tas"][:, 0, 0] = -999
    saved(tmp_path, part(0, 36), second)
    pattern = str(tmp_path / "a_*.nc")
    with pytest.raises(InputError, match=r"missing: \[-999\]"):
        reduced(pattern, statistic="annual-mean")
    sources = [{"file": pattern, "missing": codes} for codes in ([-999], [])]
    field = ensemble_of(files={"a": sources[0]}, statistic="annual-mean").values[0]
    assert np.isnan(field[0, 0]) and field[2, 2] == pytest.approx(MEAN)
    first, other = (GriddedSource(source=source).identity() for source in sources)
    assert first != other
