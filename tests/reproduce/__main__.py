"""Reproduces the sweeps that are named on the command line, or all. Use an idle machine."""

import logging
import sys

from paleosweep.cli.exits import guarded
from paleosweep.errors import InputError, suggest
from paleosweep.settings.sweep import shipped_sweeps
from reproduce.runs import cost, reproduce, store_folder


def main(names):
    shipped, folder = shipped_sweeps(), store_folder()
    for name in names:
        if name not in shipped:
            raise InputError(f"there is no shipped sweep '{name}'; {suggest(name, shipped)}")
    names = names or list(shipped)
    logging.getLogger("paleosweep").setLevel(logging.ERROR)  # the readers' notes would bury these
    for name in names:
        print(cost(name, folder / name), flush=True)
    print(f"The stores go to {folder}. After Ctrl-C, the same command goes on from there.")
    failed = []
    for name in names:
        print(f"\n{name}", flush=True)
        failed += [f"{name}: {claim}" for claim in reproduce(name, folder / name)]
    if failed:
        sys.exit("\n  ".join(["These fail, and their sections are left as they were:", *failed]))


if __name__ == "__main__":
    with guarded():
        main(sys.argv[1:])
