"""Real Ray clusters on this machine, with token authentication."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

import paleosweep
from support.processes import free_port

# Ray would start workers in advance, and most of those would never be used.
ON_DEMAND = {"enable_worker_prestart": False, "prestart_worker_first_driver": False}


@contextmanager
def ray_cluster(takes_jobs=False):
    """The dashboard that jobs need, and the log monitor, use CPU time even when idle."""
    from ray.cluster_utils import Cluster

    head = {"num_cpus": 2, "include_log_monitor": False, "_system_config": ON_DEMAND}
    # The agent's port is fixed by default, and tests run side by side.
    head |= {"dashboard_port": free_port(), "dashboard_agent_listen_port": free_port()}
    cluster = Cluster(initialize_head=True, head_node_args=head | {"include_dashboard": takes_jobs})
    cluster.jobs_url = f"http://127.0.0.1:{head['dashboard_port']}"
    try:
        yield cluster
    finally:
        cluster.shutdown()


@contextmanager
def extra_node(cluster, cpus=1, first_on_path=None):
    """It is killed without warning as the block ends. `first_on_path` hides installed packages."""
    with pytest.MonkeyPatch.context() as patch:
        if first_on_path:
            patch.setenv("PYTHONPATH", str(first_on_path), prepend=os.pathsep)
        node = cluster.add_node(num_cpus=cpus)
    try:
        yield node
    finally:
        cluster.remove_node(node, allow_graceful=False)


def other_release(folder):
    """A folder for the path, with a paleosweep that differs from this one by a line."""
    copy = Path(shutil.copytree(Path(paleosweep.__file__).parent, folder / "other/paleosweep"))
    with (copy / "errors.py").open("a") as file:
        file.write("# another commit\n")
    return copy.parent


def empty_release(folder):
    """The same, with a paleosweep that lacks all of today's modules."""
    (package := folder / "empty/paleosweep").mkdir(parents=True)
    (package / "__init__.py").touch()
    return package.parent


def stderr_so_far(command):
    return Path(command._folder, "stderr").read_text()
