"""Jobs on a real SLURM of two nodes. `make check-slurm` runs these, and `make test` does not."""

import math
import os
import re
import subprocess
import sys
import sysconfig
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import paleosweep
from paleosweep.cli.slurm.control import ask, seconds_in
from support.commands import cli
from support.processes import REPOSITORY, wait_until
from support.slurm import Job
from support.sweeps import assert_identical, traces, write_sweep

QUIET = {"tracking": {"trial_runs": False, "figures": False}}
CHAINS = QUIET | {"experiment": "toys:Walk", "replicates": 12, "pause": 2}
CHAINS["sampler"] = {"chains": 2, "warmup": 100, "draws": 2000, "max_draws": 2000}
HOSTILE = """a 'b' "c" $(touch x) `d` \\e #f;"""
NOBODY = 65534

WATCHER = """
import os, time
from pathlib import Path

def look(rng):
    import ray
    Path(os.environ["HOME"], "began").touch()
    while not Path(os.environ["HOME"], "go").exists():
        time.sleep(0.1)
    resources = ray.cluster_resources()
    return {"cpus": resources["CPU"], "gib": resources["memory"] / 2**30}
"""


def wait_for_checkpoints(job, control, nodes=1):
    """Until so many of Ray's nodes have each begun a second block, and so have stored a first."""
    old = len(traces(control, "blocks"))

    def busy_nodes():
        blocks = Counter(traces(control, "blocks")[old:])
        return {node for (_, node), count in blocks.items() if count > 1}

    job.wait_for(lambda: len(busy_nodes()) >= nodes)


def assert_nothing_is_left(job, rays_folder, store):
    wait_until(lambda: not job.processes())
    assert not list(rays_folder.iterdir())
    assert not list(store.glob("slurm-*"))


def test_chains_survive_the_time_limit_a_killed_worker_and_a_killed_head(
    submit, run, tmp_path, rays_folder, monkeypatch
):
    (long := tmp_path / ("t" * 60)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    path = write_sweep(tmp_path, CHAINS | {"control": str(tmp_path)})
    store = tmp_path / "my 'store' $HOME"
    job = submit(path, "--nodes=2", "--time=4", "--out", store, "--set", "mean=2")
    assert f"scancel {job.id}" in job.advice and job["StdOut"] in job.advice
    path.write_text("edited: while the job waits")

    wait_for_checkpoints(job, tmp_path)
    job.update(f"TimeLimit={min(math.ceil((seconds_in(job['RunTime']) + 30) / 60), 4)}")
    job.hasten_requeue("TimeLimit=30")
    assert "the time limit is near" in job.log

    wait_for_checkpoints(job, tmp_path, nodes=2)
    token = job.daemon("gcs_server").environ()["RAY_AUTH_TOKEN"]
    assert token != os.environ["RAY_AUTH_TOKEN"] and not job.processes(token)
    (worker,) = job.processes("slurm.worker", node="n2")
    worker.kill()
    job.wait_for(lambda: "the worker on n2 was lost, and gets try 2 of 4" in job.log)
    wait_for_checkpoints(job, tmp_path, nodes=2)

    job.daemon("gcs_server").kill()
    job.hasten_requeue()
    assert "Ray's head was lost: its gcs_server" in job.log
    (tmp_path / "mended").touch()
    assert job.end() == ("COMPLETED", 0, 2)

    last_run = job.log.partition(f"run 3 of job {job.id}")[2]
    assert "12 trials: 12 done" in last_run and token not in job.log
    assert not re.search(r"(?i)error|warning|srun|traceback|\.cc:", last_run)
    assert_nothing_is_left(job, rays_folder, store)
    unbroken = run(CHAINS | {"control": str(tmp_path), "mean": 2}, tmp_path / "unbroken")
    assert_identical(store, unbroken.location)


def test_a_head_that_keeps_dying_ends_the_job_though_each_run_gets_further(submit, tmp_path):
    job = submit(write_sweep(tmp_path, CHAINS | {"control": str(tmp_path)}))
    wait_for_checkpoints(job, tmp_path)
    job.processes("slurm.driver")[0].kill()
    for name in ("raylet", "gcs_server"):
        job.hasten_requeue()
        wait_for_checkpoints(job, tmp_path)
        job.daemon(name).kill()
    assert job.end() == ("FAILED", 1, 2)
    assert "the driver was killed by signal 9" in job.log and "raylet ended" in job.log
    assert "not requeued, since 3 runs in a row" in job.log


def test_a_head_that_dies_as_it_starts_ends_the_job(submit, tmp_path, rays_folder):
    path = write_sweep(tmp_path, CHAINS)
    job = submit(path, "--nodes=2", f"--sbatch=--output={HOSTILE.replace(chr(92), '')}%j")
    job.daemon("gcs_server").kill()
    assert job.end() == ("FAILED", 1, 0)
    assert "Ray's head was lost" in job.log and "not requeued" in job.log
    assert_nothing_is_left(job, rays_folder, tmp_path / "runs/toy")


def test_a_worker_that_cannot_start_is_tried_four_times(submit, tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_START_HOOK", "absent_module.hook")  # the head has a hook of its own
    job = submit(write_sweep(tmp_path, CHAINS))
    assert job.end() == ("FAILED", 1, 0)
    assert job.log.count("gets try") == 3 and "given up after 4 tries" in job.log
    assert "No module named 'absent_module'" in job.log and "no worker is left" in job.log


def test_a_preempted_job_goes_on_and_one_that_finishes_nothing_ends(sbatch, tmp_path, rays_folder):
    sweep = QUIET | {"experiment": "toys:Tiny", "control": str(tmp_path), "faults": {0: "hang"}}
    job = sbatch(path := write_sweep(tmp_path, sweep), "store", "--set", "mean=3", "--workers=1")
    job.wait_for(lambda: traces(tmp_path, "trials") and list(tmp_path.glob("store/slurm-*")))
    path.unlink()
    ask("scontrol", "requeue", job.id)
    job.hasten_requeue()
    job.wait_for(lambda: len(traces(tmp_path, "trials")) > 1)
    job.cancel("--batch", "--signal=USR1")
    assert job.end() == ("FAILED", 130, 1)
    assert "not requeued, since this run finished no trial" in job.log
    assert {text for _, text in traces(tmp_path, "trials")} == {"3.0 0"}
    assert_nothing_is_left(job, rays_folder, tmp_path / "store")


def test_the_exit_status_is_the_sweeps(sbatch, tmp_path):
    sweep = QUIET | {"experiment": "toys:Tiny", "replicates": 2, "faults": {1: "raise"}}
    path = write_sweep(tmp_path, sweep)
    failing = sbatch(path, "store")
    too_big = sbatch(path, "big", "--set", "resources.cpus=64")
    dry = sbatch(path, "dry", "--dry-run")
    assert failing.end() == ("FAILED", 1, 0) and "1 done, 1 failed" in failing.log
    assert too_big.end() == ("FAILED", 2, 0) and "resources.cpus is 64" in too_big.log
    assert dry.end() == ("COMPLETED", 0, 0) and "trials  2" in dry.log


def test_sbatch_reads_a_printed_script_as_it_was_meant(tmp_path, jobs):
    path = write_sweep(tmp_path, CHAINS)
    options = [path, "--slurm", "--cpus=1", "--sbatch=--hold", f"--sbatch=--comment={HOSTILE}"]
    script = cli("submit", *options, "--dry-run", cwd=tmp_path).stdout
    how = {"cwd": tmp_path, "capture_output": True, "text": True}
    jobs.append(Job(subprocess.run(["sbatch", "--parsable"], input=script, **how)))
    assert ask("squeue", "--noheader", "--job", jobs[0].id, "--format=%k") == f"{HOSTILE}\n"
    refused = cli("submit", *options, "--partition=absent", cwd=tmp_path)
    assert refused.returncode == 2 and "SLURM refused the job" in refused.stderr


@pytest.fixture
def as_second_user():
    """Runs the command as another user, or as this one if no Python here is open to others."""
    found = [sysconfig.get_path("purelib"), REPOSITORY / "core", REPOSITORY / "harness"]
    variables = {"PYTHONPATH": os.pathsep.join(map(str, found))}
    other = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    for python in (sys.executable, "/usr/bin/python{}.{}".format(*sys.version_info)):
        trial = [python, "-c", "import paleosweep, ray, sqlite3"]
        with suppress(OSError):
            if not subprocess.run(trial, env=variables, cwd="/", **other).returncode:
                break
    else:
        warnings.warn(
            "no second user can run paleosweep here, so one user has both jobs", stacklevel=1
        )
        python, other = sys.executable, {}

    def run(*arguments, cwd, env):
        command = [python, "-m", "paleosweep", *arguments]
        how = {"cwd": cwd, "env": env | variables, "capture_output": True, "text": True}
        return subprocess.run(command, **how, **other)

    return run


def test_two_users_share_a_node_and_one_cancels(jobs, as_second_user, open_folder, rays_folder):
    homes = [open_folder / "first", open_folder / "second"]
    for home, run in zip(homes, (cli, as_second_user), strict=True):
        home.mkdir()
        home.chmod(0o777)
        (home / "watcher.py").write_text(WATCHER)
        write_sweep(home, QUIET | {"experiment": "watcher:look"})
        options = ["--slurm", "--cpus=1", "--memory=2G", "--sbatch=--nodelist=n1"]
        variables = os.environ | {"HOME": str(home), "TMPDIR": str(home)}
        jobs.append(Job(run("submit", "toy.yaml", *options, cwd=home, env=variables)))
    first, second = jobs
    for job, home in zip(jobs, homes, strict=True):
        job.wait_for((home / "began").exists)  # so actors have their user's home
        private = Path(job.daemon("gcs_server").environ()["HOME"])
        assert (private / "ray_bootstrap_config.yaml").exists()
        assert private.parent == rays_folder and private.stat().st_mode & 0o77 == 0

    # A daemon that found its fixed port taken would listen on fewer than its twin.
    heads = [listening_ports(job.daemon("gcs_server").parent().children()) for job in jobs]
    assert len(heads[0]) == len(heads[1])
    everything = listening_ports(first.processes() + second.processes())
    assert not everything & {6379, 8265, *range(10001, 10100)}

    first.cancel()
    assert first.end()[::2] == ("CANCELLED", 0)
    assert "the job was told to stop" in first.log and "Traceback" not in first.log
    assert not paleosweep.open(homes[0] / "runs/toy").status().failed
    (homes[1] / "go").touch()
    assert second.end() == ("COMPLETED", 0, 0)
    found = paleosweep.open(homes[1] / "runs/toy").trials().iloc[0]
    assert found.cpus == 1 and 1.5 < found.gib < 2
    assert not list(open_folder.glob("*/runs/toy/slurm-*"))


def listening_ports(processes):
    ids = {process.pid for process in processes}
    found = psutil.net_connections("tcp")
    return {c.laddr.port for c in found if c.status == psutil.CONN_LISTEN and c.pid in ids}
