"""How far a sweep has come. This imports nothing heavy, so that it answers at once."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan


@dataclass(frozen=True)
class FailureGroup:
    """Trials, or the pooling of points, that failed with one message."""

    message: str
    ids: list[str]
    traceback: str
    settings: list[dict[str, Any]] = field(default_factory=list)
    """For each id, its values of the grid's keys, and a trial's case and replicate."""


@dataclass(frozen=True)
class Status:
    """`planned = done + failed + pending`; the unconverged trials are among those done."""

    planned: int
    done: int
    failed: int
    pending: int
    unconverged: int
    failures: list[FailureGroup]


def read_status(plan: StoredPlan, ledger: Ledger) -> Status:
    counts: Counter[str] = Counter()
    failed: list[tuple[Record, dict[str, Any]]] = []
    for point in plan.distinct_points():
        for index, record in enumerate(map(ledger.trials.get, point.trial_ids)):
            state = plan.state(record)
            counts[state] += 1
            if record and state == "failed":
                failed.append((record, point.trial_labels(index)))
            elif record and state == "done" and record.get("converged") is False:
                counts["unconverged"] += 1
    pooled = ((ledger.points.get(point.id, {}), point.labels) for point in plan.distinct_points())
    failed += [(record, labels) for record, labels in pooled if "error" in record]
    groups: dict[str, FailureGroup] = {}
    for record, settings in failed:
        message = record["error"]
        group = groups.setdefault(message, FailureGroup(message, [], record["traceback"]))
        group.ids.append(record["id"])
        group.settings.append(settings)
    return Status(
        planned=counts["done"] + counts["failed"] + counts["pending"],
        done=counts["done"],
        failed=counts["failed"],
        pending=counts["pending"],
        unconverged=counts["unconverged"],
        failures=sorted(groups.values(), key=lambda group: -len(group.ids)),
    )
