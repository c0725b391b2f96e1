"""Talking to a cluster's Jobs API."""

import logging
import os
import shlex
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from paleosweep.engine.runners import release
from paleosweep.engine.runners.cluster import TOKEN_ADVICE
from paleosweep.errors import InputError, holds_credentials

MOST_JOB_BYTES = 99 * 2**20  # Ray takes 100 MiB, and does not compress
_CHECK_SCRIPT = "paleosweep-check.py"
_CHECK_SECONDS = 120


def check_cluster(address: str, own_release: str, location: str = "", store_id: str = "") -> None:
    """Raise `InputError` unless a small job finds that release there, and any store given."""
    with tempfile.TemporaryDirectory(prefix="paleosweep-") as folder, _client(address) as client:
        shutil.copyfile(release.__file__, Path(folder, _CHECK_SCRIPT))
        job_id = client.submit_job(
            entrypoint=shlex.join(["python", _CHECK_SCRIPT, own_release, location, store_id]),
            submission_id=f"paleosweep-check-{uuid.uuid4().hex[:8]}",
            runtime_env={"working_dir": folder},
        )
        deadline = time.monotonic() + _CHECK_SECONDS
        while not (status := client.get_job_status(job_id)).is_terminal():
            if time.monotonic() > deadline:
                client.stop_job(job_id)
                raise InputError(f"the cluster at {address} ran no job within {_CHECK_SECONDS} s")
            time.sleep(0.2)
        if status != "SUCCEEDED":
            said = f"{client.get_job_info(job_id).message}\n{client.get_job_logs(job_id)}".strip()
            _, is_refusal, problem = said.rpartition(release.REFUSAL)
            lines = problem.splitlines()
            cause = lines[0] if is_refusal else f"cannot run paleosweep: {lines[-1]}"
            raise InputError(f"the cluster at {address} {cause}")
        with suppress(RuntimeError):  # it would only clutter the list of jobs
            client.delete_job(job_id)


def send_job(address: str, folder: Path) -> str:
    """Run `paleosweep.cli.job` in a copy of the folder, and give the job's id."""
    # Ray stores a job's environment and shows it, so nothing secret may go into it.
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    is_shareable = uri.startswith(("http://", "https://")) and not holds_credentials(uri)
    environment = {"MLFLOW_TRACKING_URI": uri} if is_shareable else {}
    with _client(address) as client:
        return client.submit_job(
            entrypoint="python -m paleosweep.cli.job",
            submission_id=f"paleosweep-{uuid.uuid4().hex[:8]}",
            runtime_env={"working_dir": str(folder), "env_vars": environment},
        )


@contextmanager
def _client(address: str) -> Iterator[Any]:
    # Ray lets these override the address that it is given.
    for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
        os.environ.pop(name, None)
    from ray.job_submission import JobSubmissionClient

    logging.getLogger("ray").setLevel(logging.ERROR)
    logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
    try:
        yield JobSubmissionClient(address)
    except InputError:
        raise
    except Exception as error:  # the client's errors have no common type
        cause = str(error).strip().partition("\n")[0]
        if "status code 413" in cause:
            cause = "it is too large; a proxy before the dashboard must let 100 MiB through"
        elif "auth" in f"{type(error).__name__} {error}".lower():
            cause = TOKEN_ADVICE
        raise InputError(f"the cluster at {address} refused the job: {cause}") from None
