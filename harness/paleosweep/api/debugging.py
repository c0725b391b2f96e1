"""Finding one trial or point of a store by its id, to run it again in this process."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from paleosweep.api.running import plan_sweep, stored_sweep
from paleosweep.engine.runners.rerun import rerun_pooling, rerun_trial
from paleosweep.engine.scheduling.pooling import finished_records, pool_task
from paleosweep.errors import InputError
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.store import Store

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Rerun:
    subject: str
    settings: dict[str, Any]
    """Those that tell it from the rest of its sweep."""
    run: Callable[[], Record]


def prepare_rerun(location: str | Path, wanted: str) -> Rerun:
    """`wanted` is the id of a trial, or of a point for its pooling, or the start of such an id.

    The sweep is the store's, and the code and the inputs are today's.
    """
    store = Store.open(location)
    stored, ledger = store.plan(), Ledger(store.files)
    found, position, index = stored.find(wanted)
    plan, then = plan_sweep(stored_sweep(store)), stored.points[position]
    # By its place in the grid, since an edit may have changed its id.
    point = next(point for point in plan.points if point.id == plan.stored.points[position].id)
    now = point.stored.code
    is_alike = now.has_same_settings(then.code) if now and then.code else point.plain_id == then.id
    if not is_alike:
        logger.warning("its inputs, its defaults or its revision have changed since it was stored")
    if index is None:
        if not (done := finished_records(then, stored, ledger)):
            raise InputError(f"the point {found} has no finished trials to pool; give a trial's id")
        task = pool_task(then, done, key="")  # its outputs are not stored
        pooling = partial(rerun_pooling, plan, point, task, store.files)
        return Rerun(f"the pooling of point {found}", then.labels, pooling)
    case, replicate = then.locate(index)
    if case not in point.stored.cases:
        raise InputError(f"today's inputs lack the case {case}; restore them, or run the sweep")
    index_now = point.stored.cases.index(case) * plan.header.replicates + replicate
    trial = partial(rerun_trial, plan, point, index_now, ledger.trials.get(found))
    return Rerun(f"trial {found}", then.trial_labels(index), trial)
