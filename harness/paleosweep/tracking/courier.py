"""The thread that carries a backlog to MLflow, through outages and past what is refused."""

import logging
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial

from paleosweep.errors import redact
from paleosweep.tracking.backlog import View
from paleosweep.tracking.connection import create_experiment, find_experiment, open_client
from paleosweep.tracking.faults import Fault
from paleosweep.tracking.importing import load_mlflow
from paleosweep.tracking.location import Destination
from paleosweep.tracking.mirror import Mirror
from paleosweep.tracking.pace import Pace
from paleosweep.tracking.upkeep import mend_database, sole_writer
from paleosweep.tracking.wanted import WantedRuns

logger = logging.getLogger(__name__)

_TRIES = 3
_IDLE_SECONDS = 0.1
_PAGE_SECONDS = 15.0  # a server that answers may take this long over a page of runs
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 3.0, 60.0


@dataclass(frozen=True)
class Refusal:
    """A run that MLflow would not take, though it took another write just then."""

    what: str
    fault: Fault


class Courier:
    """Other threads may read its public attributes."""

    def __init__(
        self, destination: Destination, wanted: WantedRuns, pace: Pace, is_sole_writer: bool
    ) -> None:
        self.outage: Fault | None = None
        """Why nothing can be written at present."""
        self.refusals: dict[str, Refusal] = {}
        self.last_sign_of_life = float("inf")  # until MLflow is imported
        self._destination, self._wanted, self._pace = destination, wanted, pace
        self._needs_claim = not (destination.named or is_sole_writer)
        self._claim = ExitStack()
        self._mirror: Mirror | None = None
        self._has_connected = False
        self._is_last_round, self._is_stopped = threading.Event(), False
        self.thread = threading.Thread(target=self._work, name="mlflow", daemon=True)
        self.thread.start()

    def finish(self) -> None:
        """The thread ends once the backlog is empty, or at the next outage."""
        self._pace.lift()
        self._is_last_round.set()

    def stop(self) -> None:
        self._is_stopped = True

    def _work(self) -> None:
        retry_seconds = _FIRST_RETRY_SECONDS
        with self._claim:
            while not self._is_stopped:
                is_last_round = self._is_last_round.is_set()
                try:
                    self._empty_backlog()
                except Exception as error:  # whatever MLflow raises, the sweep goes on
                    self._note_outage(Fault.of(error))
                if is_last_round:
                    return
                self._is_last_round.wait(retry_seconds if self.outage else _IDLE_SECONDS)
                longer = min(2 * retry_seconds, _LONGEST_RETRY_SECONDS)
                retry_seconds = longer if self.outage else _FIRST_RETRY_SECONDS

    def _empty_backlog(self) -> None:
        stumbled_at = None
        while not self._is_stopped and (first := self._wanted.backlog.first()):
            if self._mirror is None:
                self._mirror = self._connect()
                continue
            try:
                self._deliver(self._mirror, *first)
            except Exception:
                if stumbled_at == first[0]:
                    raise
                # A new connection replaces an experiment or a database that is gone or damaged.
                self._mirror, stumbled_at = None, first[0]
                continue
            self._wanted.backlog.remove(*first)
            self._pause()
        self.outage = None

    def _connect(self) -> Mirror:
        load_mlflow()
        destination = self._destination
        self.last_sign_of_life = time.monotonic()
        if self._needs_claim:
            self._claim.enter_context(sole_writer(destination.folder))
            self._needs_claim = False
        if not destination.named:
            mend_database(destination.folder, destination.cache)
        client = open_client(destination)
        found = find_experiment(client, destination) or create_experiment(client, destination)
        self._pace.forgive()  # imports take seconds, but only once
        pause = partial(self._pause, _PAGE_SECONDS)
        pause()
        mirror = Mirror(client, found, destination.store_id, pause)
        mirror.mark_superseded({point.id for point in self._wanted.points})
        if self._has_connected:
            self._wanted.backlog.start_over()
        self._has_connected = True
        return mirror

    def _deliver(self, mirror: Mirror, key: str, view: View) -> None:
        """A run that keeps failing while MLflow takes other writes is set aside."""
        run = None
        for _ in range(_TRIES):
            try:
                mirror.show(run := view())
            except Exception as error:
                if (fault := Fault.of(error)).is_of_database:
                    raise
            else:
                self.refusals.pop(key, None)
                return
            mirror.check()
        what = f"the {run.tags['level']} {run.name[:60]!r} ({key[:12]})" if run else key
        if not self.refusals and self._wanted.is_running:
            logger.warning("MLflow refuses %s, and gets the rest: %s", what, fault.reason)
        self.refusals[key] = Refusal(what, fault)
        if run:
            with suppress(Exception):  # the warning says so in any case
                mirror.mark_refused(run, fault.reason)

    def _pause(self, extra_patience: float = 0.0) -> None:
        self.last_sign_of_life = float("inf")
        self._pace.rest()
        self.last_sign_of_life = time.monotonic() + extra_patience

    def _note_outage(self, fault: Fault) -> None:
        if self.outage is None and self._wanted.is_running:
            place = redact(str(self._destination))
            logger.warning(
                "MLflow cannot be written, and the sweep goes on: %s: %s", place, fault.reason
            )
        self.outage, self._mirror = fault, None
