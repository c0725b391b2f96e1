"""How many cores one driver keeps busy."""

import gc
import sqlite3
from contextlib import closing

import ray
from measure import last_run, start_ray
from replay import record, simulated_cluster

from paleosweep.api.running import plan_sweep
from paleosweep.cli.exits import GARBAGE_THRESHOLD
from paleosweep.engine.driver import Launch, drive
from paleosweep.settings.sweep import load_sweep
from paleosweep.store.ledger import Ledger

CORES = 1000
SHAPES = {"replicates": {"replicates": 10_000}, "points": {"grid.seed": [*range(1000)]}}


def twins(overrides):
    sweep = load_sweep("european-twins").overridden(overrides | {"sampler.keep": "scores"})
    return plan_sweep(sweep)


def cores(folder):
    """`european-twins`, much enlarged, on 1,000 simulated cores."""
    recording = record(twins({"replicates": 1}), folder / "real")
    start_ray()
    for shape, overrides in SHAPES.items():
        yield f"with more {shape}:"
        yield from simulate(twins(overrides), recording, folder / shape)
    ray.shutdown()


def simulate(plan, recording, out):
    gc.set_threshold(GARBAGE_THRESHOLD)
    with simulated_cluster(recording, plan, CORES) as work:
        launch = Launch(CORES, shows_progress=False, holds_allocation=True)
        trials = Ledger(drive(plan, out, launch)[0].files).trials.values()
        trial_seconds = work()
    assert {trial["state"] for trial in trials} == {"done"}
    run = last_run(out)
    whole = run["end_time"] - run["first_job_time"]
    sampling = max(trial["time"] for trial in trials) - run["first_job_time"]
    yield (
        f"  {len(trials):,} trials of {trial_seconds / len(trials):.2f} s in {len(plan.points):,} "
        f"points took {whole:.0f} s, with cores {run['busy_seconds'] / (CORES * whole):.1%} busy"
    )
    yield (
        f"  the last trial ended after {sampling:.0f} s, with cores "
        f"{trial_seconds / (CORES * sampling):.1%} busy on trials alone"
    )
    yield f"  the scheduler took {1000 * run['driver_cpu_seconds'] / len(trials):.2f} ms a trial"
    with closing(sqlite3.connect(out / "mlflow.db")) as database:
        starts = [start / 1000 for (start,) in database.execute("SELECT start_time FROM runs")]
    later = [start for start in starts if start > run["end_time"]]
    yield (
        f"  MLflow then had {len(starts) - len(later):,} runs, and went on at "
        f"{len(later) / (max(later) - min(later)):.0f} a second"
    )
