"""Runs the benchmarks that are named on the command line, or all. Use an idle machine."""

import sys
import tempfile
from pathlib import Path


def main(folder):
    sys.path.append(str(Path(__file__).parents[1]))
    from support.quiet import isolate

    isolate(folder, s3_port=1)
    import bayesian
    import common_era
    import cores
    import engine
    import globe
    import readers
    import spacetime
    import transfer

    known = [engine.overhead, engine.growth, engine.workers, cores.cores]
    known += [transfer.h_blocks, transfer.many_sites, bayesian.mvgp]
    known += [globe.globe, spacetime.deglaciation, spacetime.first_release]
    known += [common_era.cfr, readers.readers]
    benchmarks = {run.__name__: run for run in known}
    for name in sys.argv[1:] or benchmarks:
        print(f"{name}: {benchmarks[name].__doc__}", flush=True)
        (folder / name).mkdir()
        for line in benchmarks[name](folder / name):
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
