"""The job's driver, in a process of its own, which can be ended if Ray's death leaves it hanging.

It imports the libraries while the head starts, and then reads two lines: the address, and the job.
"""

import os
import sys

from paleosweep.api.running import launch
from paleosweep.cli.exits import guarded
from paleosweep.cli.slurm.job import Job
from paleosweep.cli.summary import conclude
from paleosweep.engine.driver import Launch


def main() -> None:
    with guarded():
        address, _, text = sys.stdin.read().partition("\n")
        if address.startswith("127."):  # Ray would look for a route to the outside, and warn
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        if text:
            job = Job.from_json(text)
            how = Launch(job.workers, address, holds_allocation=True)
            sys.exit(conclude(launch(job.sweep, job.out, how, job.keeps_results)))


if __name__ == "__main__":
    main()
