"""What an edit of the user's code means for a store's finished trials.

By default they run anew, since the code is in their ids. On request they are kept instead: the new
plan then lists their old ids, beside a record of the code that made them.
"""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, get_args

from paleosweep.engine.planning.plan import Plan, Point, trial_ids
from paleosweep.engine.protocol.hashing import digest
from paleosweep.settings.own_code import is_own_key
from paleosweep.store.code_records import CodeRecord, KeptTrials, describe_changes
from paleosweep.store.plans import StoredPlan, StoredPoint
from paleosweep.store.store import Store

logger = logging.getLogger(__name__)


def in_store(
    plan: Plan, store: Store, is_finished: Callable[[str], bool], keeps_results: bool
) -> Plan:
    """The plan as it applies to a store with trials of other code. It logs what differs."""
    if not any(point.stored.code for point in plan.points):
        return plan
    history = _History(list(store.plans()), plan.stored)
    tally = _Tally()
    points = {}
    for planned in plan.points:
        point = history.adopted(planned)
        if point is not planned and not history.first_code:
            tally.adopted += sum(map(is_finished, point.stored.trial_ids))
        if earlier := history.latest(point):
            kept = _lacking(point.stored, earlier, is_finished)
            tally.add(point.stored, earlier, kept.values())
            if kept and keeps_results:
                point = _keeping(point, earlier, kept)
        points[planned.id] = point
    tally.say(keeps_results)
    if history.plans and not tally.changed:
        _say_what_is_new(history.plans[0], points.values(), is_finished)
    stored = [replace(points[p.id].stored, labels=p.labels) for p in plan.stored.points]
    return replace(plan, points=list(points.values()), stored=replace(plan.stored, points=stored))


class _History:
    """A store's `plans`, from the latest back, in which to look for the points of `now`."""

    def __init__(self, plans: list[StoredPlan], now: StoredPlan) -> None:
        self.plans = plans
        self._unrecorded: dict[str, list[tuple[StoredPlan, StoredPoint]]] = {}
        self._recorded: dict[str, list[StoredPoint]] = {}
        records = [point.code for plan in (now, *plans) for point in plan.points if point.code]
        self._common_keys = set(records[0].values).intersection(*(r.values for r in records))
        for plan in plans:
            for point in plan.points:
                if point.code:
                    self._recorded.setdefault(self._bucket(point.code), []).append(point)
                else:
                    self._unrecorded.setdefault(point.id, []).append((plan, point))

    @cached_property
    def first_code(self) -> list[dict[str, str]]:
        """The versions that the store saw first, which those without a record are taken to have."""
        recorded = ([p.code.versions for p in plan.points if p.code] for plan in self.plans[::-1])
        return next(filter(None, recorded), [])

    def adopted(self, point: Point) -> Point:
        """With the ids of a release that kept no record of code, if the store has those."""
        code = point.stored.code
        if not (code and self._without_record(point)):
            return point
        if self.first_code and code.versions not in self.first_code:
            return point
        stored = point.stored
        ids = trial_ids(point.plain_id, stored.cases, len(stored.trial_ids) // len(stored.cases))
        return replace(point, stored=replace(stored, id=point.plain_id, trial_ids=ids), salt="")

    def latest(self, point: Point) -> StoredPoint | None:
        """The same settings as they were last run, with whatever code.

        Only the last run counts, or a resume would bring back what a `run` had set aside.
        """
        if not (code := point.stored.code):
            return None
        for then in self._recorded.get(self._bucket(code), ()):
            if then.code and code.has_same_settings(then.code):
                return then
        return self._without_record(point)

    def _bucket(self, code: CodeRecord) -> str:
        """It spares a large grid the comparison of every point with every other."""
        return digest({key: code.values[key] for key in self._common_keys})

    def _without_record(self, point: Point) -> StoredPoint | None:
        """Those ids leave defaults out, so each plan must show that the values were today's."""
        found = self._unrecorded.get(point.plain_id, [])
        agrees = all(_has_same_settings(point, then, plan) for plan, then in found)
        return found[0][1] if found and agrees else None


def _has_same_settings(point: Point, then: StoredPoint, plan: StoredPlan) -> bool:
    now, kind = point.stored.settings, type(point.experiment)
    for key, value in then.settings.items():
        is_file = isinstance(value, str) and value in plan.inputs  # its checksum is in the id
        if not is_file and (key not in now or digest(now[key]) != digest(value)):
            return False
    # Null is not among the settings, so a key that they lack is new only if it cannot be null.
    for key in now.keys() - then.settings.keys():
        if is_own_key(kind, top := key.partition(".")[0]) and top in kind.model_fields:
            annotation = kind.model_fields[top].annotation
            if top != key or annotation is Any or type(None) in get_args(annotation):
                return False
    return True


def _lacking(
    point: StoredPoint, earlier: StoredPoint, is_finished: Callable[[str], bool]
) -> dict[int, int]:
    """The trials that only the earlier point has finished: their places now, and then."""
    if earlier.id == point.id:
        return {}
    cases = {digest(case): number for number, case in enumerate(earlier.cases)}
    now, then = (len(p.trial_ids) // len(p.cases) for p in (point, earlier))
    places = {
        number * now + replicate: cases[key] * then + replicate
        for number, key in enumerate(map(digest, point.cases))
        if key in cases
        for replicate in range(min(now, then))
    }
    return {
        new: old
        for new, old in places.items()
        if is_finished(earlier.trial_ids[old]) and not is_finished(point.trial_ids[new])
    }


def _keeping(point: Point, earlier: StoredPoint, places: dict[int, int]) -> Point:
    """The point gets an id of its own, so that its pooled row never passes for the pure one's."""
    assert point.stored.code
    ids = list(point.stored.trial_ids)
    groups: dict[str, KeptTrials] = {}
    for new, old in places.items():
        ids[new] = earlier.trial_ids[old]
        versions = earlier.versions_of(old)
        groups.setdefault(repr(versions), KeptTrials(versions, [])).places.append(new)
    code = replace(point.stored.code, kept=list(groups.values()))
    name = digest(point.id, [ids[place] for place in places])
    return replace(point, stored=replace(point.stored, id=name, trial_ids=ids, code=code))


@dataclass
class _Tally:
    adopted: int = 0
    changed: int = 0
    changes: dict[str, None] = field(default_factory=dict)

    def add(self, point: StoredPoint, earlier: StoredPoint, places: Iterable[int]) -> None:
        assert point.code
        versions = [earlier.versions_of(place) for place in places]
        self.changed += len(versions)
        for then in {id(each): each for each in versions}.values():
            self.changes |= dict.fromkeys(describe_changes(then, point.code.versions))

    def say(self, keeps_results: bool) -> None:
        changes = ", ".join(self.changes) or "a default has changed"
        if self.adopted:
            logger.warning(
                "this store has no record of the code behind its %d finished trials. They are "
                "kept as those of today's code; if you have changed their results since, raise "
                "`revision` or give a new --out",
                self.adopted,
            )
        if self.changed and keeps_results:
            logger.warning(
                "%s; %d finished trials of the earlier code are kept, and `paleosweep run` "
                "without --keep-results runs them anew",
                *(changes, self.changed),
            )
        elif self.changed:
            logger.warning(
                "%s, so %d finished trials run anew; the old ones stay in the store, and return "
                "with the old code",
                *(changes, self.changed),
            )


def _say_what_is_new(
    before: StoredPlan, points: Iterable[Point], is_finished: Callable[[str], bool]
) -> None:
    """For an edit that leaves no finished trial to match, as one of a default does."""
    earlier = {point.name: point.code for point in before.points if point.code}
    changes: dict[str, None] = {}
    for point in (point.stored for point in points):
        then = earlier.get(point.name)
        if then and point.code and not all(map(is_finished, point.trial_ids)):
            changes |= dict.fromkeys(describe_changes(then.versions, point.code.versions))
    if changes:
        logger.warning("%s, so the trials that use it run with the new code", ", ".join(changes))
