"""A trial that goes wrong is recorded, and the rest go on."""

import os
from pathlib import Path

import pytest

import paleosweep
from support.commands import cli
from support.sweeps import assert_identical, mlflow_runs, traces, write_sweep


def test_failures_are_recorded_grouped_and_retried_only_by_resume(
    run, run_on_ray, tmp_path, tracking
):
    faults = {13: "raise", 14: "raise", 21: "nan", 25: "hang", 33: "deaf", 38: "crash"}
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "replicates": 40}
    results = run_on_ray(sweep | {"faults": faults, "resources": {"time_limit_seconds": 1}})

    status = results.status()
    assert (status.done, status.failed, status.pending) == (34, 6, 0)
    errors = results.trials().set_index("replicate").error.dropna()
    assert errors[13] == errors[14] == "ArithmeticError: the toy broke, holding ***"
    assert errors[21] == "ValueError: the score 'value' is nan"
    assert errors[25] == errors[33] == "ran past resources.time_limit_seconds"
    assert "actor died" in errors[38]
    assert [len(group.ids) for group in status.failures] == [2, 2, 1, 1]
    assert all("in misbehave" in group.traceback for group in status.failures[:2])
    assert results.results().trials[0] == 34

    runs = mlflow_runs(tracking, results.location)
    failed = [run for run in runs["trial"] if run.info.status == "FAILED"]
    assert {run.data.tags["error"] for run in failed} == set(errors)
    assert runs["sweep"][0].info.status == "FAILED"
    stored = [path for path in Path(results.location).rglob("*") if path.is_file()]
    for path in [*stored, Path(tracking.removeprefix("sqlite:///"))]:
        assert os.environ["AWS_SECRET_ACCESS_KEY"].encode() not in path.read_bytes()

    (tmp_path / "mended").touch()
    paleosweep.resume(results.location, in_process=True)
    assert_identical(results.location, run(sweep, tmp_path / "quiet").location)
    runs = mlflow_runs(tracking, results.location)
    assert {run.info.status for level in runs.values() for run in level} == {"FINISHED"}


def test_a_trials_own_error_is_not_retried_and_gives_status_1(tmp_path, cluster, tracking):
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "replicates": 3}
    path = write_sweep(tmp_path, sweep | {"faults": {1: "raise"}})
    ended = cli("run", path, "--out", tmp_path / "store", "--address", cluster.address)
    assert ended.returncode == 1
    assert "1 x ArithmeticError: the toy broke" in ended.stderr
    assert len(traces(tmp_path, "trials")) == 3
    assert "in misbehave" in cli("status", tmp_path / "store").stdout


def test_chains_and_shared_steps_fail_alone(run_on_ray, tmp_path):
    sweep = {"experiment": "toys:Walk", "control": str(tmp_path), "replicates": 4}
    sweep |= {"faults": {0: "raise", 1: "nan", 2: "hang"}, "grid": {"spread": [1, -1]}}
    results = run_on_ray(sweep | {"resources": {"time_limit_seconds": 8}}, workers=2)
    errors = list(results.trials().error.fillna(""))
    assert errors[0].startswith("ArithmeticError")
    assert errors[1:4] == [
        "ValueError: the draws of 'height' are not finite",
        "ran past resources.time_limit_seconds",
        "",
    ]
    assert errors[4:] == ["ValueError: a spread cannot be negative"] * 4
    assert len(traces(tmp_path, "steps")) == 2


def test_the_sweep_stops_if_every_early_trial_fails(run, tmp_path):
    faults = dict.fromkeys(range(5000), "raise")
    with pytest.raises(paleosweep.SweepStopped, match="every early trial failed.*the toy broke"):
        run({"experiment": "toys:Tiny", "replicates": 5000, "faults": faults})
    status = paleosweep.open(tmp_path / "store").status()
    assert status.failed >= 10
    assert status.pending > 2500


def test_one_broken_point_does_not_stop_the_others(run):
    sweep = {"experiment": "toys:Walk", "replicates": 12, "grid": {"spread": [-1, 1]}}
    status = run(sweep | {"sampler": {"chains": 1, "draws": 20, "max_draws": 20}}).status()
    assert (status.done, status.failed) == (12, 12)
