"""A store's database is a copy of one that was migrated once, and the copy is as good as new."""

import sqlite3
from contextlib import closing

from paleosweep.tracking.database import prepare_database
from paleosweep.tracking.importing import load_mlflow


def create(folder, cache):
    prepare_database(folder / "mlflow.db", (folder / "artifacts").as_uri(), cache)
    assert [path.name for path in folder.iterdir()] == ["mlflow.db"]
    with closing(sqlite3.connect(folder / "mlflow.db")) as database:
        return "\n".join(database.iterdump())


def test_a_copy_equals_a_migrated_database_and_a_damaged_cache_is_mended(tmp_path):
    cache, first, second = tmp_path / "cache", tmp_path / "first", tmp_path / "second"
    mlflow = load_mlflow()
    cache.mkdir()
    (cache / f"empty-{mlflow.__version__}.db").write_bytes(b"")
    migrated = create(first, cache)
    # The default experiment's time of creation is the same too, so nothing was migrated again.
    assert create(second, cache) == migrated.replace(str(first), str(second)) != migrated
    client = mlflow.MlflowClient(f"sqlite:///{second}/mlflow.db")
    assert client.create_run("0").info.artifact_uri.startswith(second.as_uri())


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert "CREATE TABLE alembic_version" in create(tmp_path / "store", tmp_path / "file/cache")
