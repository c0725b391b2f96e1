"""Whether a database has the schema of this MLflow, found out before MLflow can change it.

MLflow's client migrates, unasked, any database that lacks one of its tables.
"""

from functools import cache
from pathlib import Path

from paleosweep.tracking.faults import Unusable
from paleosweep.tracking.importing import load_mlflow

_CONNECT_SECONDS = "5"


def difference(tables: set[str], revision: str | None) -> str | None:
    """What keeps this MLflow from using a database as it is, worded to follow its name."""
    current, *earlier = _revisions()
    if revision in earlier:
        return "is from an older MLflow"
    if revision not in (current, None):
        return "is from a newer MLflow"
    return None if revision and _tables() <= tables else "lacks some of MLflow's tables"


def require_usable(uri: str) -> None:
    """Read a database that the user has named. One without MLflow's tables is MLflow's to fill."""
    version = load_mlflow().__version__
    tables, revision = _read(uri)
    if (revision or tables & _tables()) and (found := difference(tables, revision)):
        cure = "back it up and run `mlflow db upgrade` on it"
        if "older" not in found:
            cure = "upgrade MLflow here" if "newer" in found else "restore it from a backup"
        raise Unusable(
            f"it {found}, and is left as it is. To use it with MLflow {version}, {cure}; or else "
            "name another by tracking.uri or MLFLOW_TRACKING_URI, or none"
        )


def _read(uri: str) -> tuple[set[str], str | None]:
    from mlflow.store.db.utils import create_sqlalchemy_engine
    from sqlalchemy import inspect, make_url, text

    url = make_url(uri)
    if url.get_driver_name().startswith("psycopg") and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": _CONNECT_SECONDS})
    engine = create_sqlalchemy_engine(url.render_as_string(hide_password=False))
    try:
        with engine.connect() as connection:
            tables = set(inspect(connection).get_table_names())
            if "alembic_version" not in tables:
                return tables, None
            return tables, connection.scalar(text("SELECT version_num FROM alembic_version"))
    finally:
        engine.dispose()


@cache
def _revisions() -> list[str]:
    """From the latest back."""
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(Path(load_mlflow().__file__).parent / "store/db_migrations")
    return [script.revision for script in scripts.walk_revisions()]


def _tables() -> set[str]:
    from mlflow.store.tracking.dbmodels.models import SqlRun

    return set(SqlRun.metadata.tables)
