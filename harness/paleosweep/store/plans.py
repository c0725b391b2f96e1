"""A plan as it is stored: all that a reader needs, with no experiment's code or inputs."""

import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from paleosweep.errors import InputError
from paleosweep.store.code_records import CodeRecord
from paleosweep.store.columns import joined_row
from paleosweep.store.ledger import Record

Case = dict[str, str | int | float]
"""What an experiment enumerates, such as `{"truth": "CCSM4"}`. Its keys become columns."""

State = Literal["done", "failed", "pending"]


@dataclass(frozen=True)
class StoredPoint:
    """Points that differ only in settings that do not apply share an id, and their trials."""

    id: str
    labels: dict[str, Any]
    settings: dict[str, Any]
    has_chains: bool
    cases: list[Case]
    trial_ids: list[str]
    """Case by case, and within a case replicate by replicate."""
    rows: dict[str, list[str]] = field(default_factory=dict)
    """A column whose labels each get a row of their own in the tables."""
    warnings: list[str] = field(default_factory=list)
    """What the readers said of its inputs that could change the answer."""
    remarks: list[str] = field(default_factory=list)
    """The rest of what they left out or assumed."""
    corrections: list[str] = field(default_factory=list)
    """What an earlier release misread in its inputs."""
    code: CodeRecord | None = None
    """None if it uses none of the user's code, or if its release kept no record."""

    @property
    def name(self) -> str:
        return ", ".join(f"{key.split('.')[-1]}={value}" for key, value in self.labels.items())

    def locate(self, index: int) -> tuple[Case, int]:
        """The case and replicate of one of `trial_ids`."""
        case, replicate = divmod(index, len(self.trial_ids) // len(self.cases))
        return self.cases[case], replicate

    def versions_of(self, index: int) -> dict[str, str]:
        """Those of the user's code behind one of `trial_ids`."""
        return self.code.versions_of(index) if self.code else {}

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"code": self.code and self.code.to_dict()}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "StoredPoint":
        code = fields.pop("code", None)
        return cls(**fields, code=CodeRecord.from_dict(code) if code else None)

    def trial_labels(self, index: int) -> dict[str, Any]:
        """What tells one of `trial_ids` from the other trials of its sweep."""
        case, replicate = self.locate(index)
        own = {"replicate": replicate}
        return joined_row([("key", self.labels), ("case", case), ("harness", own)])


@dataclass(frozen=True)
class StoredPlan:
    name: str
    document: dict[str, Any]
    folder: str
    draws: int
    max_draws: int
    inputs: dict[str, dict[str, str]]
    """The checksum and credit of each source, by its name in the sweep."""
    environment: dict[str, str]
    points: list[StoredPoint]
    folder_from_store: str = ""
    """The way from a local store to `folder`, by which `resume` follows a moved project."""
    beside_code: dict[str, str] = field(default_factory=dict)
    """The checksums of files that the user's modules may read, and that are in no id."""

    def to_json(self) -> bytes:
        named = {part.name: getattr(self, part.name) for part in dataclasses.fields(self)}
        return json.dumps(named | {"points": [point.to_dict() for point in self.points]}).encode()

    @classmethod
    def from_json(cls, content: bytes) -> "StoredPlan":
        fields = json.loads(content)
        return cls(**fields | {"points": [*map(StoredPoint.from_dict, fields["points"])]})

    def distinct_points(self) -> list[StoredPoint]:
        first: dict[str, StoredPoint] = {}
        for point in self.points:
            first.setdefault(point.id, point)
        return list(first.values())

    def said(self, kind: Literal["warnings", "remarks"]) -> dict[str, list[str]]:
        """Each of the readers' messages once, with the points that it is about unless all are."""
        points = self.distinct_points()
        found: dict[str, list[str]] = {}
        for point in points:
            for message in getattr(point, kind):
                found.setdefault(message, []).append(point.name)
        return {text: names if len(names) < len(points) else [] for text, names in found.items()}

    @cached_property
    def keeps_earlier_code(self) -> bool:
        return any(point.code and point.code.kept for point in self.points)

    def code_versions(self) -> dict[str, str]:
        """Those of the user's files and packages that any point uses."""
        return {k: v for point in self.points if point.code for k, v in point.code.versions.items()}

    def varied(self) -> list[str]:
        return list(dict.fromkeys(key for p in self.points for key in p.labels | p.rows))

    def trial_ids(self) -> Iterator[str]:
        for point in self.distinct_points():
            yield from point.trial_ids

    def find(self, start: str) -> tuple[str, int, int | None]:
        """The whole id of a trial or a point, the point's place, and a trial's place in it."""
        matches: dict[str, tuple[int, int | None]] = {}
        for position, point in enumerate(self.points):
            for index, name in [(None, point.id), *enumerate(point.trial_ids)]:
                if name.startswith(start):
                    matches.setdefault(name, (position, index))
        if not matches:
            raise InputError(
                f"{self.name} has no trial '{start}'; `paleosweep status` gives the ids of failed "
                "trials, and `paleosweep results --trials` the others"
            )
        if len(matches) > 1:
            raise InputError(f"{len(matches)} ids start with '{start}'; give more of it")
        name, place = matches.popitem()
        return name, *place

    def state(self, record: Record | None) -> State:
        """A finished trial is pending again once the plan asks for more draws than it has."""
        if record is None:
            return "pending"
        if record["state"] == "done" and "draws" in record:
            needed = self.draws if record["chains_converged"] else self.max_draws
            return "done" if record["draws"] >= needed else "pending"
        return record["state"]
