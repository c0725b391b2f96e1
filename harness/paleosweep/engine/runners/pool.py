"""What the scheduler needs of a pool of actors. It knows nothing of Ray, so it can be simulated."""

import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from paleosweep.engine.scheduling.jobs import Job


@dataclass(eq=False)
class Actor:
    """An actor as the driver sees it, with the job that it is doing."""

    number: int
    job: Job | None = None
    since: float = field(default_factory=time.monotonic)
    """When it took its job, or fell idle."""


class Reply(NamedTuple):
    outcome: Any
    """The task's result, its `Failure`, a `StoreError`, or `SourceWanted`."""
    seconds: float
    printed: str


class Death(NamedTuple):
    """The actor died with the job in hand, which may have been the cause."""

    trace: str


Ending = tuple[Actor, Job, Reply | Death | None]
"""None if the job has to be handed out again through no fault of its own."""


class Pool(Protocol):
    idle: list[Actor]
    """The latest to fall idle is last. The scheduler pops those that it gives a job."""

    @property
    def busy(self) -> Collection[Actor]: ...

    def resize(self, startable_jobs: int) -> None:
        """Start and release actors. Raises `SweepStopped` if there can be none."""

    def assign(self, actor: Actor, job: Job) -> None:
        """Start the job on the actor, which is then busy."""

    def collect(self, seconds: float) -> Iterable[Ending]:
        """The jobs that have ended, after at most that wait. Their actors are idle, or gone."""

    def abort(self, actor: Actor) -> bool:
        """Kill a busy actor unless its job has just ended, and say whether it was killed."""

    def last_words(self, actor: Actor) -> tuple[str, str]:
        """The prints and the crash's frames of a dead actor; empty if its node is gone too."""
