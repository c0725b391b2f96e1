"""Makes MLflow hold what a view says. Doing so twice changes nothing."""

import json
import logging
import os
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from paleosweep.tracking.database import prepare_database
from paleosweep.tracking.location import QUIET_ENVIRONMENT, SQLITE
from paleosweep.tracking.runs import RunView, safe_key

STORE_TAG, _KEY_TAG, _DIGEST_TAG = "paleosweep.store", "paleosweep.key", "paleosweep.digest"
_FILES_TAG = "paleosweep.figures"
_PARENT_TAG = "mlflow.parentRunId"
_ONE_REQUEST = 100  # MLflow's client splits longer batches
_IMPATIENCE = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # a retried creation could make a run twice
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
_LONGEST_VALUE = 6000


def load_mlflow() -> Any:
    os.environ.update(QUIET_ENVIRONMENT)
    for name, value in _IMPATIENCE.items():
        os.environ.setdefault(name, value)
    import mlflow

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mlflow


class Mirror:
    """After any error, make a new one: it finds out what the failed call had achieved."""

    def __init__(
        self, uri: str, experiment: str, store_id: str, cache: Path, only: str | None = None
    ) -> None:
        """`cache` keeps an empty database. With `only`, it knows of that key's run alone."""
        self._mlflow, self._store_id = load_mlflow(), store_id
        artifacts = None
        if uri.startswith(SQLITE):
            database = Path(uri[len(SQLITE) :]).absolute()
            artifacts = (database.parent / "artifacts").as_uri()
            prepare_database(database, artifacts, cache)
        self._folder = artifacts
        self._client = self._mlflow.MlflowClient(uri)
        found = self._client.get_experiment_by_name(experiment)
        if found is None:
            kind = {"mlflow.experimentKind": "custom_model_development"}
            self.experiment_id = self._client.create_experiment(experiment, artifacts, kind)
        else:
            self.experiment_id = found.experiment_id
        self._runs: dict[str, tuple[str, dict[str, str]]] = {}
        self._deleted: set[str] = set()
        self._find_runs(f" and tags.`{_KEY_TAG}` = '{only}'" if only else "")

    def show(self, view: RunView) -> None:
        """A run that a user has deleted stays deleted."""
        entities, digest = self._mlflow.entities, view.digest()
        if view.key not in self._runs:
            tags = {STORE_TAG: self._store_id, _KEY_TAG: view.key}
            if view.parent is not None:
                tags[_PARENT_TAG] = self._runs[view.parent][0]
            run = self._client.create_run(self.experiment_id, tags=tags, run_name=view.name)
            self._runs[view.key] = run.info.run_id, {}
        run_id, known = self._runs[view.key]
        if known.get(_DIGEST_TAG) == digest or view.key in self._deleted:
            return
        now, tags = int(1000 * time.time()), _texts(view.tags | {"mlflow.runName": view.name})
        if view.parent is not None:  # a trial that is kept through an edit moves to a new point
            tags[_PARENT_TAG] = self._runs[view.parent][0]
        params = {} if _DIGEST_TAG in known else _texts(view.params)
        if view.status == "RUNNING":
            self._client.update_run(run_id, view.status)
        else:
            self._client.set_terminated(run_id, view.status)
        # The digest vouches for the rest, so it comes last, as the tags of one request do.
        if max(len(params), len(tags), len(view.metrics)) < _ONE_REQUEST:
            tags[_DIGEST_TAG] = digest
        self._client.log_batch(
            run_id,
            metrics=[
                entities.Metric(safe_key(k), value, now, step) for k, value, step in view.metrics
            ],
            params=[entities.Param(key, value) for key, value in params.items()],
            tags=[entities.RunTag(k, value) for k, value in tags.items() if value or known.get(k)],
        )
        if _DIGEST_TAG not in tags:
            self._client.set_tag(run_id, _DIGEST_TAG, digest)
        known.update(tags | {_DIGEST_TAG: digest})

    def attach(self, key: str, version: str, make: Callable[[], Mapping[str, bytes]]) -> None:
        """Give a run the files that `make` gives by name, unless it has this version of them."""
        run_id, tags = self._runs[key]
        if tags.get(_FILES_TAG) == version or key in self._deleted:
            return
        # The database of a store that was moved still names the old place.
        if self._folder and not self._client.get_run(run_id).info.artifact_uri.startswith(
            self._folder
        ):
            return
        with tempfile.TemporaryDirectory() as folder:
            for name, content in make().items():
                Path(folder, name).write_bytes(content)
            self._client.log_artifacts(run_id, folder)
        self._client.set_tag(run_id, _FILES_TAG, version)

    def mark_superseded(self, current_points: set[str]) -> None:
        """Points that the plan no longer has, as after a change of input, are tagged so."""
        for key, (run_id, tags) in self._runs.items():
            if tags.get("level") == "point" and key not in self._deleted:
                if key not in current_points and "superseded" not in tags:
                    self._client.set_tag(run_id, "superseded", "true")
                elif key in current_points and "superseded" in tags:
                    self._client.delete_tag(run_id, "superseded")

    def _find_runs(self, condition: str) -> None:
        search, token = f"tags.`{STORE_TAG}` = '{self._store_id}'{condition}", None
        everything = self._mlflow.entities.ViewType.ALL
        while True:
            page = self._client.search_runs(
                [self.experiment_id], search, everything, page_token=token
            )
            for run in page:
                key = run.data.tags[_KEY_TAG]
                self._runs[key] = run.info.run_id, dict(run.data.tags)
                if run.info.lifecycle_stage == "deleted":
                    self._deleted.add(key)
            if not (token := page.token):
                return


def _texts(values: dict[str, Any]) -> dict[str, str]:
    texts = {
        k: v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for k, v in values.items()
    }
    return {safe_key(key): text[:_LONGEST_VALUE] for key, text in texts.items()}
