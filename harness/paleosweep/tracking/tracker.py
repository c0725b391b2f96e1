"""Feeds MLflow from a thread, so that a slow or dead server never holds up the work."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from functools import partial

from paleosweep.errors import redact
from paleosweep.settings.sections import Tracking
from paleosweep.store.ledger import Ledger, Record
from paleosweep.store.plans import StoredPlan, StoredPoint
from paleosweep.store.store import Store
from paleosweep.tracking.location import SQLITE, cache_folder, tracking_uri
from paleosweep.tracking.mirror import Mirror, load_mlflow
from paleosweep.tracking.runs import SWEEP_KEY, RunView, point_view, sweep_view, trial_view

logger = logging.getLogger(__name__)

_MANY_TINY_TRIALS = 1000
_MOST_FAILED_RUNS = 100
_RETRY_SECONDS = 3.0
_SERVER_SILENCE_SECONDS = 5.0
_DATABASE_SILENCE_SECONDS = 120.0
_HURRIED_SECONDS = 2.0


class Tracker:
    """It starts by replaying the whole store, which fills in whatever MLflow lacks."""

    def __init__(self, store: Store, plan: StoredPlan, ledger: Ledger, settings: Tracking) -> None:
        self.uri, self.experiment_id = tracking_uri(store, settings), ""
        self._plan, self._ledger = plan, ledger
        # The cache is found now, since HOME is another folder while an embedded Ray starts.
        experiment = settings.experiment or plan.name
        self._connect = partial(Mirror, self.uri, experiment, store.id, cache_folder())
        self._points = plan.distinct_points()
        tiny = sum(len(point.trial_ids) for point in self._points if not point.has_chains)
        self._logs_every_trial, self._has_few_tiny = settings.trial_runs, tiny < _MANY_TINY_TRIALS
        self._failed_runs = 0
        self._queue: OrderedDict[str, Callable[[], RunView]] = OrderedDict()
        self._changed = threading.Condition()
        self._is_running, self._is_closed = True, False
        self._mirror: Mirror | None = None
        self._error: str | None = None
        self._attempts = 0
        self._last_sign_of_life = float("inf")  # until MLflow is imported
        self._refresh_parents()
        for point in self._points:
            for index, record in enumerate(map(ledger.trials.get, point.trial_ids)):
                if record and record["state"] != "pending":
                    self.trial_changed(point, index, record)
        self._thread = threading.Thread(target=self._work, name="mlflow", daemon=True)
        self._thread.start()

    def point_changed(self, point: StoredPoint) -> None:
        self._put(point.id, lambda: point_view(point, self._plan, self._ledger, self._is_running))

    def trial_changed(self, point: StoredPoint, index: int, record: Record) -> None:
        """Where trials are aggregated, only the first ones to have failed get runs."""
        is_logged = self._logs_every_trial
        if is_logged is None:
            is_logged = point.has_chains or self._has_few_tiny
        if not is_logged and (record["state"] == "failed" or record.get("retried")):
            self._failed_runs += 1
            is_logged = self._failed_runs <= _MOST_FAILED_RUNS
        if is_logged:
            self._put(record["id"], partial(trial_view, point, index, record))

    def close(self, is_hurried: Callable[[], bool] = lambda: False) -> bool:
        """Wait while MLflow makes progress, and say whether it has everything."""
        self._is_running = False
        self._refresh_parents()
        start, attempts = time.monotonic(), self._attempts
        is_local = self.uri.startswith(SQLITE)
        patience = _DATABASE_SILENCE_SECONDS if is_local else _SERVER_SILENCE_SECONDS
        with self._changed:
            while self._queue and not (self._error and self._attempts > attempts):
                now = time.monotonic()
                if now > max(start, self._last_sign_of_life) + patience:
                    break
                if is_hurried() and now > start + _HURRIED_SECONDS:
                    break
                self._changed.wait(0.1)
            self._is_closed, is_complete = True, not self._queue
            self._changed.notify_all()
        self._thread.join(0.5)
        if not is_complete and not is_hurried():
            cause = self._error or "it does not answer"
            logger.warning("MLflow lacks some runs, which `paleosweep resume` fills in: %s", cause)
        return is_complete

    def _refresh_parents(self) -> None:
        self._put(SWEEP_KEY, lambda: sweep_view(self._plan, self._ledger, self._is_running))
        for point in self._points:
            self.point_changed(point)

    def _put(self, key: str, view: Callable[[], RunView]) -> None:
        # A key that is still waiting keeps its place, so parents stay ahead of their children.
        with self._changed:
            self._queue[key] = view
            if self._error is None or not self._is_running:
                self._changed.notify_all()

    def _work(self) -> None:
        load_mlflow()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._is_closed)
                if self._is_closed:
                    return
                key, view = next(iter(self._queue.items()))
            self._last_sign_of_life = time.monotonic()
            error = self._show(view)
            with self._changed:
                if error and not self._error and self._is_running:
                    logger.warning("MLflow cannot be written, and the sweep goes on: %s", error)
                self._error, self._attempts = error, self._attempts + 1
                if not error and self._queue[key] is view:
                    del self._queue[key]
                self._changed.notify_all()
                if error:
                    self._changed.wait(_RETRY_SECONDS)

    def _show(self, view: Callable[[], RunView]) -> str | None:
        try:
            if self._mirror is None:
                self._mirror = self._connect()
                self._mirror.mark_superseded({point.id for point in self._points})
                self.experiment_id = self._mirror.experiment_id
            self._mirror.show(view())
        except Exception as error:  # whatever MLflow raises, the sweep goes on
            self._mirror = None
            return redact(f"{self.uri}: {error}").splitlines()[0][:200]
        return None
