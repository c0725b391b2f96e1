"""One run in an allocation: start Ray and the driver, watch them, and stop them in order."""

import logging
import math
import os
import secrets
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto

from paleosweep.cli.exits import BAD_INPUT, INTERRUPTED, SOME_FAILED
from paleosweep.cli.slurm.control import TimeLimit, node_names
from paleosweep.cli.slurm.job import python_command
from paleosweep.cli.slurm.node import RayNode, ending, ray_node
from paleosweep.cli.slurm.record import JobRecord
from paleosweep.cli.slurm.room import require_room
from paleosweep.cli.slurm.signals import LOOK_SECONDS
from paleosweep.cli.slurm.steps import WorkerStep, end_steps
from paleosweep.engine.runners.cluster import QUIET_ENVIRONMENT
from paleosweep.engine.runners.machine import memory_shares, usable_cpus

logger = logging.getLogger(__name__)

_JOINING_SECONDS = 30.0
_STOPPING_SECONDS = 15.0  # SLURM's KillWait, from SIGTERM to SIGKILL, is 30 s by default
_OWN_STATUSES = (0, SOME_FAILED, BAD_INPUT)


class Cause(Enum):
    SWEEP_ENDED = auto()
    OUT_OF_TIME = auto()
    TERMINATED = auto()
    RAY_LOST = auto()


@dataclass(frozen=True)
class Outcome:
    cause: Cause
    status: int


def run_in_allocation(record: JobRecord, signals: set[int]) -> Outcome:
    """The head and the driver run on this node. The record is saved once there is a store."""
    os.environ.update(
        QUIET_ENVIRONMENT,
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1",  # 0 would keep every listener on loopback
    )
    require_room(record.job.sweep, usable_cpus(), memory_shares()[0])
    nodes, limit = node_names(), TimeLimit()
    steps: list[WorkerStep] = []
    awaited_until = math.inf
    is_driving = is_saved = False
    with ExitStack() as stack:
        head = stack.enter_context(ray_node())
        stack.callback(end_steps, steps)
        driver = stack.enter_context(_driver())
        while not (outcome := _look(head, steps, driver, limit, signals)):
            if not steps and (address := head.address()):
                logger.info("Ray's head is at %s", address)
                steps += [WorkerStep(node, address) for node in nodes]
                awaited_until = time.monotonic() + _JOINING_SECONDS
            for step in steps:
                step.tend()
            # The driver refuses a store that the nodes cannot see, if they are there as it starts.
            if steps and not is_driving:
                is_late = time.monotonic() > awaited_until
                if is_driving := is_late or not any(step.is_awaited for step in steps):
                    _tell(driver, f"{head.address()}\n{record.job.to_json()}")
            is_saved = is_saved or (is_driving and record.save())
            time.sleep(LOOK_SECONDS)
    if is_driving and driver.returncode == 0:  # it may have finished as it was being stopped
        return Outcome(Cause.SWEEP_ENDED, 0)
    return outcome


def _look(
    head: RayNode,
    steps: list[WorkerStep],
    driver: subprocess.Popen[bytes],
    limit: TimeLimit,
    signals: set[int],
) -> Outcome | None:
    """How the run ends, if it is time for that."""
    if (status := driver.poll()) == 0:
        return Outcome(Cause.SWEEP_ENDED, status)
    problem = head.problem()
    if problem or status is not None:
        # SLURM signals every process of a job, and this one may be the last to hear.
        time.sleep(LOOK_SECONDS)
    if signals - {signal.SIGUSR1} or (status == INTERRUPTED and not problem):
        logger.info("the job was told to stop")
        return Outcome(Cause.TERMINATED, INTERRUPTED)
    if problem:
        logger.warning("Ray's head was lost: %s", problem)
        return Outcome(Cause.RAY_LOST, SOME_FAILED)
    if status is not None and status in _OWN_STATUSES:
        return Outcome(Cause.SWEEP_ENDED, status)
    if status is not None:
        logger.warning("the driver %s; it may need more memory", ending(status))
        return Outcome(Cause.RAY_LOST, SOME_FAILED)
    if steps and all(step.is_given_up for step in steps):
        logger.warning("no worker is left")
        return Outcome(Cause.RAY_LOST, SOME_FAILED)
    if signals or limit.is_near():
        logger.info("SIGUSR1 asks for a requeue" if signals else "the time limit is near")
        return Outcome(Cause.OUT_OF_TIME, INTERRUPTED)
    return None


@contextmanager
def _driver() -> Iterator[subprocess.Popen[bytes]]:
    command = python_command("paleosweep.cli.slurm.driver")
    with subprocess.Popen(command, stdin=subprocess.PIPE) as driver:
        try:
            yield driver
        finally:
            driver.terminate()
            with suppress(subprocess.TimeoutExpired):
                driver.wait(_STOPPING_SECONDS)
            driver.kill()  # its ledger is never more than a moment behind


def _tell(driver: subprocess.Popen[bytes], text: str) -> None:
    assert driver.stdin
    with suppress(BrokenPipeError), driver.stdin:
        driver.stdin.write(text.encode())
