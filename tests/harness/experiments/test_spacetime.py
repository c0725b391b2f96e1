import numpy as np
import pandas as pd
import pytest
import xarray as xr

from paleocore.geostat.lattice import Lattice
from paleocore.mcmc.kernel import sample
from paleocore.spacetime.collapsed import CollapsedWalkSampler
from paleocore.spacetime.proposals import fit_surrogate
from paleocore.validation.scores import score_draws, summarise
from paleosweep import InputError
from support.sweeps import first_trial

SHORT = {"chains": 2, "warmup": 10, "draws": 50, "max_draws": 50}
EXTENT = {
    "domain": {"lat": [50, 62], "lon": [172, -172], "step": 4},
    "time": {"ages": [12000, 8500], "step": 500},
}
LAT, LON = np.arange(38, 78, 4.0), np.arange(160, 204, 4.0)


def transient():
    """A walk with one abrupt warming, in 8 steps on 10 by 11 cells."""
    lattice, rng = Lattice((4, 5)), np.random.default_rng(1)
    steps = 0.6 * np.sqrt(lattice.spectrum(8, 40)) * rng.normal(size=(8, lattice.size))
    steps = lattice.to_cells(steps) + np.array([270, 0, -1, 0, 5, 0, -2, 2])[:, None]
    return steps.cumsum(axis=0).reshape(8, 10, 11)


def write_run(folder):
    """As TraCE-21ka lays it out: decades, in negative thousands of years."""
    time = xr.Variable("time", (-12.245 + np.arange(400) / 100).astype("f4"), {"units": "ka BP"})
    values = np.repeat(transient(), 50, axis=0) + np.tile([1, -1], 200)[:, None, None]
    coords = {"time": time, "lat": LAT, "lon": LON}
    xr.Dataset({"TS": (("time", "lat", "lon"), values)}, coords).to_netcdf(folder / "run.nc")
    return {"source": str(folder / "run.nc")}


def pseudoproxy_sweep(folder, data=(), **changes):
    return {
        "experiment": "spacetime-pseudoproxy",
        "data": EXTENT | {"truth": write_run(folder)} | dict(data),
        "pseudoproxies": {"samples": [6, 13], "pool": 14, "error": 0.5},
        "sampler": SHORT,
    } | changes


def reconstruction_sweep(folder, proxies=(), **changes):
    rng, truth, data = np.random.default_rng(2), transient(), {}
    for name, field in (("first", truth[0]), ("last", truth[-1])):
        members = field + rng.normal(0, 0.3, (2, 1, 1))
        coords = {"model": ["a", "b"], "lat": LAT, "lon": LON}
        xr.Dataset({"tas": (tuple(coords), members)}, coords).to_netcdf(folder / f"{name}.nc")
        data[name] = {"source": str(folder / f"{name}.nc")}
    times, rows, columns = rng.integers([0, 3, 3], [8, 7, 8], (120, 3)).T
    ages = 12 - times / 2 + rng.uniform(-0.2, 0.2, 120)
    table = {"lat": LAT[rows], "lon": LON[columns], "Age (ka)": ages, "sd": 0.3}
    table["t"] = rng.normal(truth[times, rows, columns], 0.3)
    table |= {f"m{k}": ages + shift for k, shift in enumerate([0, 0, 0, 0.5])}
    pd.DataFrame(table).to_csv(folder / "proxies.csv", index=False)
    columns = {"value": "t", "error": "sd", "age": "Age (ka)"} | dict(proxies)
    data["proxies"] = {"source": str(folder / "proxies.csv")} | columns
    sweep = {"experiment": "spacetime-reconstruction", "data": EXTENT | data, "sampler": SHORT}
    return sweep | changes


def scores_of(sweep, replicate, draws):
    experiment, trial = first_trial(sweep, replicate)
    problem = experiment.problem(trial)
    kernel, rng = (
        CollapsedWalkSampler(problem, fit_surrogate(problem), 60),
        np.random.default_rng(replicate),
    )
    found = sample(kernel, rng, chains=1, warmup=60, draws=draws)["climate"][0]
    return score_draws(found, transient()[:, 3:-3, 3:-3])


def test_scores_from_slabs_equal_those_of_all_draws(run, tmp_path):
    kept = xr.DataArray(np.ones((2, 10, 11)), {"year": [-10000, -6600], "lat": LAT, "lon": LON})
    kept[0, 6] = 0
    kept.to_dataset(name="open").to_netcdf(tmp_path / "mask.nc")
    data = {"mask": {"source": str(tmp_path / "mask.nc")}}
    grid = {"model.sampler": ["auto", "slices"]}
    sweep = run(pseudoproxy_sweep(tmp_path, data, grid=grid))
    truth = transient()[:, 3:-3, 3:-3]
    for _, trial in sweep.trials().iterrows():
        tree = sweep.posterior(trial.trial_id)
        assert ("n_steps" in tree["sample_stats"]) == (trial["model.sampler"] == "auto")
        draws = tree["posterior"].climate
        assert draws.dims == ("chain", "draw", "time", "lat", "lon") and draws.time[0] == 12000
        assert draws.isnull().sum() == 100 * 4 * 5 and draws[:, :, :4, 3].isnull().all()
        each = score_draws(draws.values.reshape(100, 8, 4, 5), truth)
        expected = summarise({k: v[np.isfinite(each["crps"])] for k, v in each.items()})
        assert trial[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=1e-4)
        outputs = sweep.outputs(trial.point_id)
        np.testing.assert_allclose(outputs.crps, np.nanmean(each["crps"], axis=0), atol=1e-4)
        by_time = np.nanmean(each["bias"] ** 2, axis=(1, 2)) ** 0.5
        np.testing.assert_allclose(outputs.rmse_by_time, by_time, atol=1e-4)
        assert trial.true_abrupt_warming == pytest.approx(5, abs=1.5)
    assert sweep.trials().abrupt_warming[0] == pytest.approx(trial.true_abrupt_warming, abs=0.6)


def test_the_network_grows_and_ignores_the_model(tmp_path):
    sweeps = [pseudoproxy_sweep(tmp_path, model={"bias": flag}) for flag in (False, True)]
    first, second = (experiment.problem(trial) for experiment, trial in map(first_trial, sweeps))
    assert np.bincount(first.samples.times).tolist() == list(range(6, 14))
    assert len(set(first.samples.cells)) <= 14 and first.member_counts == (4, 6)
    np.testing.assert_array_equal(first.samples.values, second.samples.values)


def test_the_sphere_meets_the_same_members_and_samples_and_recovers_the_run(run, tmp_path):
    model = {"geometry": "sphere", "pattern": True}
    sweeps = [pseudoproxy_sweep(tmp_path, model=given) for given in ({}, model)]
    plane, sphere = (experiment.problem(trial) for experiment, trial in map(first_trial, sweeps))
    members = [own.last.members[:, own.walk.lattice.inner] for own in (plane, sphere)]
    np.testing.assert_array_equal(*members)
    np.testing.assert_array_equal(plane.samples.values, sphere.samples.values)
    assert plane.ends_are_data and not sphere.ends_are_data
    row = run(sweeps[1]).results().iloc[0]
    assert row.rmse < 0.5 and row.coverage_90 > 0.8 and "shift.pattern" in row


def test_the_age_option_brings_the_cover_closer_to_nominal(tmp_path):
    network = {"samples": [15, 20], "pool": 20, "error": 0.5, "age_error": 400}
    covers = []
    for ages in (False, True):
        sweep = pseudoproxy_sweep(
            tmp_path, pseudoproxies=network, model={"ages": ages, "mean_range": 8}
        )
        covers.append(np.mean([scores_of(sweep, k, 120)["coverage_90"] for k in range(3)]))
    assert abs(covers[1] - 0.9) < abs(covers[0] - 0.9) / 2


def test_the_bias_option_removes_most_of_the_error(tmp_path):
    ends = {end: {"bias": 4, "sd": 0.3, "range": 3} for end in ("first", "last")}
    errors = []
    for bias in (False, True):
        sweep = pseudoproxy_sweep(tmp_path, ends, model={"bias": bias})
        errors.append(np.sqrt(np.mean(scores_of(sweep, 0, 60)["bias"] ** 2)))
    assert errors[1] < errors[0] / 2


def test_a_reconstruction_from_a_table(run, tmp_path):
    model = {"ages": True, "bias": True}
    sweep = run(reconstruction_sweep(tmp_path, {"age_error": 0.1}, model=model))
    (path,) = (tmp_path / "store" / "netcdf").iterdir()
    found = xr.load_dataset(path)
    assert np.sqrt(np.mean((found["mean"] - transient()[:, 3:-3, 3:-3]) ** 2)) < 0.4
    assert (found.lower_90 < found["mean"]).all() and found.samples.sum() == 120
    posterior = sweep.posterior(sweep.trials().trial_id[0])["posterior"]
    assert posterior.first_member.values.tolist() == ["a", "b"] and "end_bias" in posterior


def test_an_age_ensemble_gives_each_time_its_share(tmp_path):
    samples = first_trial(reconstruction_sweep(tmp_path, {"age_ensemble": "m0..m3"}))[
        1
    ].inputs.samples
    own = samples.time_probabilities[np.arange(120), samples.times]
    np.testing.assert_allclose(own, np.where(samples.times == 0, 1, 0.75))


def test_parameters_by_region_and_period(run, tmp_path):
    grid = {
        "data.domain.lat, data.time.ages": [[[38, 74], [12000, 10000]], [[50, 62], [10000, 8500]]]
    }
    data = EXTENT | {"truth": write_run(tmp_path)}
    sweep = {"experiment": "spacetime-parameters", "data": data, "sampler": SHORT | {"warmup": 100}}
    rows = run(
        sweep | {"grid": grid}, overrides={"data.domain.lon": [160, -160], "model.mean_range": 8}
    ).results()
    assert rows["data.time.ages"].tolist() == ["[12000, 10000]", "[10000, 8500]"]
    assert rows.anisotropy[0] == pytest.approx(40, abs=6) and rows.sigma[0] < 1.2


@pytest.mark.parametrize(
    ("build", "changes", "message"),
    [
        (pseudoproxy_sweep, {"model": {"ages": True}}, "set pseudoproxies.age_error"),
        (pseudoproxy_sweep, {"pseudoproxies": {"pool": 21}}, "only 20 cells"),
        (
            pseudoproxy_sweep,
            {"data": {"time": {"ages": [14000, 9000], "step": 500}}},
            "from 14,250 BP",
        ),
        (
            pseudoproxy_sweep,
            {"data": {"time": {"ages": [12000, 9000], "step": 700}}},
            "whole steps",
        ),
        (reconstruction_sweep, {"model": {"ages": True}}, "age_error or age_ensemble"),
        (reconstruction_sweep, {"proxies": {"age_units": "yr BP"}}, "dated outside data.time"),
        (reconstruction_sweep, {"proxies": {"offset": -273.15}}, "same units"),
    ],
)
def test_bad_input_is_refused_before_the_start(build, changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        first_trial(build(tmp_path, **changes))
