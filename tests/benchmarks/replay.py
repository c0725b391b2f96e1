"""Workers that sleep where those of `european-twins` computed, and give what those gave."""

import asyncio
import gc
import math
import sys
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from unittest.mock import patch

import ray

from paleosweep.engine.driver import Launch, drive
from paleosweep.engine.runners import actors, nodes
from paleosweep.engine.runners.in_process import LocalWorker
from paleosweep.engine.runners.pool import Reply
from paleosweep.engine.scheduling.pooling import finished_records, pool_task
from paleosweep.engine.work import tasks
from paleosweep.engine.work.chains import ChainProgress
from paleosweep.engine.work.tasks import (
    CHAIN_STRETCH_SECONDS,
    AssessTask,
    ChainTask,
    PartTask,
    PoolTask,
    RemoveTask,
    StepTask,
)
from paleosweep.engine.work.witness import Witness
from paleosweep.store.ledger import Ledger


@dataclass
class Recording:
    """The seconds of real tasks, and the units of work that they did, by their `subject`."""

    seconds: Counter = field(default_factory=Counter)
    units: Counter = field(default_factory=Counter)
    outcomes: dict = field(default_factory=dict)
    blocks: dict = field(default_factory=dict)
    pooled: object = None
    pooling_seconds: dict = field(default_factory=dict)
    """Those of any pooling, and those that each further trial, score and part adds."""


def model_of(experiment):
    return experiment.model.process, experiment.model.covariance


def subject(task, model):
    """All seeds and replicates of a model's case are replayed from one."""
    match task:
        case ChainTask(ticket):
            return "chain", model, *ticket.case.values()
        case AssessTask(ticket, draws):
            return "assess", model, *ticket.case.values(), draws
        case StepTask(step):
            return "step", step.key
    return type(task).__name__


def units(task, outcome):
    match task:
        case ChainTask(known_iteration=known):
            return outcome[0].iteration - (known or 0)
        case RemoveTask(keys):
            return len(keys)
    return 1


@contextmanager
def _replacing(run):
    """`run` takes the place of each task's method, and gets that method first."""
    with ExitStack() as stack:
        for kind in (ChainTask, AssessTask, StepTask, PoolTask, PartTask, RemoveTask):

            def method(task, *arguments, real=kind.run):
                return run(real, task, *arguments)

            stack.enter_context(patch.object(kind, "run", method))
        yield


def record(plan, out):
    """Run the plan in this process, and time its tasks."""
    recording = Recording()

    def timed(real, task, workspace, *arguments):
        start = time.monotonic()
        outcome = real(task, workspace, *arguments)
        key = subject(task, model_of(workspace.experiment))
        recording.seconds[key] += time.monotonic() - start
        recording.units[key] += units(task, outcome)
        recording.outcomes[key] = deepcopy(outcome)
        if isinstance(task, ChainTask):
            recording.blocks[key] = workspace.layout(task.ticket).block, workspace.sampler.warmup
        return outcome

    with _replacing(timed):
        store, _ = drive(plan, out, Launch(in_process=True, shows_progress=False))
    _time_pooling(recording, plan, store)
    return recording


def _time_pooling(recording, plan, store):
    point = plan.points[0]
    done = finished_records(point.stored, plan.stored, Ledger(store.files))
    task = pool_task(point.stored, done, "timed.zarr")
    workspace = LocalWorker(store.files, cpus=1).open(point)
    _, recording.pooled = part = PartTask(task).run(workspace)

    def seconds(copies, parts):
        start = time.monotonic()
        replace(task, trials=copies * task.trials, parts=parts * [part]).run(workspace)
        return time.monotonic() - start

    recording.pooling_seconds = {
        "any": (least := seconds(1, 1)),
        "trial": (seconds(30, 0) - least) / (30 * len(done)),
        "score": (seconds(3000, 1) - least) / (3000 * len(done)),
        "part": (seconds(1, 300) - least) / 300,
    }


class Replayers:
    """One asynchronous Ray actor that stands for all workers, so that each job is a real call."""

    def __init__(self, recording, models):
        self._recording = recording
        self._models = models
        gc.disable()  # its pauses would hold up all the workers at once
        self._trial_seconds = self._job_seconds = 0.0
        self._patches = ExitStack()
        self._patches.enter_context(_replacing(self._replay))
        clock = SimpleNamespace(monotonic=lambda: self._job_seconds)
        self._patches.enter_context(patch.object(tasks, "time", clock))

    def check(self, _release):
        return ray.get_runtime_context().get_node_id(), None, {}

    async def run(self, task, point, *_):
        """Only the recorded seconds count as work, and not a wait for this process."""
        self._job_seconds = 0.0
        outcome = task.run(SimpleNamespace(model=self._models[point.id], witness=Witness()))
        await asyncio.sleep(seconds := self._job_seconds)
        return Reply(outcome, seconds, "")

    def tidy(self):
        pass

    def trial_seconds(self):
        return self._trial_seconds

    def _replay(self, _, task, workspace, seconds=CHAIN_STRETCH_SECONDS):
        recording, key = self._recording, subject(task, workspace.model)
        if isinstance(task, PartTask | PoolTask):
            return self._pool(task)
        outcome = recording.outcomes[key]
        pace = recording.seconds[key] / recording.units[key]
        if isinstance(task, ChainTask):
            block, warmup = recording.blocks[key]
            goal = warmup + block * math.ceil(task.draws / block)
            stretch = block * max(1, math.ceil(seconds / (pace * block)))
            reached = min(goal, (task.known_iteration or 0) + stretch)
            outcome = ChainProgress(reached, pace * reached, outcome[0].statistics), reached == goal
        elif isinstance(task, AssessTask) and outcome.record:
            outcome = replace(outcome, record=outcome.record | {"id": task.ticket.id})
        self._job_seconds += (spent := pace * units(task, outcome))
        if isinstance(task, ChainTask | AssessTask):
            self._trial_seconds += spent
        return outcome

    def _pool(self, task):
        seconds = self._recording.pooling_seconds
        if isinstance(task, PartTask):
            self._job_seconds += seconds["trial"] * len(task.pooling.trials)
            return len(task.pooling.trials), self._recording.pooled
        self._job_seconds += seconds["any"] + seconds["part"] * len(task.parts)
        self._job_seconds += seconds["score" if task.parts else "trial"] * len(task.trials)
        return self._recording.outcomes["PoolTask"] | {"outputs": task.key}


@contextmanager
def simulated_cluster(recording, plan, cores):
    """Within a running Ray, the real pool finds `cores` CPUs, and its actors are `Replayers`.

    It gives a function for the seconds that they have spent on chains and their assessment.
    """
    ray.cloudpickle.register_pickle_by_value(sys.modules[__name__])
    models = {point.id: model_of(point.experiment) for point in plan.points}
    replayers = ray.remote(max_concurrency=cores)(Replayers).remote(recording, models)
    ray.get(replayers.tidy.remote())
    placed = SimpleNamespace(remote=lambda *_: replayers)
    node = ray.nodes()[0] | {"Resources": {"CPU": cores}}

    class SimulatedPool(actors.ActorPool):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self._class = SimpleNamespace(options=lambda **_: placed)

    with (
        patch.object(actors, "ActorPool", SimulatedPool),
        patch.object(nodes, "working_nodes", lambda: [node]),
        patch.object(ray, "kill", lambda _: None),
    ):
        yield lambda: ray.get(replayers.trial_seconds.remote())
    ray.kill(replayers)
