"""One sweep end to end: Ray Jobs, an S3 store and an MLflow server, all on loopback."""

import os
import shutil
import subprocess
import tempfile

import fsspec
import pytest
from ray.job_submission import JobSubmissionClient

import paleosweep
from paleosweep.checksums import path_sha256
from paleosweep.cli.submit import submit_sweep
from paleosweep.settings.sweep import load_sweep
from paleosweep.store import sent_inputs
from paleosweep.store.files import open_files
from support.clusters import other_release, ray_cluster
from support.commands import cli, mlflow_server
from support.processes import PROGRAM, can_unshare, free_port, wait_until
from support.projects import write_files
from support.sweeps import assert_identical, mlflow_runs, write_sweep
from support.twins import write_inputs


@pytest.fixture(scope="module")
def job_cluster():
    """In a folder of its own, or a job might join the cluster that the other tests share."""
    with (
        tempfile.TemporaryDirectory(prefix="ps-", dir="/tmp", ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("RAY_TMPDIR", folder)
        with ray_cluster(takes_jobs=True) as started:
            yield started


def finish(submitted, cluster):
    assert submitted.returncode == 0, submitted.stderr
    client, job = JobSubmissionClient(cluster.jobs_url), submitted.stdout.strip()
    assert f"ray job logs --follow --address {cluster.jobs_url} {job}" in submitted.stderr
    wait_until(lambda: client.get_job_status(job).is_terminal(), seconds=300)
    assert client.get_job_status(job) == "SUCCEEDED", client.get_job_logs(job)
    return client.get_job_logs(job) + str(client.get_job_info(job))


def test_a_submitted_sweep_needs_nothing_from_the_laptop(
    tmp_path, job_cluster, bucket, run, monkeypatch
):
    laptop, port, location = tmp_path / "laptop", free_port(), f"{bucket}/submitted"
    laptop.mkdir()
    sweep = write_inputs(laptop) | {"grid": {"model.process": ["gaussian", "regression"]}}
    sweep["sampler"] = {"chains": 2, "warmup": 20, "draws": 100, "max_draws": 100}
    sweep["truths"] = ["A", "B"]
    local = run(sweep)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"http://127.0.0.1:{port}")
    with mlflow_server(tmp_path, port):
        path = write_sweep(laptop, sweep)
        submitted = cli("submit", path, "--address", job_cluster.jobs_url, "--out", location)
        shutil.rmtree(laptop)
        logs = finish(submitted, job_cluster)
        assert [len(level) for level in mlflow_runs(uri, location).values()] == [1, 2, 4]
        assert cli("ui", location).stdout.startswith(f"{uri}/#/experiments/")
    assert_identical(location, local.location)

    s3 = fsspec.filesystem("s3")
    written = [
        *s3.cat(s3.find(location)).values(),
        (tmp_path / "server.db").read_bytes(),
        logs.encode(),
    ]
    for name in ("AWS_SECRET_ACCESS_KEY", "AWS_ACCESS_KEY_ID", "RAY_AUTH_TOKEN"):
        assert not any(os.environ[name].encode() in content for content in written)


def test_a_wrong_token_submits_nothing(tmp_path, job_cluster):
    client = JobSubmissionClient(job_cluster.jobs_url)
    path, jobs = write_sweep(tmp_path, {"experiment": "toys:Tiny"}), len(client.list_jobs())
    wrong = os.environ | {"RAY_AUTH_TOKEN": "not-the-token"}
    ended = cli("submit", path, "--address", job_cluster.jobs_url, cwd=tmp_path, env=wrong)
    assert ended.returncode == 2 and len(client.list_jobs()) == jobs
    assert "token is missing or wrong" in ended.stderr and "not-the-token" not in ended.stderr


STUDY = """
    from paleosweep import Source

    def measure(large: Source, cores: Source, offset: Source):
        files = [path for path in cores.path.rglob("*") if path.is_file()]
        size = large.path.stat().st_size
        return {"size": size, "files": len(files), "value": int(offset.path.read_text())}
"""
LARGE_BYTES = 101 * 2**20


@pytest.fixture
def study(tmp_path):
    """One input is too large for a job, and one has files that Ray would leave out."""
    sweep = {"experiment": "study:measure", "large": "large.bin", "cores": "cores"}
    sweep |= {"offset": "offset.txt", "tracking": {"figures": False}}
    cores = {"cores/.gitignore": "*.txt", "cores/a.txt": "1", "cores/venv/b.csv": "2"}
    write_files(tmp_path, cores | {"study.py": STUDY, "offset.txt": "1000", "study.yaml": sweep})
    with (tmp_path / "large.bin").open("wb") as file:
        file.truncate(LARGE_BYTES)
    return tmp_path / "study.yaml"


def test_a_users_module_and_inputs_of_any_size_reach_the_job(study, tmp_path, job_cluster):
    out = tmp_path / "it's $(here)"
    submitted = cli("submit", study, "--address", job_cluster.jobs_url, "--out", out)
    for name in ("study.py", "large.bin", "cores/a.txt"):
        (tmp_path / name).unlink()
    finish(submitted, job_cluster)
    trial = paleosweep.open(out).trials().iloc[0]
    assert (trial["size"], trial["files"], trial["value"]) == (LARGE_BYTES, 3, 1000)
    assert "sending large.bin" in submitted.stderr and len(list(out.glob("inputs/*"))) == 1


@pytest.mark.skipif(not can_unshare("--mount"), reason="a private disk needs a mount namespace")
def test_a_large_input_needs_a_store_that_the_cluster_shares(study, tmp_path, job_cluster):
    script = 'mkdir disk && mount -t tmpfs -o size=1m tmpfs disk && exec "$@"'
    submit = [*PROGRAM, "submit", study, "--address", job_cluster.jobs_url, "--out", "disk/store"]
    command = ["unshare", "--mount", "sh", "-c", script, "sh", *submit]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 2 and not ended.stdout
    assert "too large for a Ray job" in ended.stderr and "all nodes share" in ended.stderr


def test_a_cluster_with_another_paleosweep_gets_no_job(tmp_path, job_cluster):
    path = write_sweep(tmp_path, {"experiment": "toys:Tiny"})
    other = os.environ | {"PYTHONPATH": str(other_release(tmp_path))}
    command = [*PROGRAM, "submit", path, "--address", job_cluster.jobs_url]
    ended = subprocess.run(command, cwd=tmp_path, env=other, capture_output=True, text=True)
    assert ended.returncode == 2 and not ended.stdout
    assert "install the same paleosweep" in ended.stderr


def test_code_that_is_too_large_for_a_job_is_named(tmp_path, job_cluster, monkeypatch):
    monkeypatch.setattr("paleosweep.cli.submit.MOST_JOB_BYTES", 2000)
    sweep = load_sweep(write_sweep(tmp_path, {"experiment": "toys:Tiny"}))
    with pytest.raises(paleosweep.InputError, match="your code .* the largest are toys.py"):
        submit_sweep(sweep, job_cluster.jobs_url, str(tmp_path / "store"), None, False)


@pytest.mark.parametrize("is_remote", [False, True])
@pytest.mark.parametrize("name", ["cores", "cores/a.txt"])
def test_an_input_travels_in_pieces_and_damage_is_noticed(
    name, is_remote, tmp_path, bucket, monkeypatch
):
    monkeypatch.setattr(sent_inputs, "_PIECE_BYTES", 8)
    write_files(tmp_path, {"cores/a.txt": "x" * 19, "cores/b/empty": "", "cores/b/Åre": "y" * 5})
    files = open_files(f"{bucket}/{tmp_path.name}" if is_remote else tmp_path / "store")
    sha256 = path_sha256(path := tmp_path / name)
    piece = f"inputs/{sha256}/000001"
    for number, damage in enumerate([b"z" * 8, b"short", None]):
        assert not sent_inputs.has_input(files, sha256)
        sent_inputs.send_input(files, path, sha256)
        assert sent_inputs.has_input(files, sha256) and files.read(piece) == b"x" * 8
        sent_inputs.fetch_input(files, sha256, copy := tmp_path / f"copy-{number}")
        assert path_sha256(copy) == sha256
        files.write(piece, damage) if damage else files.remove(piece)
        with pytest.raises(paleosweep.InputError, match="submit the sweep again"):
            sent_inputs.fetch_input(files, sha256, copy)
