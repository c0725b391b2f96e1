"""Which of a cluster's nodes actors may use, and whether to ask an autoscaler for more."""

import logging
import time
from collections.abc import Mapping

import ray

from paleosweep.engine.runners.cluster import check_node, node_problem, working_nodes
from paleosweep.engine.runners.release import installed_release, installed_versions
from paleosweep.errors import SweepStopped, redact
from paleosweep.settings.sections import Resources
from paleosweep.store.store import Store

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 30.0  # for usable nodes that are already on their way
_LONGEST_WAIT_SECONDS = 1800.0
_NODE_LABEL = "ray.io/node-id"


class Nodes:
    """A node is refused if it has another paleosweep, or cannot use the store.

    An autoscaler's next node would be like its last, so none is asked for while the latest to be
    judged is one that was refused. Refused nodes are left empty, for it to take away.
    """

    def __init__(self, store: Store, resources: Resources) -> None:
        self.release = installed_release()
        self._store = store
        self._resources = resources
        self._names: dict[str, str] = {}
        self._places: dict[str, int] = {}
        self._accepted: set[str] = set()
        self._refused: set[str] = set()
        self._latest_refusal: str | None = None
        self._checked: set[str] = set()
        self._checks: dict[ray.ObjectRef, str] = {}
        self._libraries: list[Mapping[str, str]] = []
        self._last_usable = time.monotonic()

    @property
    def room(self) -> int:
        """How many actors the living nodes that were not refused can hold."""
        return sum(places for node, places in self._places.items() if node not in self._refused)

    @property
    def may_grow(self) -> bool:
        return self._latest_refusal is None

    @property
    def is_checking(self) -> bool:
        return bool(self._checks)

    def is_refused(self, node: str) -> bool:
        return node in self._refused

    def selector(self) -> dict[str, str]:
        """Ray's `label_selector` for a new actor."""
        if not self.may_grow:  # no new node can match this
            return {_NODE_LABEL: f"in({','.join(sorted(self._places.keys() - self._refused))})"}
        return {_NODE_LABEL: f"!in({','.join(sorted(self._refused))})"} if self._refused else {}

    def survey(self) -> None:
        needs = {"CPU": self._resources.cpus, "memory": self._resources.memory}
        self._places = {}
        for node in working_nodes():
            self._names[node["NodeID"]] = node["NodeManagerHostname"]
            self._places[node["NodeID"]] = min(
                int(node["Resources"].get(name, 0) // need) for name, need in needs.items() if need
            )
        answered, _ = ray.wait(list(self._checks), num_returns=len(self._checks) or 1, timeout=0)
        for check in answered:
            node_id = self._checks.pop(check)
            if problem := node_problem(check):
                self.refuse(node_id, problem)

    def check_newcomers(self) -> None:
        """For when an actor cannot start, and so cannot say on which node it was, or why."""
        for node in self._places.keys() - self._checked - self._refused:
            self._checked.add(node)
            self._checks[check_node(node, self.release, self._store)] = node

    def accept(self, node: str, libraries: Mapping[str, str]) -> None:
        if node not in self._accepted and node not in self._refused:
            self._latest_refusal = None
        self._accepted.add(node)
        if libraries not in self._libraries:
            self._libraries.append(libraries)
            own = installed_versions(libraries)
            if changes := [f"{n} {v}, not {own[n]}" for n, v in libraries.items() if v != own[n]]:
                logger.warning(
                    "%s has %s as the driver does; its draws may differ in their last bits",
                    self._name(node),
                    ", and ".join(changes),
                )

    def refuse(self, node: str, problem: str) -> None:
        if node not in self._refused:
            self._refused.add(node)
            self._latest_refusal = redact(f"{self._name(node)} {problem}")
            logger.warning(
                "%s. It gets no new actors, and no more nodes are asked for", self._latest_refusal
            )

    def require_usable(self, has_actors: bool) -> None:
        """Raise `SweepStopped` if there has long been no node for an actor."""
        if has_actors or self.room:
            self._last_usable = time.monotonic()
        waited = time.monotonic() - self._last_usable
        if self._latest_refusal and waited > _PATIENCE_SECONDS:
            raise SweepStopped(f"no usable node is left: {self._latest_refusal}")
        if waited > _LONGEST_WAIT_SECONDS:
            raise SweepStopped(
                f"for {waited / 60:.0f} minutes the cluster has had no node with room for "
                f"{booking(self._resources)}; add one, or ask for less under resources"
            )

    def _name(self, node: str) -> str:
        if node not in self._names:
            self._names |= {each["NodeID"]: each["NodeManagerHostname"] for each in ray.nodes()}
        return f"the node {self._names.get(node, node)}"


def booking(resources: Resources) -> str:
    memory = resources.memory.human_readable() if resources.memory else "any memory"
    return f"{resources.cpus} CPUs and {memory}"
