"""Which runs MLflow should hold of a sweep, as its trials finish."""

from functools import partial

from paleosweep.settings.sections import Tracking
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan, StoredPoint
from paleosweep.tracking.backlog import Backlog
from paleosweep.tracking.runs import SWEEP_KEY, point_view, sweep_view, trial_view

_MANY_TINY_TRIALS = 1000
_MOST_FAILED_RUNS = 100


class WantedRuns:
    """Its `backlog` starts with the whole store."""

    def __init__(
        self, plan: StoredPlan, ledger: Ledger, settings: Tracking, is_running: bool
    ) -> None:
        self.backlog, self.is_running = Backlog(), is_running
        self.points = plan.distinct_points()
        self._plan, self._ledger = plan, ledger
        tiny = sum(len(point.trial_ids) for point in self.points if not point.has_chains)
        self._logs_every_trial, self._has_few_tiny = settings.trial_runs, tiny < _MANY_TINY_TRIALS
        self._failed_runs = 0
        self._put_parents()
        for point in self.points:
            for index, record in enumerate(map(ledger.trials.get, point.trial_ids)):
                if record and record["state"] != "pending":
                    self.put_trial(point, index, record)

    def put_point(self, point: StoredPoint) -> None:
        self.backlog.put(
            point.id, lambda: point_view(point, self._plan, self._ledger, self.is_running), True
        )

    def put_trial(self, point: StoredPoint, index: int, record: Record) -> None:
        """The first trials to have failed go ahead, and get runs even if the others do not."""
        is_urgent = record["state"] == "failed" or bool(record.get("retried"))
        self._failed_runs += is_urgent
        is_urgent = is_urgent and self._failed_runs <= _MOST_FAILED_RUNS
        is_logged = self._logs_every_trial
        if is_logged is None:
            is_logged = point.has_chains or self._has_few_tiny
        if is_logged or is_urgent:
            self.backlog.put(record["id"], partial(trial_view, point, index, record), is_urgent)

    def end(self) -> None:
        if self.is_running:
            self.is_running = False
            self._put_parents()

    def _put_parents(self) -> None:
        self.backlog.put(
            SWEEP_KEY, lambda: sweep_view(self._plan, self._ledger, self.is_running), True
        )
        for point in self.points:
            self.put_point(point)
