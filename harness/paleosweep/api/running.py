"""Planning, running and resuming sweeps."""

import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from paleosweep.api.reporting import log_figures, save_own_figures
from paleosweep.api.results import Results
from paleosweep.engine.driver import Launch, drive
from paleosweep.engine.planning.plan import Plan, make_plan
from paleosweep.experiments.registry import _import_from, find_experiment, local_modules
from paleosweep.settings.sweep import Sweep, load_sweep
from paleosweep.store.exports import export_outputs
from paleosweep.store.plans import StoredPlan
from paleosweep.store.store import Store


def run(
    sweep: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
    in_process: bool = False,
) -> Results:
    """Run what the store at `out` lacks of a sweep: a file, a shipped name or a mapping.

    `out` is a folder or an S3 URL, by default `runs/NAME`. `overrides` replaces keys by their
    dotted names. `workers` limits the actors, and `address` joins a running Ray cluster. With
    `in_process`, trials run here one at a time and without Ray, to the same results.

    Raises `InputError` if nothing was started, and `SweepStopped` if the sweep could not go on.
    Failed trials raise nothing; see `Results.status`.
    """
    loaded = load_sweep(sweep).overridden(overrides or {})
    how = Launch(workers, address, progress, in_process)
    return launch(loaded, out or default_out(loaded), how)


def resume(
    out: str | Path,
    *,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
    in_process: bool = False,
) -> Results:
    """Finish the sweep that was last run into `out`, and retry its failed trials.

    The options and the errors are those of `run`.
    """
    sweep = stored_sweep(Store.open(out).plan())
    return launch(sweep, out, Launch(workers, address, progress, in_process))


def stored_sweep(plan: StoredPlan) -> Sweep:
    return Sweep(plan.name, plan.document, Path(plan.folder))


def default_out(sweep: Sweep) -> Path:
    return Path("runs", sweep.name)


def plan_sweep(sweep: Sweep, code_folder: Path | None = None) -> Plan:
    """Check a sweep and read its inputs. A user's module lies beside it, or in `code_folder`."""
    folder = code_folder or sweep.folder
    _import_from(folder)
    return make_plan(sweep, partial(find_experiment, folder=folder))


def launch(sweep: Sweep, out: str | Path, how: Launch, code_folder: Path | None = None) -> Results:
    """Plan and run a sweep, and then rebuild the store's views: exports and figures."""
    Store.look(out)
    plan = plan_sweep(sweep, code_folder)
    modules = [sys.modules[name] for name in local_modules(code_folder or sweep.folder)]
    store, is_tracked = drive(plan, out, how, modules)
    export_outputs(store)
    save_own_figures(store, plan)
    if is_tracked:
        log_figures(store)
    return Results(store)
