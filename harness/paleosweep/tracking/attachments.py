"""Files for the sweep's run."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from paleosweep.store.files import LocalFiles
from paleosweep.tracking.connection import (
    STORE_TAG,
    artifact_location,
    find_experiment,
    open_client,
)
from paleosweep.tracking.faults import Unusable
from paleosweep.tracking.location import ARTIFACTS, Destination
from paleosweep.tracking.mirror import KEY_TAG
from paleosweep.tracking.runs import SWEEP_KEY
from paleosweep.tracking.upkeep import is_our_location

_VERSION_TAG = "paleosweep.figures"


def attach(destination: Destination, version: str, make: Callable[[], Mapping[str, bytes]]) -> None:
    """Give it the files that `make` gives by name, unless it has this version or was deleted."""
    client = open_client(destination)
    experiment_id = find_experiment(client, destination)
    search = f"tags.`{STORE_TAG}` = '{destination.store_id}' and tags.`{KEY_TAG}` = '{SWEEP_KEY}'"
    if not (runs := experiment_id and client.search_runs([experiment_id], search)):
        return
    run_id, is_current = runs[0].info.run_id, runs[0].data.tags.get(_VERSION_TAG) == version
    location = client.get_experiment(experiment_id).artifact_location
    beside = artifact_location(destination)
    if not destination.named and location == beside:
        # MLflow's client remembers a run's folder, and would write a copy's into the original.
        folder = destination.folder / ARTIFACTS / run_id / "artifacts"
        if is_current and folder.exists() and any(folder.iterdir()):
            return
        for name, content in make().items():
            LocalFiles(folder).write(name, content)
    elif is_current:
        return
    elif beside and location != beside and is_our_location(location):
        raise Unusable(
            f"the database was moved or copied, and its artifacts lie in {location}; "
            "give tracking.experiment a new name"
        )
    else:
        with tempfile.TemporaryDirectory() as draft:
            for name, content in make().items():
                Path(draft, name).write_bytes(content)
            client.log_artifacts(run_id, draft)
    client.set_tag(run_id, _VERSION_TAG, version)
