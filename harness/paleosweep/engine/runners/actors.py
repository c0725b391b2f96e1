"""The pool of actors, which grows and shrinks with the cluster and with the work."""

import itertools
import logging
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray import cloudpickle

from paleosweep.engine.runners.cluster import Cluster, on_node
from paleosweep.engine.runners.scratch import last_words, remove_scratch
from paleosweep.engine.runners.worker import Posting, Worker
from paleosweep.engine.scheduling.jobs import Job
from paleosweep.errors import InputError, SweepStopped, redact
from paleosweep.project.project import Project
from paleosweep.settings.sections import Resources
from paleosweep.store.store import Store

logger = logging.getLogger(__name__)

_IDLE_SECONDS = 15.0
_PATIENCE_SECONDS = 30.0
_MOST_FALSE_STARTS = 20
_ERRAND_SECONDS = 15.0
_TIDYING_SECONDS = 3.0


@dataclass(eq=False)
class Actor:
    """A Ray actor as the driver sees it, with the job that it is doing."""

    number: int
    handle: Any
    node: str = ""
    is_ready: bool = False
    job: Job | None = None
    since: float = field(default_factory=time.monotonic)
    """When it took its job, or fell idle."""


class ActorPool:
    """`calls` maps each call under way, a start-up check or a job, to its actor."""

    def __init__(
        self,
        cluster: Cluster,
        store: Store,
        resources: Resources,
        limit: int | None,
        project: Project,
    ) -> None:
        self._cluster = cluster
        self._run = uuid.uuid4().hex[:16]
        self._posting = ray.put(
            Posting(
                self._run,
                store.location,
                store.id,
                resources.cpus,
                cluster.home,
                project.shipment(),
                _pickled(project.held),
            )
        )
        self._nodes: set[str] = set()
        self._resources = resources
        self._limit = limit
        self._remote = ray.remote(num_cpus=resources.cpus, memory=int(resources.memory or 0))(
            Worker
        )
        self._numbers = itertools.count()
        self._actors: list[Actor] = []
        self._parked: list[Actor] = []
        self._false_starts = 0
        self._waiting_since: float | None = time.monotonic()
        self.calls: dict[ray.ObjectRef, Actor] = {}
        if cluster.is_embedded and not self._capacity():
            memory = resources.memory.human_readable() if resources.memory else "any memory"
            raise InputError(
                f"resources: this machine has no room for {resources.cpus} CPUs and {memory}; "
                "ask for less"
            )

    @property
    def ready(self) -> list[Actor]:
        return [actor for actor in self._actors if actor.is_ready]

    def resize(self, startable_jobs: int) -> None:
        busy = sum(actor.job is not None for actor in self._actors)
        room = self._capacity() - len(self._parked)
        if not self._cluster.is_embedded:
            # Actors that do not fit yet are what makes an autoscaler add nodes.
            room += max(1, len(self.ready))
        wanted = min(room, busy + startable_jobs, self._limit or room)
        for _ in range(wanted - len(self._actors)):
            self._start()
        now = time.monotonic()
        spare = [a for a in self._actors if a.job is None and now - a.since > _IDLE_SECONDS]
        spare.sort(key=lambda actor: actor.is_ready)
        for actor in spare[: max(0, len(self._actors) - max(wanted, 1))]:
            self.discard(actor)
        if self._waiting_since and now - self._waiting_since > _PATIENCE_SECONDS:
            logger.warning("waiting for the cluster to have room for an actor")
            self._waiting_since = None

    def started(self, actor: Actor, call: ray.ObjectRef) -> None:
        try:
            actor.node, problem = ray.get(call)
        except ray.exceptions.RayError as error:
            self.discard(actor)
            self._false_starts += 1
            if self._false_starts >= _MOST_FALSE_STARTS + len(self._actors):
                cause = redact(str(error)).strip().splitlines()[-1]
                raise SweepStopped(
                    f"actors cannot start; is paleosweep installed on every node? {cause}"
                ) from None
            return
        self._nodes.add(actor.node)
        if problem is None:
            actor.is_ready = True
            actor.since = time.monotonic()
            self._false_starts = 0
            self._waiting_since = None
        elif self._cluster.is_embedded:
            raise SweepStopped(f"an actor cannot use the store: {problem}")
        else:
            # It keeps its CPUs, or Ray would place the next actor on the same node.
            self._actors.remove(actor)
            self._parked.append(actor)
            logger.warning("a node that joined cannot use the store, and is left idle: %s", problem)

    def discard(self, actor: Actor) -> None:
        ray.kill(actor.handle)
        self._actors.remove(actor)
        self.calls = {call: owner for call, owner in self.calls.items() if owner is not actor}

    def last_words(self, actor: Actor) -> tuple[str, str]:
        """The prints and the crash's frames of a dead actor; empty if its node is gone too."""
        with suppress(ray.exceptions.RayError):
            errand = on_node(actor.node, last_words).remote(self._run, actor.number)
            printed, frames = ray.get(errand, timeout=_ERRAND_SECONDS)
            return redact(printed), redact(frames)
        return "", ""

    def close(self) -> None:
        if not self._cluster.is_embedded:
            # An idle actor tidies its node at once, where a task would have to start a process.
            idle = {a.node: a for a in self.ready + self._parked if a.job is None}
            errands = [
                idle[node].handle.tidy.remote()
                if node in idle
                else on_node(node, remove_scratch).remote(self._run)
                for node in self._nodes
            ]
            ray.wait(errands, num_returns=len(errands), timeout=_TIDYING_SECONDS)
        for actor in self._actors + self._parked:
            ray.kill(actor.handle)
        remove_scratch(self._run)

    def _start(self) -> None:
        number = next(self._numbers)
        actor = Actor(number, self._remote.remote(self._posting, number))
        self._actors.append(actor)
        self.calls[actor.handle.check.remote()] = actor

    def _capacity(self) -> int:
        needs = {"CPU": self._resources.cpus, "memory": self._resources.memory}
        return sum(
            min(int(node["Resources"].get(name, 0) // need) for name, need in needs.items() if need)
            for node in ray.nodes()
            if node["Alive"]
        )


def _pickled(held: dict[str, Any]) -> bytes:
    try:
        return cloudpickle.dumps(held)
    except Exception as error:  # an object may raise anything as it is pickled
        raise InputError(
            f"{', '.join(held)} cannot be sent to the actors ({error}); "
            "move it to a module, or run the sweep in-process"
        ) from None
