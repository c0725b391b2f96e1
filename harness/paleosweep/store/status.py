"""How far a sweep has come. This imports nothing heavy, so that it answers at once."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from paleosweep.store.checkpoints import kept_draws
from paleosweep.store.code_records import describe_changes
from paleosweep.store.files import Files
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan
from paleosweep.store.running import read_running


@dataclass(frozen=True)
class FailureGroup:
    """Trials, or the pooling of points, that failed with one message."""

    message: str
    ids: list[str]
    traceback: str
    settings: list[dict[str, Any]] = field(default_factory=list)
    """For each id, its values of the grid's keys, and a trial's case and replicate."""
    printed: str = ""
    """The first one's prints and warnings."""


@dataclass(frozen=True)
class RunningTrial:
    """`draws` are those stored so far by all its chains, after the warm-up; None without chains."""

    id: str
    settings: dict[str, Any]
    draws: int | None
    seconds: float


@dataclass(frozen=True)
class Status:
    """`planned = done + failed + pending`; the unconverged trials are among those done.

    The running trials are among those pending, or among the failed ones if they are being retried.
    """

    planned: int
    done: int
    failed: int
    pending: int
    unconverged: int
    failures: list[FailureGroup]
    running: list[RunningTrial] = field(default_factory=list)


def read_status(plan: StoredPlan, ledger: Ledger, files: Files | None = None) -> Status:
    """With the store's `files`, it has the running trials too."""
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
        first = FailureGroup(message, [], record["traceback"], printed=record.get("printed", ""))
        group = groups.setdefault(message, first)
        group.ids.append(record["id"])
        group.settings.append(settings)
    return Status(
        planned=counts["done"] + counts["failed"] + counts["pending"],
        done=counts["done"],
        failed=counts["failed"],
        pending=counts["pending"],
        unconverged=counts["unconverged"],
        failures=sorted(groups.values(), key=lambda group: -len(group.ids)),
        running=_running(plan, ledger, files) if files else [],
    )


def kept_code(plan: StoredPlan) -> list[str]:
    """A sentence for each point that keeps trials of earlier code."""
    sentences = []
    for point in plan.distinct_points():
        if (code := point.code) and code.kept:
            count = sum(len(group.places) for group in code.kept)
            changes = [c for g in code.kept for c in describe_changes(g.versions, code.versions)]
            sentences.append(
                f"{point.name or plan.name}: {count} of {len(point.trial_ids)} trials are from "
                f"earlier code ({', '.join(dict.fromkeys(changes))})"
            )
    return sentences


def doubted_results(plan: StoredPlan, ledger: Ledger) -> dict[str, list[str]]:
    """Each warning about a pooled result, with its points if the sweep has several."""
    points = plan.distinct_points()
    found: dict[str, list[str]] = {}
    for point in points:
        for message in ledger.points.get(point.id, {}).get("warnings", ()):
            found.setdefault(message, []).extend([point.name] if len(points) > 1 else [])
    return found


def _running(plan: StoredPlan, ledger: Ledger, files: Files) -> list[RunningTrial]:
    began = read_running(files)
    running = []
    for point in plan.distinct_points() if began else ():
        for index, name in enumerate(point.trial_ids):
            if name in began and not _has_ended(ledger.trials.get(name), began[name]):
                draws = None
                if point.has_chains:
                    draws = sum(kept_draws(files, name, point.settings["sampler.warmup"]).values())
                seconds = round(max(time.time() - began[name], 0), 1)
                running.append(RunningTrial(name, point.trial_labels(index), draws, seconds))
    return sorted(running, key=lambda trial: -trial.seconds)


def _has_ended(record: Record | None, began: float) -> bool:
    return record is not None and record["time"] >= round(began, 3)
