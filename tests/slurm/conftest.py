import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.commands import cli
from support.processes import REPOSITORY
from support.slurm import OPT_IN, Job, why_not_private

collect_ignore_glob = [] if os.environ.get(OPT_IN) else ["test_*.py"]


@pytest.fixture(scope="session", autouse=True)
def private_slurm():
    if reason := why_not_private():
        pytest.fail(reason, pytrace=False)


@pytest.fixture
def open_folder():
    """Unlike `tmp_path`, it has a short path, and other users can enter it."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture
def rays_folder(open_folder, monkeypatch):
    """Where the nodes of every user make their temporary folders."""
    (folder := open_folder / "ray").mkdir()
    folder.chmod(0o1777)
    monkeypatch.setenv("RAY_TMPDIR", str(folder))
    return folder


@pytest.fixture
def jobs(rays_folder):
    """Those that a test has submitted. Their logs are shown if it fails."""
    submitted = []
    yield submitted
    for job in submitted:
        job.cancel()
        job.end()
        print(f"The log of job {job.id}:\n{job.log}")


@pytest.fixture
def submit(jobs, tmp_path):
    def submit(*arguments):
        ended = cli("submit", "--slurm", "--cpus=1", "--time=30", *arguments, cwd=tmp_path)
        jobs.append(Job(ended))
        jobs[-1].advice = ended.stderr
        return jobs[-1]

    return submit


@pytest.fixture
def sbatch(jobs, tmp_path):
    def sbatch(*arguments):
        command = ["sbatch", "--parsable", "--cpus-per-task=1", "--nodes=1"]
        command += [REPOSITORY / "infra/sweep.sbatch", *arguments]
        jobs.append(Job(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)))
        return jobs[-1]

    return sbatch
