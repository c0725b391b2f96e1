"""The rows of the results tables, from the plan and the ledger."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from paleosweep.store.code_records import version_name
from paleosweep.store.columns import Parts, Row, joined_row, joined_rows
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan, StoredPoint

if TYPE_CHECKING:
    import pandas as pd

OWN_COLUMNS = ("trials", "failed", "unconverged", "cpu_seconds", "point_id")
"""Those of every point's row, which a key or a score of the same name must yield to."""

_TRIAL_DIAGNOSTICS = (
    "converged",
    "rhat_max",
    "ess_bulk_min",
    "ess_tail_min",
    "draws",
    "divergences",
    "cpu_seconds",
)


def point_summary(point: StoredPoint, plan: StoredPlan, ledger: Ledger) -> Row:
    """The pooled scores, the number of trials behind them, and the worst diagnostics."""
    scores, diagnostics = _point_figures(point, plan, ledger)
    return joined_row([("score", scores), ("harness", diagnostics)])


def trial_summary(record: Record) -> Row:
    return joined_row([("score", record["scores"]), ("harness", _trial_diagnostics(record))])


def point_rows(plan: StoredPlan, ledger: Ledger) -> list[Row]:
    return joined_rows(partial(_point_parts, plan, ledger))


def trial_rows(plan: StoredPlan, ledger: Ledger) -> list[Row]:
    """One row for each trial that is done or has failed."""
    return joined_rows(partial(_trial_parts, plan, ledger))


def as_table(rows: list[Row], columns_if_empty: list[str] | None = None) -> "pd.DataFrame":
    """A column that only later rows have goes after its neighbour there, not at the far end."""
    import pandas as pd

    columns: list[str] = []
    for keys in dict.fromkeys(tuple(row) for row in rows):
        position = 0
        for key in keys:
            if key not in columns:
                columns.insert(position, key)
            position = columns.index(key) + 1
    return pd.DataFrame(rows, columns=columns or columns_if_empty)


def _point_parts(plan: StoredPlan, ledger: Ledger) -> Iterator[Parts]:
    for point in plan.points:
        scores, diagnostics = _point_figures(point, plan, ledger)
        diagnostics["point_id"] = point.id
        for label, own in _split(point, scores):
            yield [("key", point.labels | label), ("score", own), ("harness", diagnostics)]


def _trial_parts(plan: StoredPlan, ledger: Ledger) -> Iterator[Parts]:
    for point in plan.points:
        for index, trial_id in enumerate(point.trial_ids):
            record = ledger.trials.get(trial_id)
            if record is None or (state := plan.state(record)) == "pending":
                continue
            is_done = state == "done"
            details = _trial_diagnostics(record) if is_done else {"error": record["error"]}
            if plan.keeps_earlier_code:
                details["code_version"] = version_name(point.versions_of(index))
            details["point_id"] = point.id
            case, replicate = point.locate(index)
            for label, own in _split(point, record["scores"] if is_done else {}):
                yield [
                    ("key", point.labels),
                    ("case", case),
                    ("harness", {"replicate": replicate, "trial_id": trial_id}),
                    ("key", label),
                    ("harness", {"state": state}),
                    ("score", own),
                    ("harness", details),
                ]


def _point_figures(point: StoredPoint, plan: StoredPlan, ledger: Ledger) -> tuple[Row, Row]:
    """Its pooled scores, and the counts and the worst diagnostics of its trials."""
    records = [ledger.trials.get(trial_id) for trial_id in point.trial_ids]
    states = [plan.state(record) for record in records]
    done = [r for r, state in zip(records, states, strict=True) if r and state == "done"]
    pooled = ledger.points.get(point.id, {}) if done else {}
    row = {"trials": pooled.get("trials", 0), "failed": states.count("failed")}
    row["unconverged"] = sum(record.get("converged") is False for record in done)
    for name, worst in (("rhat_max", max), ("ess_bulk_min", min), ("ess_tail_min", min)):
        if values := [record[name] for record in done if record.get(name) is not None]:
            row[name] = worst(values)
    if counts := [record["divergences"] for record in done if "divergences" in record]:
        row["divergences"] = sum(counts)
    if plan.keeps_earlier_code:
        finished = (k for k, state in enumerate(states) if state == "done")
        row["code_versions"] = len({version_name(point.versions_of(k)) for k in finished})
    row["cpu_seconds"] = sum(record["cpu_seconds"] for record in done)
    return pooled.get("scores", {}), row


def _trial_diagnostics(record: Record) -> Row:
    return {name: record[name] for name in _TRIAL_DIAGNOSTICS if name in record}


def _split(point: StoredPoint, scores: Row) -> Iterator[tuple[Row, Row]]:
    """The scores `NAME.LABEL` go to their label's row, as `NAME`, and the rest to every row."""
    if not point.rows:
        yield {}, scores
    for column, labels in point.rows.items():
        ends = {name: name.rpartition(".")[2] for name in scores}
        owners = {n: end if end in labels else end.removesuffix("_se") for n, end in ends.items()}
        common = {name: value for name, value in scores.items() if owners[name] not in labels}
        for label in labels:
            own = {n.replace(f".{label}", ""): v for n, v in scores.items() if owners[n] == label}
            yield {column: label}, own | common
