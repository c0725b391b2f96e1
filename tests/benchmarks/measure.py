"""Timing whole commands, as a user meets them."""

import logging
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from paleosweep.store.ledger import Ledger
from paleosweep.store.store import Store


@dataclass(frozen=True)
class Measured:
    seconds: float
    driver_bytes: int
    all_bytes: int
    """Of the driver and all that it started, with shared pages counted once."""
    actor_bytes: int
    """The most that any process but the driver held."""


def measure(*arguments):
    start, driver_bytes, all_bytes, actor_bytes, polls = time.monotonic(), 0, 0, 0, 0
    command = [sys.executable, "-m", "paleosweep", *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                driver_bytes = max(driver_bytes, driver.memory_info().rss)
                if polls % 10 == 0:
                    actor_bytes = max([actor_bytes, *map(peak_bytes, driver.children(True))])
                if (polls := polls + 1) % 100 == 0:  # this reading is slow
                    family = [driver, *driver.children(recursive=True)]
                    all_bytes = max(all_bytes, sum(p.memory_full_info().pss for p in family))
            time.sleep(0.1)
    assert driver.returncode == 0, f"{command} ended with status {driver.returncode}"
    return Measured(time.monotonic() - start, driver_bytes, all_bytes, actor_bytes)


def peak_bytes(process):
    """Linux keeps a process's peak, which a reading now and then would miss."""
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    return process.memory_info().rss


def start_ray():
    import ray

    ray.init(
        address="local",
        num_cpus=2,
        include_dashboard=False,
        logging_level=logging.ERROR,
        log_to_driver=False,
    )


def last_run(store: Path):
    """The driver's own timings."""
    return list(Ledger(Store.open(store).files).runs.values())[-1]
