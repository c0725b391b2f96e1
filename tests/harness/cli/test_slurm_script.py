"""What `submit --slurm` checks and writes. Nothing here can reach a SLURM; see tests/slurm."""

import json
import math
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from paleosweep.cli.main import app
from paleosweep.cli.slurm.control import seconds_in
from paleosweep.cli.slurm.job import Job
from paleosweep.cli.slurm.progress import achievements
from paleosweep.errors import InputError
from paleosweep.store.checkpoints import checkpoint_key
from paleosweep.store.store import Store
from support.sweeps import write_sweep

HOSTILE = """a 'b' "c" $(touch made) `touch made` \\e #f\nJOB\n#SBATCH --hold\ntouch made"""


@pytest.fixture
def submit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))  # so that a real sbatch is never found
    write_sweep(tmp_path, {"experiment": "toys:Tiny"})

    def submit(*options, sweep="toy.yaml"):
        return CliRunner().invoke(app, ["submit", sweep, *options], catch_exceptions=False).stdout

    return submit


def directives(script):
    return [line.removeprefix("#SBATCH ") for line in script.splitlines() if line[:2] == "#S"]


def test_the_users_options_replace_the_defaults(submit, tmp_path):
    options = "--nodes 3 --cpus 8 --time 1-12:00:00 --memory 64G --partition p --account a"
    script = submit("--slurm", "--dry-run", *options.split(), "--sbatch=--job-name=my sweep")
    assert directives(script) == [
        '--job-name="my sweep"',
        "--nodes=3",
        "--cpus-per-task=8",
        "--ntasks-per-node=1",
        "--time=1-12:00:00",
        "--requeue",
        "--open-mode=append",
        "--mem=64G",
        "--partition=p",
        "--account=a",
    ]
    assert f"exec {sys.executable} " in script and not (tmp_path / "runs").exists()


def test_hostile_names_reach_the_job_as_text(submit, tmp_path, monkeypatch):
    python = tmp_path / "py 'thon $x"
    python.write_text("#!/bin/sh\nexec /bin/cat\n")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    path = (tmp_path / "toy.yaml").rename(tmp_path / f"{HOSTILE}.yaml")
    options = ["--out", HOSTILE, "--set", f"control={json.dumps(HOSTILE)}", "--workers=3"]
    script = submit("--slurm", "--dry-run", *options, "--keep-results", sweep=str(path))
    ended = subprocess.run(["/bin/sh", "-c", script], capture_output=True, text=True, check=True)
    job = Job.from_json(ended.stdout)
    assert job.sweep.name == job.sweep.document["control"] == HOSTILE
    assert (job.out, job.workers, job.keeps_results) == (str(tmp_path / HOSTILE), 3, True)
    assert "--hold" not in directives(script) and not ended.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give either --slurm"),
        (["--slurm", "--address=http://127.0.0.1:1"], "give either --slurm"),
        (["--address=http://127.0.0.1:1", "--nodes=2"], "need --slurm"),
        (["--address=http://127.0.0.1:1", "--dry-run"], "need --slurm"),
        (["--slurm", "--time=2h"], "HH:MM:SS"),
        (["--slurm", "--memory=1.5G"], "whole number"),
        (["--slurm", "--partition=a\ntouch made"], "control character"),
        (["--slurm", "--sbatch=--qos low"], "write a long option"),
        (["--slurm", "--sbatch=--array=1-3"], "one driver"),
        (["--slurm", "--sbatch=--export=A=https://u:secret@h"], r"\*\*\*@h holds credentials"),
        (["--slurm", "--workers=0"], "too few"),
        (["--slurm", "--set=meen=1"], "did you mean 'mean'"),
        (["--slurm", "--cpus=2", "--set=resources.cpus=4"], "resources.cpus is 4"),
        (["--slurm", "--out=."], "holds other files"),
        (["--slurm", "--out=new", "--sbatch=--output=new/log"], "log would lie in"),
        (["--slurm"], "sbatch is not on the PATH"),
    ],
)
def test_mistakes_are_found_before_the_queue(submit, options, message):
    with pytest.raises(InputError, match=message):
        submit(*options)


def test_slurms_durations():
    texts = ["1:05", "02:00:01", "3-00:00:10", "UNLIMITED", "Partition_Limit"]
    assert list(map(seconds_in, texts)) == [65, 7201, 259210, math.inf, math.inf]


def test_a_checkpoint_is_progress_and_failing_again_is_not(run, tmp_path):
    location = str(tmp_path / "store")
    assert not achievements(location)
    sweep = {"experiment": "toys:Tiny", "replicates": 2, "faults": {1: "raise"}}
    failed = run(sweep).status().failures[0].ids[0]
    assert (before := achievements(location))
    run(sweep)
    assert achievements(location) == before
    Store.open(location).files.write(checkpoint_key(failed, 0, 100), b"")
    assert achievements(location) > before
