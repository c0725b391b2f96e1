"""What `run` prints: a forecast for a dry run, and the table at the end of a real one."""

import sys
from pathlib import Path

from pydantic import ByteSize

from paleosweep.api.results import Results
from paleosweep.cli.exits import SOME_FAILED
from paleosweep.cli.hints import command, shortest
from paleosweep.cli.tables import as_text, describe_status, warn_of_kept_code
from paleosweep.engine.driver import require_memory_here
from paleosweep.engine.planning.forecast import forecast, say_what_runs_again
from paleosweep.engine.planning.memory import MemoryEstimate, estimate_memory
from paleosweep.engine.planning.plan import Plan
from paleosweep.engine.planning.versions import in_store
from paleosweep.store.exports import NETCDF_FOLDER, SUPPLEMENTS_FOLDER, TABLES_FOLDER
from paleosweep.store.ledger import Ledger
from paleosweep.store.soundness import Soundness
from paleosweep.store.store import Store

_EXPORTS = {
    "Fields as netCDF:": NETCDF_FOLDER,
    "Tables as CSV:": TABLES_FOLDER,
    "Further tables:": SUPPLEMENTS_FOLDER,
}


def print_forecast(plan: Plan, location: str | Path, keeps_results: bool, is_local: bool) -> None:
    store = Store.look(location)
    if store:
        ledger = Ledger(store.files)
        soundness = Soundness(store.files, ledger, plan.stored)
        plan = in_store(plan, store, soundness.is_finished, keeps_results)
        say_what_runs_again(plan, ledger, soundness)
    is_finished = soundness.is_finished if store else lambda _: False
    found = forecast(plan, is_finished)
    least, most = (
        ByteSize(size).human_readable(True, " ") for size in (found.least_bytes, found.most_bytes)
    )
    print(f"points  {found.points}")
    print(f"trials  {found.trials}" + (f" ({found.already_done} done already)" if store else ""))
    print(f"chains  {found.chains}")
    print(f"disk    about {least}" + (f", or {most} if none converges" if most != least else ""))
    print("        besides the trials' outputs and the shared steps")
    print(f"memory  {(memory := estimate_memory(plan, is_finished))}", flush=True)
    if is_local:
        require_memory(plan, memory)


def require_memory(plan: Plan, memory: MemoryEstimate) -> None:
    """Refuse what this machine cannot hold, unless the sweep says that it is for a larger one."""
    if not memory.is_declared(plan.header.resources):
        require_memory_here(memory)


def conclude(results: Results) -> int:
    """Print the scores and how to open them, and give the exit status."""
    status, table = results.status(), results.results()
    print(as_text(table, results.location), end="", flush=True)
    location = results.location
    warn_of_kept_code(location)
    lines = ["", describe_status(status, location, is_detailed=False)]
    if status.unconverged and "rhat_max" in table:
        lines.append("Raise sampler.max_draws and run again, and the unconverged chains go on.")
    if status.failures:
        lines.append(f"Tracebacks:         {command('status', location)}")
    for label, folder in _EXPORTS.items():
        if Store.open(location).files.names(folder):
            lines.append(f"{label:<20}{shortest(location)}/{folder}")
    lines.append(f"Every score:        {command('results', location, '--csv')}")
    lines.append(f"Report:             {command('report', location)}")
    lines.append(f"Compare in MLflow:  {command('ui', location)}")
    print("\n".join(lines), file=sys.stderr)
    return SOME_FAILED if status.failures else 0
