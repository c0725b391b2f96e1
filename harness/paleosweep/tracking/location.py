"""Where a store's MLflow runs go."""

import os
from pathlib import Path

from paleosweep.settings.sections import Tracking
from paleosweep.store.files import LocalFiles
from paleosweep.store.store import Store

SQLITE = "sqlite:///"

QUIET_ENVIRONMENT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}


def tracking_uri(store: Store, settings: Tracking) -> str:
    if uri := os.environ.get("MLFLOW_TRACKING_URI") or settings.uri:
        return uri
    if isinstance(store.files, LocalFiles):
        return f"{SQLITE}{store.files.root / 'mlflow.db'}"
    # SQLite cannot live in an object store, and the view can be rebuilt anywhere.
    return f"{SQLITE}{cache_folder() / store.id / 'mlflow.db'}"


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "paleosweep", "mlflow")
