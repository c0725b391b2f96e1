"""The runner without Ray gives what Ray gives, and leaves its process as it found it."""

import logging
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import paleosweep
from support.commands import started
from support.processes import PROGRAM, REPOSITORY, wait_until
from support.sweeps import assert_identical, mlflow_runs, traces, write_sweep


def test_the_tutorials_core_is_the_same_on_both_runners_and_needs_no_ray(
    run_on_ray, tracking, tmp_path
):
    sweep = shutil.copytree(REPOSITORY / "examples/lakes", tmp_path / "lakes") / "core.yaml"
    command = [sys.executable, "-X", "importtime", *PROGRAM[1:], "run", sweep, "--in-process"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in ended.stderr.splitlines() if line}
    assert "numpy" in imported and "ray" not in imported

    stores = tmp_path / "runs/core", tmp_path / "store"
    run_on_ray(sweep)
    assert_identical(*stores)
    here, there = ([p.read_text() for p in store.glob("tables/*")] for store in stores)
    assert here == there and len(here) == 1

    def in_mlflow(store):
        return [
            (run.info.run_name, run.info.status, run.data.params, run.data.metrics | clock)
            for level in mlflow_runs(tracking, store).values()
            for run in level
        ]

    clock = {"cpu_seconds": None}
    assert in_mlflow(stores[0]) == in_mlflow(stores[1])


def test_the_quickstarts_draws_outlast_a_kill_here_and_a_resume_on_ray(run, run_on_ray, tmp_path):
    small = {"truths": ["member-1"], "model.process": "regression"}
    options = [f"--set={key}={value}" for key, value in small.items()]
    store = tmp_path / "store"
    with started("run", "quickstart", *options, "--out", store, "--in-process") as driver:
        wait_until(lambda: len(list(store.glob("checkpoints/*/*.npz"))) > 4)
        driver.kill()
    assert paleosweep.open(store).status().pending
    run_on_ray("quickstart", overrides=small)
    assert_identical(store, run("quickstart", tmp_path / "unbroken", overrides=small).location)


def test_a_trial_meets_the_threads_and_inputs_that_an_actor_has(run, run_on_ray, tmp_path, capsys):
    def process():
        handlers = map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGALRM))
        return dict(os.environ), [pool["num_threads"] for pool in threadpool_info()], [*handlers]

    resources = {"cpus": 2, "time_limit_seconds": 60}
    sweep = {"experiment": "toys:Threads", "replicates": 3, "resources": resources}
    reference = run_on_ray(sweep, tmp_path / "ray")
    assert "ray" not in os.environ.get("PYTHONBREAKPOINT", "")
    run(sweep, tmp_path / "first")  # it loads what it needs
    with threadpool_limits(3):
        before = process()
        results = run(sweep)
        assert process() == before
    assert_identical(results.location, reference.location)
    row = results.results().iloc[0]
    assert row[["blas", "numba", "omp", "sum", "stride"]].tolist() == [2, 2, 2, 16, 8]
    assert "read-only" in results.trials().error[1]
    printed = capsys.readouterr()
    assert "chatter" in printed.err and "chatter" not in printed.out


def test_failures_are_recorded_and_resume_retries_them(run, tmp_path):
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "replicates": 8}
    faults = {1: "raise", 3: "nan", 5: "hang", 6: "exit"}
    results = run(sweep | {"faults": faults, "resources": {"time_limit_seconds": 0.5}})
    assert results.trials().set_index("replicate").error.dropna().to_dict() == {
        1: "ArithmeticError: the toy broke, holding ***",
        3: "ValueError: the score 'value' is nan",
        5: "ran past resources.time_limit_seconds",
        6: "SystemExit: 0",
    }
    (tmp_path / "mended").touch()
    (tmp_path / "trials").unlink()
    assert paleosweep.resume(results.location, in_process=True).status().done == 8
    assert len(traces(tmp_path, "trials")) == 4


def test_another_thread_may_run_a_sweep_but_hears_that_no_time_limit_holds(run, caplog):
    sweep = {"experiment": "toys:Tiny", "resources": {"time_limit_seconds": 1}}
    with caplog.at_level(logging.WARNING), ThreadPoolExecutor() as threads:
        assert threads.submit(run, sweep).result().status().done == 1
    assert "only on the main thread" in caplog.text


@pytest.mark.parametrize("signals", [1, 2])
def test_a_signal_ends_a_trial_that_hangs_and_keeps_the_rest(signals, tmp_path, tracking):
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "replicates": 3}
    path = write_sweep(tmp_path, sweep | {"faults": {1: "hang"}, "pause": 0.3})
    with started("run", path, "--in-process", cwd=tmp_path) as driver:
        wait_until(lambda: len(traces(tmp_path, "trials")) == 2)
        assert paleosweep.open(tmp_path / "runs/toy").status().done == 1, "stored at once"
        for number in (signal.SIGINT, signal.SIGTERM)[:signals]:
            os.kill(driver.pid, number)
        errors = driver.communicate()[1]
    assert driver.returncode == 130 and "paleosweep resume" in errors and "Traceback" not in errors
    status = paleosweep.open(tmp_path / "runs/toy").status()
    assert (status.done, status.failed, status.pending) == (1, 0, 2)


def test_a_class_that_no_module_holds_can_be_part_of_the_inputs(run, monkeypatch):
    class Core:
        depth = 7

    class Notebook(paleosweep.Experiment):
        def load(self):
            return Core(), lambda depth: 2 * depth

        def score(self, trial, posterior):
            core, age = trial.inputs
            return paleosweep.Result({"age": age(core.depth)})

    monkeypatch.setattr(sys.modules["__main__"], "Notebook", Notebook, raising=False)
    assert run({"experiment": "__main__:Notebook"}).results().age[0] == 14


def test_a_store_on_s3_is_written_in_process(run, bucket):
    sweep = {"experiment": "toys:Walk", "sampler": {"chains": 2, "warmup": 0, "draws": 300}}
    assert_identical(run(sweep, f"{bucket}/in-process").location, run(sweep).location)


@pytest.mark.parametrize("options", [{"workers": 2}, {"address": "127.0.0.1:1"}])
def test_rays_options_are_refused(options, run, tmp_path):
    with pytest.raises(paleosweep.InputError, match="in-process .* leave out either"):
        run({"experiment": "toys:Tiny"}, **options)
    assert not (tmp_path / "store").exists()
