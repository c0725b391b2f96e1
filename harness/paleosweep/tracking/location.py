"""Where a store's MLflow runs go."""

import os
from dataclasses import dataclass
from pathlib import Path

from paleosweep.settings.base import validate
from paleosweep.settings.sections import Tracking
from paleosweep.store.files import LocalFiles
from paleosweep.store.plans import StoredPlan
from paleosweep.store.store import Store

DATABASE, ARTIFACTS = "mlflow.db", "artifacts"


@dataclass(frozen=True)
class Destination:
    """Either a server or a database that the user has `named`, or a `folder` that is our own."""

    named: str | None
    folder: Path
    experiment: str
    store_id: str
    cache: Path
    """It keeps an empty database."""

    @property
    def uri(self) -> str:
        return self.named or sqlite_uri(self.folder / DATABASE)

    @property
    def is_server(self) -> bool:
        return (self.named or "").startswith(("http://", "https://", "databricks"))

    def __str__(self) -> str:
        return self.named or str(self.folder / DATABASE)


def tracking_settings(plan: StoredPlan) -> Tracking:
    return validate(Tracking, plan.document.get("tracking", {}))


def destination_of(store: Store, plan: StoredPlan, settings: Tracking) -> Destination:
    # SQLite cannot live in an object store, and the view can be rebuilt anywhere.
    folder = store.files.root if isinstance(store.files, LocalFiles) else cache_folder() / store.id
    named = os.environ.get("MLFLOW_TRACKING_URI") or settings.uri or None
    experiment = settings.experiment or plan.name
    return Destination(named, folder.resolve(), experiment, store.id, cache_folder())


def sqlite_uri(path: Path) -> str:
    """A `?` or a `%` in the path is escaped, or SQLAlchemy would open another file."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "paleosweep", "mlflow")
