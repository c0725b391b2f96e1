"""The long-lived Ray actor."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass

import ray
from ray import cloudpickle
from threadpoolctl import threadpool_limits

from paleosweep.engine.planning.plan import NUMERICAL_PACKAGES
from paleosweep.engine.runners.pool import Reply
from paleosweep.engine.runners.release import installed_versions, machine_problem
from paleosweep.engine.runners.scratch import (
    crash_file,
    prints_file,
    remove_scratch,
    scratch_folder,
)
from paleosweep.engine.runners.source_copies import Chunks, SourceCopies, SourceWanted
from paleosweep.engine.runners.threads import THREAD_VARIABLES
from paleosweep.engine.runners.witnesses import ActorWitness
from paleosweep.engine.work.failures import attempt
from paleosweep.engine.work.tasks import Task
from paleosweep.engine.work.workspace import KEPT_POINTS, Caches, LeastRecentlyUsed, Workspace
from paleosweep.errors import StoreError
from paleosweep.project.project import Project, Shipment, current
from paleosweep.settings.context import SourceFile
from paleosweep.store.files import open_files


@dataclass(frozen=True)
class Posting:
    """What each actor is told as it starts. `home` is for those of an embedded cluster."""

    run: str
    location: str
    store_id: str
    cpus: int
    home: str | None
    shipment: Shipment
    held: bytes
    """The project's objects of `__main__`, pickled."""


@dataclass(frozen=True)
class PointHandle:
    """References in the object store, which an actor fetches the first time it meets a point."""

    id: str
    settings: ray.ObjectRef
    inputs: ray.ObjectRef


class Worker:
    """Runs one task at a time on `cpus` threads, and keeps its recent points and kernels."""

    def __init__(self, posting: Posting, number: int) -> None:
        if posting.home is not None:  # an embedded cluster starts in a private one
            os.environ["HOME"] = posting.home
        for name in (*THREAD_VARIABLES, "NUMBA_NUM_THREADS"):
            os.environ[name] = str(posting.cpus)
        threadpool_limits(posting.cpus)
        self._posting = posting
        self._caches = Caches()
        self._workspaces = LeastRecentlyUsed(KEPT_POINTS)
        (scratch := scratch_folder(posting.run)).mkdir(0o700, exist_ok=True)
        self._witness = ActorWitness(
            prints_file(posting.run, number), crash_file(posting.run, number)
        )
        self._copies = SourceCopies(scratch / "sources")
        SourceFile.locator = self._copies.locate
        Project.receive(posting.shipment, scratch / f"project-{number}")

    def check(self, release: str) -> tuple[str, str | None, dict[str, str]]:
        """This actor's node, what keeps it from working if anything, and its libraries."""
        posting = self._posting
        if not (problem := machine_problem(release, posting.location, posting.store_id)):
            self._witness.tell(open_files(posting.location))
        node = ray.get_runtime_context().get_node_id()
        return node, problem, installed_versions(NUMERICAL_PACKAGES)

    def ping(self) -> bool:
        return True

    def run(
        self,
        task: Task,
        point: PointHandle,
        time_limit: float | None,
        sources: Mapping[str, Chunks],
    ) -> Reply:
        self._copies.sent = sources
        start = time.monotonic()
        try:
            workspace = self._workspaces.get(point.id, lambda: self._open(point))
            self._witness.end()  # Ray's own lines, and the prints of imports, are not a trial's
            start = time.monotonic()
            outcome = attempt(lambda: task.run(workspace), time_limit)
        except StoreError as error:
            outcome = StoreError(str(error))
        except SourceWanted as wanted:
            outcome = wanted
        return Reply(outcome, time.monotonic() - start, self._witness.end())

    def tidy(self) -> None:
        remove_scratch(self._posting.run)

    def _open(self, point: PointHandle) -> Workspace:
        if not (held := current().held):
            held |= cloudpickle.loads(self._posting.held)
        (experiment, sampler), inputs = ray.get([point.settings, point.inputs])
        files = open_files(self._posting.location)
        return Workspace(files, self._caches, experiment, sampler, inputs, witness=self._witness)
