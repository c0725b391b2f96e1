"""Whether a run has brought its store any further."""

from paleosweep.store.checkpoints import checkpoint_folder
from paleosweep.store.ledger import Ledger
from paleosweep.store.store import Store


def achievements(location: str) -> set[object]:
    """A mark for each piece of work that need not be done again. Progress adds a new one.

    A trial's first failure is a mark too, since it is an outcome; failing again is not.
    """
    if not ((store := Store.find(location)) and (plan := store.latest_plan())):
        return set()
    files, ledger = store.files, Ledger(store.files)
    marks: set[object] = {("shared", name) for name in files.names("shared")}
    marks |= {(r["id"], r["state"], r.get("draws")) for r in ledger.trials.values()}
    marks |= {(r["id"], r.get("basis"), "error" in r) for r in ledger.points.values()}
    for trial in files.names("checkpoints"):
        if plan.state(ledger.trials.get(trial)) != "done":
            marks |= {(trial, name) for name in files.names(checkpoint_folder(trial))}
    return marks
