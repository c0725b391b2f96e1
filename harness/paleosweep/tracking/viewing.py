"""Brings MLflow up to date for someone who only wants to look, whatever else uses the store."""

import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from paleosweep.errors import InputError, StoreError
from paleosweep.store.ledger import Ledger
from paleosweep.store.lock import LEASE_FOLDER, LOCK_FILE, exclusive
from paleosweep.store.store import Store
from paleosweep.tracking.connection import find_experiment, open_client
from paleosweep.tracking.faults import Busy, Fault
from paleosweep.tracking.location import (
    ARTIFACTS,
    DATABASE,
    Destination,
    destination_of,
    tracking_settings,
)
from paleosweep.tracking.mirror import Mirror
from paleosweep.tracking.tracker import fill_in
from paleosweep.tracking.upkeep import copy_view, sole_writer
from paleosweep.tracking.wanted import WantedRuns

logger = logging.getLogger(__name__)

_DRIVER_START_SECONDS = 60.0


@contextmanager
def up_to_date(
    store: Store, add_figures: Callable[[Destination], None]
) -> Iterator[tuple[Destination, str]]:
    """Give the place of a store's runs, and the id of their experiment."""
    plan = store.plan()
    destination = destination_of(store, plan, tracking_settings(plan))
    with ExitStack() as stack:
        if not destination.named and not _is_writable(destination.folder):
            logger.info("The store is read-only, so this shows a copy, and keeps no change to it")
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())).resolve()
            copy_view(destination.folder, copy)
            destination = replace(destination, folder=copy)
        try:
            update = _update_named if destination.named else _update_own
            experiment_id = update(store, destination, add_figures)
        except Exception as error:  # MLflow's and its databases' errors have no common type
            reason = Fault.of(error).reason
            raise InputError(f"MLflow at {destination} cannot be read: {reason}") from None
        if experiment_id is None:
            raise InputError(f"MLflow at {destination} lacks this sweep, and cannot get it now")
        yield destination, experiment_id


def _update_own(
    store: Store, destination: Destination, add_figures: Callable[[Destination], None]
) -> str | None:
    deadline = time.monotonic() + _DRIVER_START_SECONDS
    while True:
        with ExitStack() as stack:
            try:
                stack.enter_context(sole_writer(destination.folder))
            except Busy:
                # The other writer mends and fills it, but may have only just begun.
                with suppress(Exception):
                    if found := _experiment(destination):
                        return found
                if time.monotonic() > deadline:
                    raise
            else:
                if fill_in(destination, _wanted(store)):
                    add_figures(destination)
                return _experiment(destination)
        time.sleep(0.5)


def _update_named(
    store: Store, destination: Destination, add_figures: Callable[[Destination], None]
) -> str | None:
    """A driver on any machine may be writing there, and only the store's claim keeps it out."""
    client = open_client(destination)
    if found := find_experiment(client, destination):
        mirror = Mirror(client, found, store.id, lambda: None)
        if all(mirror.holds(view()) for view in _wanted(store).backlog.views()):
            return found
    try:
        with exclusive(store.files):
            is_filled = fill_in(destination, _wanted(store))
    except (InputError, StoreError) as error:
        logger.warning("MLflow lacks some runs, and is left as it is: %s", error)
        return found
    if is_filled:
        add_figures(destination)
    return _experiment(destination)


def _experiment(destination: Destination) -> str | None:
    return find_experiment(open_client(destination), destination)


def _wanted(store: Store) -> WantedRuns:
    plan = store.plan()
    return WantedRuns(plan, Ledger(store.files), tracking_settings(plan), is_running=False)


def _is_writable(folder: Path) -> bool:
    artifacts = folder / ARTIFACTS
    paths = folder, folder / DATABASE, artifacts, artifacts / LOCK_FILE, artifacts / LEASE_FOLDER
    return all(os.access(path, os.W_OK) for path in paths if path.exists())
