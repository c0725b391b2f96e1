"""What the driver has put into Ray's object store for its actors, each thing once."""

import ray

from paleosweep.engine.planning.plan import Point
from paleosweep.engine.runners.source_copies import Chunks, put_source
from paleosweep.engine.runners.worker import PointHandle
from paleosweep.errors import SweepStopped
from paleosweep.settings.context import SourceFile


class Deliveries:
    """`sources` has those that an actor has asked for, by their checksums."""

    def __init__(self) -> None:
        self.sources: dict[str, Chunks] = {}
        self._handles: dict[str, PointHandle] = {}
        self._inputs: dict[int, ray.ObjectRef] = {}

    def handle(self, point: Point) -> PointHandle:
        if point.id not in self._handles:
            if id(point.inputs) not in self._inputs:
                self._inputs[id(point.inputs)] = ray.put(point.inputs)
            settings = ray.put((point.experiment, point.sampler))
            self._handles[point.id] = PointHandle(
                point.id, settings, self._inputs[id(point.inputs)]
            )
        return self._handles[point.id]

    def add_source(self, source: SourceFile) -> None:
        if source.sha256 not in self.sources:
            try:
                self.sources[source.sha256] = put_source(source)
            except OSError as error:
                raise SweepStopped(f"{source.name} cannot be sent to an actor: {error}") from None
