"""MLflow is a view of the store: complete when it can be, and never in the way."""

import logging
import os
import signal
import socket

import pytest
from mlflow import MlflowClient

import paleosweep
from support.assemblages import write_calibration
from support.commands import mlflow_server, started
from support.processes import free_port, is_listening, wait_until
from support.sweeps import mlflow_runs, traces, write_sweep


def test_runs_nest_and_hold_settings_scores_diagnostics_and_timings(run, tracking):
    sweep = {"experiment": "toys:Walk", "replicates": 2, "sampler": {"draws": 100}}
    results = run(sweep | {"grid": {"memory": [0.0, 0.3]}})
    runs = mlflow_runs(tracking, results.location)
    points = {run.data.tags["point_id"]: run for run in runs["point"]}
    for row in results.results().itertuples():
        point = points[row.point_id]
        assert point.info.run_name == f"memory={row.memory}"
        assert point.data.tags["mlflow.parentRunId"] == runs["sweep"][0].info.run_id
        assert float(point.data.params["memory"]) == row.memory
        for name in ("height", "height_se", "rhat_max", "ess_bulk_min", "cpu_seconds"):
            assert point.data.metrics[name] == getattr(row, name)
    trials = {run.data.tags["trial_id"]: run for run in runs["trial"]}
    for row in results.trials().itertuples():
        trial = trials[row.trial_id]
        assert trial.data.tags["mlflow.parentRunId"] == points[row.point_id].info.run_id
        for name in ("height", "rhat_max", "ess_bulk_min", "ess_tail_min", "cpu_seconds"):
            assert trial.data.metrics[name] == getattr(row, name)
        history = MlflowClient(tracking).get_metric_history(trial.info.run_id, "rhat_max")
        assert (history[0].step, history[-1].step) == (100, row.draws)


@pytest.mark.parametrize("wanted", [True, False])
def test_trial_runs_and_figures_can_be_left_out(wanted, run, tracking, tmp_path):
    sweep = write_calibration(tmp_path, validation={"scheme": "k-fold", "folds": 4})
    results = run(sweep | {"tracking": {"trial_runs": wanted, "figures": wanted}})
    runs = mlflow_runs(tracking, results.location)
    figures = MlflowClient(tracking).list_artifacts(runs["sweep"][0].info.run_id)
    assert (len(runs["point"]), len(runs["trial"]), bool(figures)) == (1, 4 * wanted, wanted)


def test_thousands_of_tiny_trials_are_aggregated_but_failures_are_shown(run, tracking):
    results = run({"experiment": "toys:Tiny", "replicates": 3000, "faults": {77: "nan"}})
    runs = mlflow_runs(tracking, results.location)
    assert runs["point"][0].data.metrics["trials"] == 2999
    assert [run.info.status for run in runs["trial"]] == ["FAILED"]


def test_a_server_that_is_down_at_the_start_or_dies_is_filled_in(tmp_path, monkeypatch):
    port, store = free_port(), tmp_path / "store"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"http://127.0.0.1:{port}")
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "replicates": 4}
    command = ["run", write_sweep(tmp_path, sweep), "--out", store, "--in-process"]
    with started(*command) as driver:
        assert "resume` fills in" in driver.communicate()[1]
    assert driver.returncode == 0

    longer = [*command, "--set", "replicates=60", "--set", "pause=0.25"]
    with mlflow_server(tmp_path, port) as server, started(*longer) as driver:
        client = MlflowClient(uri)
        experiment = wait_until(lambda: client.get_experiment_by_name("toy"))
        wait_until(lambda: len(client.search_runs([experiment.experiment_id])) > 8)
        os.kill(server.pid, signal.SIGTERM)
        wait_until(lambda: not is_listening(port))
        (tmp_path / "mended").touch()
        assert "resume` fills in" in driver.communicate()[1]
    assert driver.returncode == 0

    with mlflow_server(tmp_path, port):
        paleosweep.resume(store, in_process=True)
        runs = mlflow_runs(uri, store)
    assert [len(level) for level in runs.values()] == [1, 1, 60]
    assert {run.info.status for level in runs.values() for run in level} == {"FINISHED"}
    assert len(traces(tmp_path, "trials")) == 60


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_server_that_never_answers_holds_nothing_up(run, monkeypatch, caplog):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "3600")
    with socket.create_server(("127.0.0.1", 0)) as silent, caplog.at_level(logging.WARNING):
        address = f"user:hunter2secret@127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{address}")
        assert run({"experiment": "toys:Tiny", "replicates": 20}).status().done == 20
    assert "it does not answer" in caplog.text
    assert "hunter2secret" not in caplog.text
