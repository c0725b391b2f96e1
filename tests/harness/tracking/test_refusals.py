"""No text of a user's is refused, and what is refused all the same holds up nothing else."""

import sqlite3
from contextlib import closing

import pytest
from mlflow import MlflowClient
from sqlalchemy import create_engine, text

from paleosweep.api.running import plan_sweep
from paleosweep.settings.sections import Tracking
from paleosweep.settings.sweep import load_sweep
from paleosweep.store.ledger import Ledger
from paleosweep.store.store import Store
from paleosweep.tracking.database import prepare_database
from paleosweep.tracking.location import cache_folder
from paleosweep.tracking.texts import safe_keys, safe_text, whole_name
from paleosweep.tracking.tracker import Tracker
from support.postgres import postgres
from support.processes import wait_until
from support.sweeps import mlflow_runs

TINY = {"experiment": "toys:Tiny", "replicates": 2}
AWKWARD = """
def study(label, rng):
    if label == "bad":
        raise ValueError("a NUL \\0, a surrogate \\udc80 and " + "more " * 2000 + "the end")
    return {"a[1]": 1.0, "a(1)": 2.0, "a_1_": 3.0, "k" * 300 + "x": 4.0, "k" * 300 + "y": 5.0}
"""


@pytest.fixture
def database(tmp_path, tracking, monkeypatch):
    """One that the user has named, and a function that runs SQL on it."""
    prepare_database(path := tmp_path / "named.db", tmp_path.as_uri(), cache_folder())
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"sqlite:///{path}")

    def execute(script):
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)

    return uri, execute


def test_postgresql_takes_any_text_and_keeps_its_schema(
    run, tracking, tmp_path, monkeypatch, caplog
):
    # Its warning of the failure has a surrogate, which pytest-xdist cannot send.
    monkeypatch.setattr("paleosweep.engine.progress.logger.disabled", True)
    (tmp_path / "awkward.py").write_text(AWKWARD)
    monkeypatch.chdir(tmp_path)
    labels = ["x" * 200 + middle + "x" * 200 for middle in "ab"] + ["it's `\"%\0", "bad"]
    sweep = {"experiment": "awkward:study", "grid": {"label": labels}, "description": "\0" * 9000}
    sweep["tracking"] = {"experiment": (title := "O'Neill's \"sweep\" " * 40)}
    with postgres() as uri:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        store = run(sweep).location
        assert "MLflow" not in caplog.text
        runs = mlflow_runs(uri, store)
        assert [len(level) for level in runs.values()] == [1, 4, 4]
        assert len({point.info.run_name for point in runs["point"]}) == 4
        names = {point.data.tags.get("full_name") for point in runs["point"]}
        assert names == {None, *(f"label={label}" for label in labels[:2])}
        for trial in runs["trial"]:
            if trial.info.status == "FAILED":
                assert r"a NUL \x00, a surrogate \udc80" in trial.data.tags["error"]
            else:
                assert {1, 2, 4, 5} < set(trial.data.metrics.values())
                assert trial.data.metrics["a_1_"] == 3
        assert MlflowClient(uri).get_experiment("1").tags["full_name"] == title

        with (engine := create_engine(uri)).begin() as connection:
            connection.execute(text("UPDATE alembic_version SET version_num = 'future'"))
        engine.dispose()
        run(sweep)
    assert "is from a newer MLflow, and is left as it is" in caplog.text
    assert "fills in" not in caplog.text


def test_texts_that_fit_are_unchanged_and_the_others_stay_distinct():
    assert safe_keys(["crps", "a[1]", ""]) == {"crps": "crps", "a[1]": "a_1_", "": "_"}
    assert safe_text("é" * 250, 250) == "é" * 250
    assert len(safe_text("\0" * 100, 250)) == 250
    assert "".join(whole_name(name := "ab" * 7000, 250).values()) == name


def test_a_refused_run_is_named_and_holds_up_neither_the_rest_nor_its_children(
    run, tracking, database, caplog
):
    uri, execute = database
    sweep = TINY | {"grid": {"mean": [1.0, 2.0, 3.0]}}
    refuse = "BEGIN SELECT RAISE(ABORT, 'against the rules'); END;"
    first = plan_sweep(load_sweep(sweep)).points[0]
    execute(f"""
        CREATE TRIGGER wholly BEFORE INSERT ON tags
        WHEN new.key = 'paleosweep.key' AND new.value = '{first.id}' {refuse}
        CREATE TRIGGER partly BEFORE INSERT ON params
        WHEN new.key = 'mean' AND new.value = '2.0' AND EXISTS (SELECT * FROM tags
            WHERE run_uuid = new.run_uuid AND key = 'level' AND value = 'point') {refuse}
    """)
    store = run(sweep).location
    assert "'mean=1.0'" in caplog.messages[-1] and "'mean=2.0'" in caplog.messages[-1]
    assert "against the rules" in caplog.text and "resume" not in caplog.text
    runs = mlflow_runs(uri, store)
    assert [len(level) for level in runs.values()] == [1, 2, 6]
    (partial,) = (point for point in runs["point"] if "paleosweep.refused" in point.data.tags)
    assert (partial.info.status, partial.data.metrics["trials"]) == ("FINISHED", 2)

    execute("DROP TRIGGER wholly; DROP TRIGGER partly")
    run(sweep)
    runs = mlflow_runs(uri, store)
    assert not any(point.data.tags.get("paleosweep.refused") for point in runs["point"])
    points = {point.info.run_id: point.data.tags["point_id"] for point in runs["point"]}
    for trial in runs["trial"]:
        assert points[trial.data.tags["mlflow.parentRunId"]] == trial.data.tags["point_id"]


def test_a_half_written_run_is_finished_though_a_parameter_has_changed(run, tracking, caplog):
    store, client = run(TINY).location, MlflowClient(tracking)
    for level in mlflow_runs(tracking, store).values():
        client.update_run(level[0].info.run_id, "RUNNING")
        client.delete_tag(level[0].info.run_id, "paleosweep.digest")
    run(TINY | {"pause": 0.001})
    runs = mlflow_runs(tracking, store)
    assert {run.info.status for level in runs.values() for run in level} == {"FINISHED"}
    assert "MLflow" not in caplog.text


def test_a_deleted_experiment_gets_a_successor_and_deleted_runs_stay_deleted(
    run, tracking, database, caplog
):
    (uri, execute), sweep = database, TINY | {"tracking": {"experiment": "ours"}}
    store, client = run(sweep).location, MlflowClient(uri)
    theirs = client.create_run("1").info.run_id
    client.delete_experiment("1")
    run(sweep)
    assert "'ours' was deleted, so the runs go to 'ours (2)'" in caplog.text
    assert client.get_run(theirs).info.lifecycle_stage == "deleted"
    client.delete_run(mlflow_runs(uri, store)["trial"][0].info.run_id)

    execute("UPDATE experiments SET name = 'purged' WHERE name = 'ours'")
    run(sweep | {"replicates": 3})
    assert [len(level) for level in mlflow_runs(uri, store).values()] == [1, 1, 2]
    assert client.get_experiment_by_name("ours") is None


def test_an_experiment_that_is_deleted_during_the_sweep_is_replaced(run, tracking, database):
    store, client = Store.open(run(TINY).location), MlflowClient(database[0])
    tracker = Tracker(store, store.plan(), ledger := Ledger(store.files), Tracking(experiment="b"))
    wait_until(lambda: len(client.search_runs(["2"], "status = 'FINISHED'")) == 4)
    client.delete_experiment("1")
    client.delete_experiment("2")
    next(iter(ledger.points.values()))["scores"]["value"] = 7.0
    assert tracker.close()
    runs = mlflow_runs(database[0], store.location)
    assert (len(runs["trial"]), runs["point"][0].data.metrics["value"]) == (2, 7)
