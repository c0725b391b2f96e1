"""The job step on each node. It ends, with status 0, when its standard input does."""

import select
import sys

from paleosweep.cli.exits import guarded
from paleosweep.cli.slurm.node import ray_node
from paleosweep.cli.slurm.signals import LOOK_SECONDS, note_signals
from paleosweep.cli.slurm.steps import JOINED


def main() -> None:
    with guarded():
        signals = note_signals()
        has_joined = False
        with ray_node(sys.argv[1]) as node:
            while not select.select([sys.stdin], [], [], LOOK_SECONDS)[0]:
                if problem := "it was told to stop" if signals else node.problem():
                    sys.exit(problem)
                if not has_joined and (has_joined := bool(node.address())):
                    print(JOINED, flush=True)


if __name__ == "__main__":
    main()
