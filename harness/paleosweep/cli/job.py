"""The entry point of a submitted job, run in the folder that `submit` shipped."""

import json
import logging
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

from paleosweep.api.running import launch
from paleosweep.cli.exits import guarded
from paleosweep.cli.submit import JOB_FILE, SHIPPED_INPUTS, STORED_COPIES
from paleosweep.cli.summary import conclude
from paleosweep.engine.driver import Launch
from paleosweep.engine.runners.release import machine_problem
from paleosweep.errors import InputError
from paleosweep.settings.sweep import Sweep
from paleosweep.store.files import LocalFiles, open_files
from paleosweep.store.sent_inputs import fetch_input, has_input

logger = logging.getLogger("paleosweep.job")  # this module runs as `__main__`


def main() -> None:
    shipped = Path.cwd()
    # Ray may remove the shipped folder before the job ends, so it must not stay the current one.
    with guarded(), tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        job = json.loads((shipped / JOB_FILE).read_text())
        _check_release(job)
        shipped_copies = _gather_inputs(job, shipped, Path(scratch))
        # The store names the submitter's folder, so that `resume` works from there too.
        sweep = Sweep(job["name"], job["document"], Path(job["folder"]), shipped_copies)
        sys.path += [str(shipped / root) for root in job.get("import_roots", ())]
        how = Launch(job["workers"], "auto")
        sys.exit(conclude(launch(sweep, job["out"], how, job.get("keep_results", False), shipped)))


def _check_release(job: dict[str, Any]) -> None:
    if "release" not in job:
        logger.warning(
            "an earlier paleosweep submitted this job, and its results are those of the cluster's; "
            "install the same on both"
        )
    elif problem := machine_problem(job["release"]):
        raise InputError(f"this node {problem}")


def _gather_inputs(job: dict[str, Any], shipped: Path, scratch: Path) -> dict[str, str]:
    """Where each lies, once those that came in pieces have been put together in `scratch`."""
    paths = {key: shipped / key for key in job[STORED_COPIES].values()}
    with_job = LocalFiles(shipped / SHIPPED_INPUTS)
    for key, sha256 in job.get("checksums", {}).items():
        if paths[key].exists():
            continue
        paths[key] = scratch / key
        files = with_job if has_input(with_job, sha256) else open_files(job["out"])
        try:
            fetch_input(files, sha256, paths[key])
        except OSError as error:
            raise InputError(
                f"{paths[key].name} cannot be put together in {scratch}: {error.strerror}; "
                "start Ray with a TMPDIR that has room for it"
            ) from None
    return {name: str(paths[key]) for name, key in job[STORED_COPIES].items()}


if __name__ == "__main__":
    main()
