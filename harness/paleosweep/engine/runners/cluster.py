"""Starting an embedded Ray that contacts no other host, or joining a running cluster."""

import logging
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paleosweep.engine.runners.environment import environment
from paleosweep.errors import InputError, redact
from paleosweep.settings.sections import Resources
from paleosweep.store.reach import store_problem
from paleosweep.store.store import Store

_CONNECT_SECONDS = 5
_NODE_CHECK_SECONDS = 120
_OBJECT_STORE_SHARE = 0.15  # of the free memory
_MOST_COUNTED_BYTES = 16 * 2**30
# Left as Ray sets it, a later `breakpoint()` in this process would wait for Ray's debugger.
_SET_BY_RAY = ("PYTHONBREAKPOINT",)

TOKEN_ADVICE = "its token is missing or wrong; set RAY_AUTH_MODE=token and RAY_AUTH_TOKEN"
QUIET_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


@dataclass(frozen=True)
class Cluster:
    """`home` is the user's own, for the actors of an embedded cluster to return to."""

    is_embedded: bool
    home: str | None = None


def require_reachable(address: str | None) -> None:
    """Ray itself would retry for minutes."""
    if address in (None, "auto"):
        return
    try:
        parts = urlsplit(address if "://" in str(address) else f"//{address}")
        endpoint = (parts.hostname, parts.port or {"http": 80, "https": 443}.get(parts.scheme))
    except ValueError:
        endpoint = (None, None)
    if not (endpoint[0] and endpoint[1]):
        raise InputError(redact(f"--address {address}: write HOST:PORT, or auto on a Ray node"))
    try:
        socket.create_connection((endpoint[0], endpoint[1]), _CONNECT_SECONDS).close()
    except OSError as error:
        cause = error.strerror or "no answer"
        raise InputError(redact(f"no Ray cluster can be reached at {address}: {cause}")) from None


@contextmanager
def connect(address: str | None, workers: int | None, resources: Resources) -> Iterator[Cluster]:
    """A Ray that the caller has already started is used as it is, and left running."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        if address is not None:
            raise InputError("Ray is already initialised; leave out the address, or shut it down")
        yield Cluster(is_embedded=False)
    elif address is None:
        with _embedded(workers, resources) as cluster:
            yield cluster
    else:
        with _joined(address):
            yield Cluster(is_embedded=False)


@contextmanager
def _embedded(workers: int | None, resources: Resources) -> Iterator[Cluster]:
    import psutil

    home = str(Path.home())
    with tempfile.TemporaryDirectory(prefix="paleosweep-") as private_home:
        # Without this file, a head asks the clouds' metadata services where it is running.
        Path(private_home, "ray_bootstrap_config.yaml").write_text("{}")
        lasting = QUIET_ENVIRONMENT | {
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # keeps every listener on loopback
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        with environment(lasting, _SET_BY_RAY):
            import ray
            from ray._private import ray_constants
            from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

            # Both were read once, if the caller imported or used Ray before.
            was_networked = ray_constants.ENABLE_RAY_CLUSTER
            ray_constants.ENABLE_RAY_CLUSTER = False
            AuthenticationTokenLoader.instance().reset_cache()
            try:
                with environment({"HOME": private_home, "PYTHONUSERBASE": site.getuserbase()}):
                    ray.init(
                        address="local",
                        num_cpus=workers and workers * resources.cpus,
                        num_gpus=0,
                        object_store_memory=int(
                            _OBJECT_STORE_SHARE
                            * min(psutil.virtual_memory().available, _MOST_COUNTED_BYTES)
                        ),
                        include_dashboard=False,
                        logging_level=logging.ERROR,
                        log_to_driver=False,
                    )
                yield Cluster(is_embedded=True, home=home)
            finally:
                ray.shutdown()
                ray_constants.ENABLE_RAY_CLUSTER = was_networked
                AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _joined(address: str) -> Iterator[None]:
    with environment(QUIET_ENVIRONMENT, _SET_BY_RAY):
        import ray

        try:
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as error:
            ray.shutdown()
            cause = redact(str(error)).strip().splitlines()[0]
            if "auth" in f"{type(error).__name__} {error}".lower():
                cause = TOKEN_ADVICE
            raise InputError(f"the Ray cluster at {address} cannot be joined: {cause}") from None
        try:
            yield
        finally:
            ray.shutdown()


def on_node(node_id: str, function: Callable[..., Any]) -> Any:
    """The function as a Ray task that runs on that node, and takes none of its CPUs."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    there = NodeAffinitySchedulingStrategy(node_id, soft=False)
    return ray.remote(num_cpus=0, max_retries=0)(function).options(scheduling_strategy=there)


def require_store_on_every_node(store: Store) -> None:
    """Raise `InputError` if a node with CPUs cannot use the store."""
    import ray

    checks = {
        on_node(node["NodeID"], store_problem).remote(store.location, store.id): node
        for node in ray.nodes()
        if node["Alive"] and node["Resources"].get("CPU")
    }
    answered, _ = ray.wait(list(checks), num_returns=len(checks), timeout=_NODE_CHECK_SECONDS)
    for check in answered:
        try:
            problem = ray.get(check)
        except ray.exceptions.RayError:
            continue  # the node has gone; actors check again wherever they start
        if problem:
            raise InputError(
                f"the node {checks[check]['NodeManagerHostname']} cannot use {store.location}: "
                f"{problem}; give --out a folder that all nodes share, or an S3 URL"
            )
