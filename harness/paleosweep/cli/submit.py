"""Sending a sweep, its inputs and its own code to a cluster through Ray Jobs."""

import json
import logging
import os
import shlex
import shutil
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any

from paleosweep.api.running import default_out, plan_sweep
from paleosweep.engine.runners.cluster import TOKEN_ADVICE, require_reachable
from paleosweep.errors import InputError, holds_credentials
from paleosweep.inputs.sources import SHIPPED_MATCHES
from paleosweep.settings.context import SourceFile
from paleosweep.settings.sweep import Sweep
from paleosweep.store.files import open_files

JOB_FILE = "paleosweep-job.json"
STORED_COPIES = "stand_ins"  # its key for the shipped copies; the cluster may run another release


def submit_sweep(
    sweep: Sweep, address: str, out: str | None, workers: int | None, keeps_results: bool
) -> None:
    if not address.startswith(("http://", "https://")):
        raise InputError(f"--address {address}: give the dashboard's URL, as in http://HOST:8265")
    location = open_files(out or default_out(sweep)).location
    plan = plan_sweep(sweep)
    require_reachable(address)
    with tempfile.TemporaryDirectory(prefix="paleosweep-") as folder:
        job: dict[str, Any] = {"name": sweep.name, "document": sweep.document}
        job |= {"folder": str(sweep.folder), "keep_results": keeps_results}
        job |= {"import_roots": sorted(set(plan.project.folder.tops.values()) - {"."})}
        job |= {STORED_COPIES: _copy_inputs(plan.sources, Path(folder))}
        Path(folder, JOB_FILE).write_text(json.dumps(job | {"out": location, "workers": workers}))
        plan.project.shipment().write(Path(folder))
        job_id = _send(address, folder)
    print(job_id, flush=True)
    print(
        f"Follow it:  ray job logs --follow --address {address} {job_id}\n"
        f"Stop it:    ray job stop --address {address} {job_id}\n"
        f"Results:    paleosweep status {shlex.quote(location)}\n"
        "To resume it, submit it again with the same --out; --keep-results outlasts your edits.",
        file=sys.stderr,
    )


def _copy_inputs(sources: list[SourceFile], folder: Path) -> dict[str, str]:
    """Catalog files go too, since the nodes of many clusters cannot download."""
    shipped_copies = {}
    for source in sources:
        shipped_copies[source.name] = f"paleosweep-inputs/{source.sha256[:16]}/{source.path.name}"
        _copy(source.path, folder / shipped_copies[source.name])
    patterns = sorted({pattern for source in sources for pattern in source.patterns})
    for number, pattern in enumerate(patterns):
        shipped_copies[pattern] = f"paleosweep-inputs/pattern-{number}/{SHIPPED_MATCHES}"
        listing = folder / shipped_copies[pattern]
        listing.parent.mkdir()
        listing.write_text(json.dumps([s.name for s in sources if pattern in s.patterns]))
    return shipped_copies


def _copy(path: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    if path.is_dir():
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(
            path, copy, ignore=ignored, copy_function=shutil.copyfile, dirs_exist_ok=True
        )
    else:
        shutil.copyfile(path, copy)


def _send(address: str, folder: str) -> str:
    # Ray lets these override the address that it is given.
    for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
        os.environ.pop(name, None)
    from ray.job_submission import JobSubmissionClient

    logging.getLogger("ray").setLevel(logging.ERROR)
    logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
    # Ray stores a job's environment and shows it, so nothing secret may go into it.
    uri = os.environ.get("MLFLOW_TRACKING_URI", "")
    is_shareable = uri.startswith(("http://", "https://")) and not holds_credentials(uri)
    environment = {"MLFLOW_TRACKING_URI": uri} if is_shareable else {}
    try:
        return JobSubmissionClient(address).submit_job(
            entrypoint="python -m paleosweep.cli.job",
            submission_id=f"paleosweep-{uuid.uuid4().hex[:8]}",
            runtime_env={"working_dir": folder, "env_vars": environment},
        )
    except Exception as error:  # the client's errors have no common type
        cause = str(error).strip().partition("\n")[0]
        if "auth" in f"{type(error).__name__} {error}".lower():
            cause = TOKEN_ADVICE
        raise InputError(f"the cluster at {address} refused the job: {cause}") from None
