"""One sweep end to end: Ray Jobs, an S3 store and an MLflow server, all on loopback."""

import os
import shutil
import tempfile

import fsspec
import pytest
from ray.job_submission import JobSubmissionClient

import paleosweep
from support.clusters import ray_cluster
from support.commands import cli, mlflow_server
from support.processes import free_port, wait_until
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


def test_a_users_module_is_shipped_with_the_job(tmp_path, job_cluster):
    (tmp_path / "offset.txt").write_text("1000")
    path = write_sweep(tmp_path, {"experiment": "toys:Tiny", "offsets": "offset.txt"})
    submitted = cli("submit", path, "--address", job_cluster.jobs_url, cwd=tmp_path)
    (tmp_path / "toys.py").unlink()
    finish(submitted, job_cluster)
    assert paleosweep.open(tmp_path / "runs/toy").results().value[0] == pytest.approx(1000, abs=5)
