"""Planning, running and resuming sweeps."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from paleosweep.api.reporting import log_figures, save_own_figures, warn_of_doubts
from paleosweep.api.results import Results
from paleosweep.engine.driver import Launch, drive
from paleosweep.engine.planning.moving import find_folder
from paleosweep.engine.planning.plan import Plan, make_plan
from paleosweep.experiments.registry import find_experiment
from paleosweep.project.project import Project
from paleosweep.settings.sweep import Sweep, load_sweep
from paleosweep.store.exports import export_outputs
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
    keep_results: bool = False,
) -> Results:
    """Run what the store at `out` lacks of a sweep: a file, a shipped name or a mapping.

    `out` is a folder or an S3 URL, by default `runs/NAME`. `overrides` replaces keys by their
    dotted names. `workers` limits the actors, and `address` joins a running Ray cluster. With
    `in_process`, trials run here one at a time and without Ray, to the same results. Finished
    trials run anew if the code that they use has been edited, unless you say `keep_results`.

    Raises `InputError` if nothing was started, and `SweepStopped` if the sweep could not go on.
    Failed trials raise nothing; see `Results.status`.
    """
    loaded = load_sweep(sweep).overridden(overrides or {})
    how = Launch(workers, address, progress, in_process)
    return launch(loaded, out or default_out(loaded), how, keep_results)


def resume(
    out: str | Path,
    *,
    workers: int | None = None,
    address: str | None = None,
    progress: bool = True,
    in_process: bool = False,
) -> Results:
    """Finish the sweep that was last run into `out`, and retry its failed trials.

    Finished trials are kept even if your code has changed. The options and the errors are those of
    `run`.
    """
    how = Launch(workers, address, progress, in_process)
    return launch(stored_sweep(Store.open(out)), out, how, keeps_results=True)


def stored_sweep(store: Store) -> Sweep:
    plan = store.plan()
    return Sweep(plan.name, plan.document, find_folder(store, plan))


def default_out(sweep: Sweep) -> Path:
    return Path("runs", sweep.name)


def plan_sweep(sweep: Sweep) -> Plan:
    """Check a sweep and read its inputs. The user's modules lie beside it."""
    Project.open(sweep.folder)
    return make_plan(sweep, find_experiment)


def launch(
    sweep: Sweep,
    out: str | Path,
    how: Launch,
    keeps_results: bool = False,
    code_folder: Path | None = None,
) -> Results:
    """Plan and run a sweep, and then rebuild the store's views: exports and figures.

    A submitted job has the user's modules in `code_folder`, and not beside the sweep.
    """
    Store.look(out)
    with closing(Project.open(code_folder or sweep.folder)):
        plan = make_plan(sweep, find_experiment)
        store, is_tracked = drive(plan, out, how, keeps_results)
        export_outputs(store)
        save_own_figures(store, plan)
    if is_tracked:
        log_figures(store)
    warn_of_doubts(store)
    return Results(store)
