"""Trials that differ only in how their draws are scored: one samples, and the others copy."""

from collections import defaultdict
from collections.abc import Callable

from paleosweep.engine.planning.plan import Plan, Point
from paleosweep.engine.protocol.hashing import digest
from paleosweep.settings.own_code import whole_identity
from paleosweep.store.ledger import Ledger


class SharedChains:
    """Finds each trial a donor: the same trial of a point with equal `chain_settings`."""

    def __init__(self, plan: Plan, ledger: Ledger) -> None:
        self._ledger = ledger
        alike = defaultdict(list)
        for point in plan.points:
            if point.stored.has_chains:
                settings = point.experiment.chain_settings()
                alike[digest(whole_identity(settings), point.sampler, point.stored.cases)].append(
                    point
                )
        self._alike = {point.id: points for points in alike.values() for point in points}
        self._waiting: dict[str, list[Callable[[], None]]] = {}

    def finished(self, point: Point, index: int) -> str | None:
        """The id of a donor that is done, if there is one."""
        records = ((name, self._ledger.trials.get(name, {})) for name in self._of(point, index))
        return next((name for name, record in records if record.get("state") == "done"), None)

    def may_start(self, point: Point, index: int, retry: Callable[[], None]) -> bool:
        """If not, a donor is sampling, and `retry` is called when it has ended."""
        if self.finished(point, index):
            return True
        for name in self._of(point, index):
            if name in self._waiting:
                self._waiting[name].append(retry)
                return False
        self._waiting[point.stored.trial_ids[index]] = []
        return True

    def ended(self, trial_id: str) -> None:
        for retry in self._waiting.pop(trial_id, ()):
            retry()

    def _of(self, point: Point, index: int) -> list[str]:
        """A trial that is kept from earlier code is no donor."""
        others = (other.stored for other in self._alike[point.id] if other is not point)
        return [
            p.trial_ids[index]
            for p in others
            if not p.code or p.versions_of(index) is p.code.versions
        ]
