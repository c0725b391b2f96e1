"""What this process may use of its machine, which Ray would take to be all its own."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from paleosweep.errors import InputError

# A socket's path holds 107 bytes, or 103 on macOS, and Ray adds up to 66 to its folder's.
_MOST_FOLDER_BYTES = (103 if sys.platform == "darwin" else 107) - 66
_PREFIX = "ps-"
_MOST_PARENT_BYTES = _MOST_FOLDER_BYTES - len(f"/{_PREFIX}12345678")
_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")

_OBJECT_STORE_SHARE = 0.15
_LEAST_OBJECT_STORE_BYTES = 80 * 2**20  # Ray refuses less than 75 MiB
_MOST_OBJECT_STORE_BYTES = 8 * 2**30

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


@contextmanager
def short_temporary_folder() -> Iterator[Path]:
    """A new folder that only this user can enter, with a path short enough for Ray's sockets."""
    folder = _make_short_folder()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def usable_cpus() -> int:
    """The least of the CPU affinity, a cgroup's quota, and a SLURM job's CPUs on this node."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    limits += _positive(os.environ.get("SLURM_CPUS_ON_NODE", ""))
    for group in _cgroups("cpu"):
        quota_and_period = _positive(
            _read(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        )
        if len(quota_and_period) == 2:  # no quota is written as "max" or -1
            limits.append(max(1, quota_and_period[0] // quota_and_period[1]))
    return min(limits)


def usable_memory() -> int:
    """In bytes, the least of the free memory, a cgroup's limit, and a SLURM job's on this node."""
    import psutil

    limits = [psutil.virtual_memory().available]
    cpus = _positive(os.environ.get("SLURM_CPUS_ON_NODE", "")) or [usable_cpus()]
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", cpus[0])):
        limits += [count * size * 2**20 for size in _positive(os.environ.get(name, ""))]
    for group in _cgroups("memory"):
        limits += _positive(_read(group, "memory.max", "memory.limit_in_bytes"))
    return min(limits)


def memory_shares() -> tuple[int, int]:
    """The usable memory in two parts, in bytes: what actors can book, and Ray's object store."""
    total = usable_memory()
    for_objects = min(int(_OBJECT_STORE_SHARE * total), _MOST_OBJECT_STORE_BYTES)
    for_objects = max(for_objects, _LEAST_OBJECT_STORE_BYTES)
    return max(total - for_objects, 1), for_objects


def _make_short_folder() -> Path:
    chosen = [os.environ.get("RAY_TMPDIR"), tempfile.gettempdir(), *_SHORT_FOLDERS]
    for parent in (Path(name).absolute() for name in chosen if name):
        if len(os.fsencode(parent)) <= _MOST_PARENT_BYTES:
            with suppress(OSError):
                return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    raise InputError(
        "Ray needs a temporary folder with a short path for its sockets; set RAY_TMPDIR to one "
        f"that you can write to, of at most {_MOST_PARENT_BYTES} characters, or run --in-process"
    )


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in either version's layout."""
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (_CGROUP_ROOT / controllers / each for each in (group, *group.parents))


def _read(folder: Path, *names: str) -> str:
    """The text of those files that exist."""
    texts = []
    for name in names:
        with suppress(OSError):
            texts.append((folder / name).read_text())
    return " ".join(texts)


def _positive(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal() and int(word)]
