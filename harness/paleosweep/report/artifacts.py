"""The key figures, as artifacts of the sweep's run in MLflow."""

import logging
import re
from collections.abc import Callable

from paleosweep.engine.protocol.presentation import Picture
from paleosweep.report.findings import results_digest
from paleosweep.store.ledger import Ledger
from paleosweep.store.store import Store
from paleosweep.tracking.attachments import attach
from paleosweep.tracking.faults import Fault
from paleosweep.tracking.location import Destination, destination_of, tracking_settings

logger = logging.getLogger(__name__)

_LONGEST_NAME_BYTES = 180


def log_key_figures(
    store: Store, draw: Callable[[], list[Picture]], destination: Destination | None = None
) -> None:
    """`draw` is called only if figures are wanted, and they are missing or out of date."""
    plan = store.plan()
    ledger = Ledger(store.files)
    records = [ledger.points.get(point.id, {}) for point in plan.distinct_points()]
    settings = tracking_settings(plan)
    if not settings.figures or (len(records) == 1 and "outputs" not in records[0]):
        return
    try:
        destination = destination or destination_of(store, plan, settings)
        attach(destination, results_digest(plan, ledger), lambda: _as_files(draw()))
    except Exception as error:  # the results are stored, and no figure is worth failing a sweep
        logger.warning("MLflow lacks the figures: %s", Fault.of(error).reason)


def _as_files(pictures: list[Picture]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for number, picture in enumerate(pictures, start=1):
        name = re.sub(r"\W+", "-", picture.title.lower()).encode()[:_LONGEST_NAME_BYTES]
        stem = name.decode(errors="ignore")
        files[f"{stem}_{number}.png" if f"{stem}.png" in files else f"{stem}.png"] = picture.png
    return files
