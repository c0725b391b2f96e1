"""What an actor keeps between tasks: its points, shared results and built kernels."""

import time
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from paleocore.mcmc.kernel import Kernel
from paleosweep.engine.protocol.experiment import KEPT_KERNELS, Experiment, Trial
from paleosweep.engine.protocol.layout import Layout
from paleosweep.engine.work.witness import Witness
from paleosweep.settings.sections import Sampler
from paleosweep.store.bundles import unpack
from paleosweep.store.files import Files
from paleosweep.store.plans import Case

Value = TypeVar("Value")
KEPT_POINTS = 8
_STEP_BYTES = 200_000_000


class MissingStep(Exception):
    """A shared step's cached result has gone, or is damaged."""


class TrialTicket(NamedTuple):
    """`steps` gives the cache key of each shared step. `donor` is a trial with the same draws."""

    id: str
    case: Case
    replicate: int
    steps: Mapping[str, str]
    donor: str | None = None


class LeastRecentlyUsed:
    """Keeps the values that were used last, while their sizes sum to `capacity` at most."""

    def __init__(self, capacity: int, size: Callable[[Any], int] = lambda _: 1) -> None:
        self._room = capacity
        self._size = size
        self._values: OrderedDict[Any, Any] = OrderedDict()

    def get(self, key: Any, make: Callable[[], Value]) -> Value:
        if key not in self._values:
            self._values[key] = make()
            self._room -= self._size(self._values[key])
            while self._room < 0 and len(self._values) > 1:
                self._room += self._size(self._values.popitem(last=False)[1])
        self._values.move_to_end(key)
        return self._values[key]


@dataclass(frozen=True)
class Caches:
    """Results of shared steps and built kernels, which all of a worker's points draw on."""

    steps: LeastRecentlyUsed = field(
        default_factory=lambda: LeastRecentlyUsed(_STEP_BYTES, _bytes_of)
    )
    kernels: LeastRecentlyUsed = field(default_factory=lambda: LeastRecentlyUsed(KEPT_KERNELS))


@dataclass(frozen=True)
class Workspace:
    """One point, as a task sees it."""

    files: Files
    caches: Caches
    experiment: Experiment
    sampler: Sampler
    inputs: Any
    cpu_clock: Callable[[], float] = time.process_time
    witness: Witness = field(default_factory=Witness)

    def trial(self, ticket: TrialTicket) -> Trial:
        shared = {name: self._step(key) for name, key in ticket.steps.items()}
        seed, warmup = self.experiment.seed, self.sampler.warmup
        return Trial(self.inputs, ticket.case, ticket.replicate, seed, shared, warmup)

    def kernel(self, ticket: TrialTicket) -> Kernel:
        return self.caches.kernels.get(
            ticket.id, lambda: self.experiment.kernel(self.trial(ticket))
        )

    def layout(self, ticket: TrialTicket) -> Layout:
        layout = self.experiment.layout(self.inputs, ticket.case)
        if layout is None:
            raise ValueError("either every case of a point has a layout, or none has")
        return layout

    def _step(self, key: str) -> dict[str, Any]:
        def load() -> dict[str, Any]:
            if (arrays := unpack(self.files.read(step_key(key)))) is None:
                raise MissingStep(f"{step_key(key)} is missing or damaged; resume makes it again")
            return arrays

        return self.caches.steps.get(key, load)


def _bytes_of(arrays: Mapping[str, Any]) -> int:
    return sum(array.nbytes for array in arrays.values())


def step_key(key: str) -> str:
    return f"shared/{key}.npz"
