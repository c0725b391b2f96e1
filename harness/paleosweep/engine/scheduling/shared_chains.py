"""Trials that differ only in how their draws are scored: one samples, and the others copy."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from paleosweep.engine.planning.plan import Plan, Point
from paleosweep.engine.protocol.hashing import digest
from paleosweep.settings.own_code import whole_identity
from paleosweep.store.ledger import Ledger


class SharedChains:
    """Finds each trial a donor: the same trial of a point with equal `chain_settings`.

    `to_run` are the trials that this run has to make, by their point and their place in it.
    """

    def __init__(self, plan: Plan, ledger: Ledger, to_run: Iterable[tuple[Point, int]]) -> None:
        self._ledger = ledger
        alike = defaultdict(list)
        for point in plan.points:
            if point.stored.has_chains:
                settings = point.experiment.chain_settings()
                alike[digest(whole_identity(settings), point.sampler, point.stored.cases)].append(
                    point
                )
        self._alike = {point.id: points for points in alike.values() for point in points}
        self._to_run = {p.stored.trial_ids[i] for p, i in to_run if self._alike.get(p.id, [])[1:]}
        self._waiting: dict[str, list[Callable[[], None]]] = {}
        self._held: dict[str, Callable[[], None]] = {}

    def first_alike(self, point: Point) -> Point:
        return self._alike.get(point.id, [point])[0]

    def finished(self, point: Point, index: int) -> str | None:
        """The id of a donor that is done and still has its draws, if there is one."""
        for name in self._donors(point, index):
            record = self._ledger.trials.get(name, {})
            if record.get("state") == "done" and ("kept" not in record or name in self._held):
                return name
        return None

    def may_start(self, point: Point, index: int, retry: Callable[[], None]) -> bool:
        """If not, a donor is sampling, and `retry` is called when it has ended."""
        if self.finished(point, index):
            return True
        for name in self._donors(point, index):
            if name in self._waiting:
                self._waiting[name].append(retry)
                return False
        self._waiting[point.stored.trial_ids[index]] = []
        return True

    def when_spare(self, point: Point, index: int, drop: Callable[[], None]) -> None:
        """Call `drop` once no trial is left that could copy this one's draws."""
        if self._to_run.isdisjoint(self._group(point, index)):
            drop()
        else:
            self._held[point.stored.trial_ids[index]] = drop

    def ended(self, point: Point, index: int) -> None:
        trial_id = point.stored.trial_ids[index]
        self._to_run.discard(trial_id)
        for retry in self._waiting.pop(trial_id, ()):
            retry()
        if self._to_run.isdisjoint(group := self._group(point, index)):
            for name in self._held.keys() & group:
                self._held.pop(name)()

    def _group(self, point: Point, index: int) -> list[str]:
        return [other.stored.trial_ids[index] for other in self._alike.get(point.id, ())]

    def _donors(self, point: Point, index: int) -> list[str]:
        """A trial that is kept from earlier code is no donor."""
        others = (other.stored for other in self._alike[point.id] if other is not point)
        return [
            p.trial_ids[index]
            for p in others
            if not p.code or p.versions_of(index) is p.code.versions
        ]
