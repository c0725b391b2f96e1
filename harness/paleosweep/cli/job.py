"""The entry point of a submitted job, run in the folder that `submit` shipped."""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from paleosweep.api.running import launch
from paleosweep.cli.exits import guarded
from paleosweep.cli.submit import JOB_FILE, STORED_COPIES
from paleosweep.cli.summary import conclude
from paleosweep.engine.driver import Launch
from paleosweep.settings.sweep import Sweep


def main() -> None:
    shipped = Path.cwd()
    # Ray may remove the shipped folder before the job ends, so it must not stay the current one.
    with guarded(), tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        job = json.loads((shipped / JOB_FILE).read_text())
        shipped_copies = {name: str(shipped / path) for name, path in job[STORED_COPIES].items()}
        # The store names the submitter's folder, so that `resume` works from there too.
        sweep = Sweep(job["name"], job["document"], Path(job["folder"]), shipped_copies)
        sys.path += [str(shipped / root) for root in job.get("import_roots", ())]
        how = Launch(job["workers"], "auto")
        sys.exit(conclude(launch(sweep, job["out"], how, job.get("keep_results", False), shipped)))


if __name__ == "__main__":
    main()
