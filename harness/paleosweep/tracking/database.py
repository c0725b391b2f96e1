"""New SQLite databases for MLflow, copied from an empty one that is migrated only once."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from paleosweep.tracking.location import sqlite_uri


def prepare_database(path: Path, artifacts: str, cache: Path) -> None:
    """Create it unless it exists. `artifacts` is the URI of its artifacts' folder.

    The empty one lies in `cache`, which may be damaged or unwritable at no cost but time.
    """
    from mlflow import __version__

    if path.exists():
        return
    empty = cache / f"empty-{__version__}.db"
    with drafted(path) as draft:
        try:
            shutil.copyfile(empty, draft)
            _adopt(draft, artifacts)
        except (OSError, sqlite3.Error):
            draft.unlink(missing_ok=True)
            _migrate(draft, artifacts)
            with suppress(OSError), drafted(empty) as copy:
                shutil.copyfile(draft, copy)


def _migrate(path: Path, artifacts: str) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(sqlite_uri(path), artifacts).engine.dispose()


def _adopt(path: Path, artifacts: str) -> None:
    """MLflow's default experiment still names the folder of the store that was migrated."""
    with closing(sqlite3.connect(path)) as database, database:
        if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("the empty database is damaged")
        database.execute("UPDATE experiments SET artifact_location = ?", [f"{artifacts}/0"])


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Another name to build it under, since a kill would leave half a schema."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(".partial", dir=path.parent) as folder:
        yield (draft := Path(folder, path.name))
        draft.replace(path)
