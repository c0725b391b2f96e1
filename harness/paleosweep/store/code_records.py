"""What a plan records of the user's code behind a point. The code itself is never stored."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

_PACKAGE = "version "


@dataclass(frozen=True)
class KeptTrials:
    """Finished trials of earlier code, by their places in the point."""

    versions: dict[str, str]
    """Empty if the release that ran them kept no record."""
    places: list[int]


@dataclass(frozen=True)
class CodeRecord:
    versions: dict[str, str]
    """The fingerprint of each file, and `version X` for each installed package."""
    lineage: str
    """The hash of what no edit excuses: the experiment's name, its revisions and the sampler."""
    values: dict[str, Any]
    """The settings that determine results, by dotted key, with the defaults of the user's keys."""
    defaulted: list[str]
    kept: list[KeptTrials] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        named = ("versions", "lineage", "values", "defaulted")
        return {name: getattr(self, name) for name in named} | {"kept": [*map(vars, self.kept)]}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "CodeRecord":
        kept = [KeptTrials(**group) for group in fields.pop("kept")]
        return cls(**fields, kept=kept)

    def has_same_settings(self, other: "CodeRecord") -> bool:
        """Keys may have been added, or else removed, while they are at their defaults.

        Both at once could be a renamed key with another value.
        """
        added = self.values.keys() - other.values.keys()
        removed = other.values.keys() - self.values.keys()
        common = sorted(self.values.keys() - added)
        # As text, since 1, 1.0 and true are equal in Python.
        texts = {json.dumps([r.values[k] for k in common], sort_keys=True) for r in (self, other)}
        return (
            self.lineage == other.lineage
            and len(texts) == 1
            and not (added and removed)
            and added <= set(self.defaulted)
            and removed <= set(other.defaulted)
        )

    def versions_of(self, place: int) -> dict[str, str]:
        """Those behind the trial at that place in the point."""
        return self._kept_by_place.get(place, self.versions)

    @cached_property
    def _kept_by_place(self) -> dict[int, dict[str, str]]:
        return {place: group.versions for group in self.kept for place in group.places}


def version_name(versions: dict[str, str]) -> str:
    """A short name for one state of the code."""
    text = json.dumps(versions, sort_keys=True)
    return f"v-{hashlib.sha256(text.encode()).hexdigest()[:8]}" if versions else "unrecorded"


def describe_changes(then: dict[str, str], now: dict[str, str]) -> list[str]:
    """A clause for each file or package that differs."""
    if not then:
        return ["the store has no record of the earlier code"]
    changes = []
    for name in sorted(then.keys() | now.keys()):
        if name not in then or name not in now:
            changes.append(f"{name} is {'now' if name in now else 'no longer'} used")
        elif then[name] != now[name] and now[name].startswith(_PACKAGE):
            old, new = (versions[name].removeprefix(_PACKAGE) for versions in (then, now))
            changes.append(f"{name} {old} is now {new}")
        elif then[name] != now[name]:
            changes.append(f"{name} has changed")
    return changes
