"""Sending a sweep, its inputs and its own code to a cluster through Ray Jobs."""

import json
import logging
import shlex
import shutil
import sys
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from paleosweep.api.running import default_out, plan_sweep
from paleosweep.cli.ray_jobs import MOST_JOB_BYTES, check_cluster, send_job
from paleosweep.engine.runners.cluster import require_reachable
from paleosweep.engine.runners.release import installed_release
from paleosweep.errors import InputError, StoreError
from paleosweep.inputs.sources import SHIPPED_MATCHES
from paleosweep.settings.context import SourceFile
from paleosweep.settings.sweep import Sweep
from paleosweep.store.files import LocalFiles, open_files
from paleosweep.store.sent_inputs import file_sizes, has_input, send_input
from paleosweep.store.store import Store

logger = logging.getLogger(__name__)

JOB_FILE = "paleosweep-job.json"
SHIPPED_INPUTS = "paleosweep-inputs"
STORED_COPIES = "stand_ins"  # its key for the shipped copies, as earlier releases write it
_ENTRY_BYTES = 1024  # what a file adds to the job beyond its content, at most


def submit_sweep(
    sweep: Sweep, address: str, out: str | None, workers: int | None, keeps_results: bool
) -> None:
    if not address.startswith(("http://", "https://")):
        raise InputError(f"--address {address}: give the dashboard's URL, as in http://HOST:8265")
    location = open_files(out or default_out(sweep)).location
    plan = plan_sweep(sweep)
    require_reachable(address)
    release = installed_release()
    shipment = plan.project.shipment()
    job: dict[str, Any] = {"name": sweep.name, "document": sweep.document, "release": release}
    job |= {"folder": str(sweep.folder), "keep_results": keeps_results}
    job |= {"import_roots": sorted(set(plan.project.folder.tops.values()) - {"."})}
    job |= {"out": location, "workers": workers}
    room = _room_for_inputs(shipment.contents) - len(json.dumps(job))
    try:
        large = _too_large(plan.sources, room)
        if large:
            _send_through_store(large, location, address, release)
        else:
            check_cluster(address, release)
        with tempfile.TemporaryDirectory(prefix="paleosweep-") as name:
            folder = Path(name)
            job[STORED_COPIES] = _copy_inputs(plan.sources, folder, large)
            job["checksums"] = {_copy_key(source): source.sha256 for source in plan.sources}
            (folder / JOB_FILE).write_text(json.dumps(job))
            shipment.write(folder)
            job_id = send_job(address, folder)
    except OSError as error:
        raise InputError(f"the job cannot be packed: {error}") from None
    print(job_id, flush=True)
    print(
        f"Follow it:  ray job logs --follow --address {address} {job_id}\n"
        f"Stop it:    ray job stop --address {address} {job_id}\n"
        f"Results:    paleosweep status {shlex.quote(location)}\n"
        "To resume it, submit it again with the same --out; --keep-results outlasts your edits.",
        file=sys.stderr,
    )


def _room_for_inputs(code: Mapping[str, bytes]) -> int:
    size = sum(len(content) + _ENTRY_BYTES for content in code.values())
    if size > MOST_JOB_BYTES:
        largest = sorted(code, key=lambda key: -len(code[key]))[:3]
        raise InputError(
            f"your code and the files that it names take {size // 2**20} MiB, and a Ray job holds "
            f"{MOST_JOB_BYTES // 2**20}; the largest are {', '.join(largest)}. "
            "Make data files keys of the type Source, which may have any size"
        )
    return MOST_JOB_BYTES - size


def _too_large(sources: list[SourceFile], room: int) -> list[SourceFile]:
    """Those that are left when the job has been filled with the smallest."""
    sizes = {
        _copy_key(source): sum(size + _ENTRY_BYTES for size in file_sizes(source.path).values())
        for source in sources
    }
    for key in sorted(sizes, key=sizes.__getitem__):
        if (room := room - sizes[key]) >= 0:
            del sizes[key]
    return [source for source in sources if _copy_key(source) in sizes]


def _send_through_store(
    sources: list[SourceFile], location: str, address: str, release: str
) -> None:
    logger.info(
        "too large for a Ray job, and so going through --out, which both this machine and the "
        "cluster must reach: %s",
        ", ".join(source.name for source in sources),
    )
    try:
        with Store.claim(location) as (store, _):
            check_cluster(address, release, location, store.id)
            for source in sources:
                if not has_input(store.files, source.sha256):
                    logger.info("sending %s", source.name)
                    send_input(store.files, source.path, source.sha256)
    except StoreError as error:  # nothing has been started
        raise InputError(str(error)) from None


def _copy_inputs(
    sources: list[SourceFile], folder: Path, left_out: Collection[SourceFile] = ()
) -> dict[str, str]:
    """Catalog files go too, since the nodes of many clusters cannot download."""
    shipped_copies = {source.name: _copy_key(source) for source in sources}
    for source in sources:
        if source in left_out:
            continue
        if source.path.is_dir():  # Ray would leave out hidden folders and what Git ignores
            send_input(LocalFiles(folder / SHIPPED_INPUTS), source.path, source.sha256)
        else:
            (copy := folder / _copy_key(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source.path, copy)
    patterns = sorted({pattern for source in sources for pattern in source.patterns})
    for number, pattern in enumerate(patterns):
        shipped_copies[pattern] = f"{SHIPPED_INPUTS}/pattern-{number}/{SHIPPED_MATCHES}"
        listing = folder / shipped_copies[pattern]
        listing.parent.mkdir(parents=True)
        listing.write_text(json.dumps([s.name for s in sources if pattern in s.patterns]))
    return shipped_copies


def _copy_key(source: SourceFile) -> str:
    return f"{SHIPPED_INPUTS}/{source.sha256[:16]}/{source.path.name}"
