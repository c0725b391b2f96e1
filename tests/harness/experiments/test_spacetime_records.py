"""The space-time experiments on records: from a user's tables to means, offsets and scores."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from paleocore.spacetime import leave_out
from paleosweep import InputError
from paleosweep.api.running import plan_sweep
from paleosweep.experiments.spacetime import held_out
from paleosweep.settings.sweep import load_sweep
from support.lipd_files import column, point, write_lipd, years
from support.own_fields import own, problems_of
from support.sweeps import first_trial

LAT, LON = np.array([-60.0, 0, 60]), np.arange(-150.0, 180, 60)
AGES = np.arange(12000, 6999, -1000)
PATTERN = 1 + np.abs(LAT[:, None] / 60) + 0 * LON
CURVE = np.array([-3, -3, -2, -0.5, 0, 0])
SITES = pd.DataFrame(
    {
        "core": list("abcdef"),
        "lat": [-55, -5, 8, 10, 65, 58],
        "lon": [20, -140, 100, 95, -30, 170],
    }
)
OFFSETS = np.array([0, 25, 299, 0, -30, 5])
SHORT = {"chains": 2, "warmup": 20, "draws": 50, "max_draws": 50}


def samples():
    """Two in each step, of a climate that follows the members' pattern."""
    rng, ages = np.random.default_rng(0), np.add.outer(AGES, [200, -200]).ravel()
    tables = []
    for site, offset in zip(SITES.itertuples(), OFFSETS, strict=True):
        amplitude = 1 + round(abs(site.lat) / 60)
        values = rng.normal(offset + amplitude * CURVE.repeat(2), 0.1)
        tables.append(pd.DataFrame({"core": site.core, "age (yr BP)": ages, "value": values}))
    return pd.concat(tables).assign(sd=150)


@pytest.fixture
def sweep(tmp_path):
    data = {
        "domain": {"lat": [-60, 60], "lon": [-150, 150], "step": 60},
        "time": {"ages": [12000, 7000], "step": 1000},
    }
    for name, scales in (("first", [-2, -2.5]), ("last", [0, 0.1])):
        coords = {"model": ["a", "b"], "lat": LAT, "lon": LON}
        members = xr.DataArray(np.multiply.outer(scales, PATTERN), coords, tuple(coords), "tas")
        members.assign_attrs(units="K").to_netcdf(tmp_path / f"{name}.nc")
        data[name] = {"source": str(tmp_path / f"{name}.nc"), "sd": 2 if name == "first" else 0.5}
    samples().to_csv(tmp_path / "samples.csv", index=False)
    SITES.to_csv(tmp_path / "sites.csv", index=False)
    sources = {"source": str(tmp_path / "samples.csv"), "sites": str(tmp_path / "sites.csv")}
    return {
        "experiment": "spacetime-reconstruction",
        "data": data | {"records": sources | {"age_error": "sd"}},
        "model": {"geometry": "sphere", "pattern": True, "steady": True},
        "sampler": SHORT,
    }


def changed(sweep, **changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return load_sweep(sweep).overridden(keys).document


def validating(sweep, **validation):
    return sweep | {"experiment": "spacetime-cross-validation", "validation": validation}


def test_absolute_values_and_anomalies_give_the_climate_and_their_offsets(sweep, run, tmp_path):
    stack = pd.DataFrame({"Age (ka)": AGES / 1000, "mean": 14 + 1.5 * CURVE})
    stack.to_csv(tmp_path / "stack.csv", index=False)
    sweep |= {
        "regions": {"north": {"lat": [30, 90]}},
        "baseline": [8000, 7000],
        "maps": [12000, 9900],
        "published": {"source": str(tmp_path / "stack.csv"), "domain": "mean", "name": "A stack"},
    }
    results = run(changed(sweep, model__ages=True))
    (row,) = results.results().to_dict("records")
    outputs, records = results.outputs(row["point_id"]), results.supplements(row["point_id"])
    np.testing.assert_allclose(outputs.region_change, np.outer([1.5, 2], CURVE), atol=0.5)
    np.testing.assert_allclose(outputs.published[0], 1.5 * CURVE, atol=1e-9)
    assert outputs.published[1].isnull().all() and row["published_distance"] < 0.3
    assert row["region_warming_lower_90.north"] < 6 < row["region_warming_upper_90.north"]
    np.testing.assert_allclose(records["records"].offset, OFFSETS, atol=0.8)
    assert np.abs(records["records"].time_shift).max() < 150

    posterior = results.posterior(results.trials().trial_id[0])["posterior"]
    north = posterior.climate.isel(lat=2).mean("lon")
    draws = north - north.sel(time=[8000, 7000]).mean("time")
    expected = draws.quantile(0.95, ["chain", "draw"])
    np.testing.assert_allclose(outputs.region_change_upper_90[1], expected, atol=1e-5)
    assert posterior["range"].units == "km" and posterior.edge.size == 3
    assert row["persistence"] == pytest.approx(1000 * float(posterior.persistence.mean()))
    (path,) = (tmp_path / "store" / "netcdf").iterdir()
    assert xr.load_dataset(path).region.values.tolist() == ["the domain", "north"]


def test_lipd_files_and_tables_pose_the_same_problem(sweep, tmp_path):
    for site, (_, rows) in zip(SITES.itertuples(), samples().groupby("core"), strict=True):
        columns = [
            years(rows["age (yr BP)"].tolist(), "age", "yr BP"),
            column("temperature", rows.value.tolist(), units="degC"),
        ]
        write_lipd(tmp_path / "lipd", site.core, columns, geo=point(site.lon, site.lat))
    sweep["model"]["ages"] = True
    from_lipd = sweep | {"data": sweep["data"].copy()}
    from_lipd["data"]["records"] = {"source": str(tmp_path / "lipd"), "age_error": 150}
    first, second = (e.problem(trial) for e, trial in map(first_trial, (sweep, from_lipd)))
    means = samples().value.to_numpy().reshape(-1, 2).mean(axis=1)
    for problem in (first, second):
        np.testing.assert_allclose(problem.samples.values, means)
        np.testing.assert_allclose(problem.records.places, np.tile(np.arange(6), 6), atol=1e-9)
        np.testing.assert_allclose(problem.records.chronologies[0].sds(), 0.15)
        assert problem.samples.cells[::6].tolist() == [3, 6, 10, 10, 14, 17]


def test_cross_validation_scores_every_record_once(sweep, run, monkeypatch):
    monkeypatch.setattr(held_out, "_REFIT", {"warmup": 20, "draws": 10, "max_draws": 10})
    monkeypatch.setattr(held_out, "_MOST_PARETO_SHAPE", np.inf)
    terms, calls = leave_out.held_out_terms, itertools.count()

    def with_degenerate_weights(posterior, state):
        return terms(posterior, state) | {
            "held_out_log_density": -50 * np.eye(6)[1] * (next(calls) == 0)
        }

    monkeypatch.setattr(leave_out, "held_out_terms", with_degenerate_weights)
    results = run(changed(validating(sweep, refit=["e"]), model__ages=True))
    (row,) = results.results().to_dict("records")
    table = results.outputs(row["point_id"]).to_dataframe().sort_values("record", kind="stable")
    assert table.groupby("record").refitted.all().tolist() == [0, 1, 0, 0, 1, 0]
    assert not results.trials().converged.all()  # the short refit says so
    means = samples().value.to_numpy().reshape(6, 6, 2).mean(axis=2)
    centred = means - means.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(table.observed, centred.ravel())
    assert table.sample_time.tolist() == AGES.tolist() * 6
    assert row["crps"] == pytest.approx(table.crps.mean()) and row["crps_skill"] > 0.7

    grid, spread = np.linspace(-30, 30, 60001), np.sqrt(np.mean(centred[1:] ** 2))
    squares = (stats.norm.cdf(grid, 0, spread) - (grid >= centred[0, 0])) ** 2
    assert table.prior_crps.iloc[0] == pytest.approx(np.trapezoid(squares, grid), abs=1e-3)


def test_a_users_method_never_sees_the_records_that_it_is_scored_on(sweep, run):
    sweep = validating(sweep, folds=3) | {"model": own("shown")}
    problems = list(problems_of(sweep))
    whole = samples().value.to_numpy().reshape(-1, 2).mean(axis=1).round(9)
    seen = [np.isin(whole, problem.values.round(9)) for problem in problems]
    assert (np.sum(seen, axis=0) == 2).all()
    assert problems[0].proxy_records.tolist() == np.arange(4).repeat(6).tolist()
    np.testing.assert_allclose(problems[0].time_probabilities.sum(axis=1), 1)
    results = run(sweep | {"model": own("straight_path")})
    table = results.outputs(results.results().point_id[0]).to_dataframe()
    line = np.linspace(-1.15, 1.15, 6)
    np.testing.assert_allclose(table[table.record == "e"].predicted, 2 * line)
    np.testing.assert_allclose(table.crps, np.abs(table.predicted - table.observed))


def test_records_that_cannot_be_used_are_named(sweep, tmp_path):
    table = samples()
    table.loc[table.core == "b", "age (yr BP)"] += 5000
    table.loc[table.core == "c", "value"] *= 100
    table.to_csv(tmp_path / "samples.csv", index=False)
    (point,) = plan_sweep(load_sweep(changed(sweep, data__domain__lat=[0, 60]))).points
    said = point.stored.warnings
    assert any("fewer than two steps" in line and line.endswith(": b") for line in said)
    assert any("span too much" in line and ": c (" in line for line in said)
    assert point.inputs.network.names == list("cdef")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model__offsets": False}, "the record b lies near .* give each record an offset"),
        ({"model__sampler": "slices"}, "slices is for the plane"),
        ({"model__mean_range": 8}, "on the sphere, give mean_range_km"),
        ({"data__first__range": 8}, "on the sphere, give range_km"),
        ({"model": {"mean_range_km": 900}}, "mean_range_km is for the sphere"),
        ({"model__ages": True, "data__records__age_error": 0}, "no record has age errors"),
        ({"data__time__ages": [42000, 37000]}, "no record is left"),
        ({"data__records": None}, "either proxies or records"),
        ({"maps": [6000]}, "6000 lies outside"),
        ({"baseline": [8400, 8600]}, "the middle of no step"),
        ({"experiment": "spacetime-cross-validation", "validation__refit": "z"}, "no record 'z'"),
        ({"experiment": "spacetime-cross-validation", "validation__folds": 7}, "only 6 records"),
    ],
)
def test_what_cannot_work_is_refused(sweep, changes, message):
    with pytest.raises(InputError, match=message):
        plan_sweep(load_sweep(changed(sweep, **changes)))
