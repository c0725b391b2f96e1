"""Choosing records as a sweep asks, and refusing choices that fit none of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np

from paleosweep.errors import InputError, suggest
from paleosweep.inputs.records.annual import annual_means, is_subannual, years_of
from paleosweep.inputs.records.candidate import Candidate, as_record
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.record import Record
from paleosweep.inputs.records.settings import RecordChoice, RecordSources
from paleosweep.inputs.tables.cells import MISSING
from paleosweep.inputs.tables.headers import words_of

RESOLUTION_TOLERANCE = 1.05

_MOST_INCOMPLETE = 0.25  # of a record's years, without a warning
_TRUE = ("true", "t", "yes", "y", "1", "1.0")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "none", *MISSING)
# LiPD has renamed these since PAGES 2k was published.
_SAME_ARCHIVE = {"tree": "wood", "treering": "wood", "ice": "glacierice", "icecore": "glacierice"}


@dataclass
class Selection:
    """Judges candidates one by one, and remembers what the sweep could have named."""

    settings: RecordChoice
    key: str
    _names: list[str] = field(default_factory=list)
    _archives: set[str] = field(default_factory=set)
    _attributes: set[str] = field(default_factory=set)

    @property
    def has_judged(self) -> bool:
        return bool(self._names)

    def record(self, candidate: Candidate) -> tuple[Record, list[Finding]]:
        """As `as_record`, or else `Unusable` with the first reason to leave it out."""
        self._names.append(candidate.name)
        self._archives.add(candidate.archive)
        self._attributes.update(candidate.attributes)
        self._check_labels(candidate)
        record, findings = as_record(candidate)
        self._check_times(record)
        return record, findings + self._incomplete_years(record)

    def refuse_unknown(self) -> None:
        """Once all are judged: a misspelt name must not choose other records in silence."""
        flag = self.settings.flag
        if flag and flag.lower() not in map(str.lower, self._attributes):
            advice = suggest(flag, sorted(self._attributes))
            raise InputError(f"{self.key}.flag: no column has the attribute '{flag}'; {advice}")
        archives = sorted(filter(None, self._archives))
        for archive in self.settings.archives or ():
            if _archive(archive) not in map(_archive, archives):
                advice = suggest(archive, archives) if archives else "none names its archive"
                raise InputError(f"{self.key}.archives: no record is of '{archive}'; {advice}")
        for entry in self.settings.exclude:
            if not any(_is_named(name, entry) for name in self._names):
                advice = suggest(entry, sorted(self._names))
                raise InputError(f"{self.key}.exclude: no record is named '{entry}'; {advice}")

    def _check_labels(self, candidate: Candidate) -> None:
        flag = self.settings.flag
        stated = _attribute(candidate.attributes, flag) if flag else ""
        if candidate.holds and (candidate.is_axis or stated.lower() not in _TRUE):
            raise Unusable("not a proxy", candidate.holds, is_doubtful=False)
        if any(_is_named(candidate.name, entry) for entry in self.settings.exclude):
            raise Unusable("named in exclude", is_doubtful=False)
        if candidate.fault:
            raise Unusable(candidate.fault.what, candidate.fault.detail)
        if flag and stated.lower() in _FALSE:
            raise Unusable(f"not flagged {flag}", is_doubtful=False)
        archives = self.settings.archives
        if archives and _archive(candidate.archive) not in map(_archive, archives):
            if not candidate.archive:
                raise Unusable("no archive is given")
            raise Unusable("not among the archives", candidate.archive, is_doubtful=False)
        if flag and stated.lower() not in _TRUE:
            raise Unusable(f"{flag} is neither true nor false", f"{stated:.40}")

    def _check_times(self, record: Record) -> None:
        coarsest = self.settings.resolution
        if coarsest and record.resolution > RESOLUTION_TOLERANCE * coarsest:
            raise Unusable(
                f"coarser than the resolution of {coarsest:g} yr",
                f"a median step of {record.resolution:.4g} yr",
                is_doubtful=False,
            )
        if span := self.settings.span:
            first, last = years_of(record)[[0, -1]].astype(int)
            if first > span[0] or last < span[1]:
                what = f"short of the span {span[0]} to {span[1]}"
                raise Unusable(what, f"{first} to {last}", is_doubtful=False)

    def _incomplete_years(self, record: Record) -> list[Finding]:
        """Of the years with samples. The first and the last are seldom whole, and pass unsaid."""
        if not (isinstance(self.settings, RecordSources) and is_subannual(record)):
            return []
        years = np.unique(years_of(record))[1:-1]
        gaps = np.isnan(annual_means(record, years, self.settings.season())).sum()
        what = "years that lack too much of the season are gaps"
        is_many = bool(gaps > _MOST_INCOMPLETE * len(years))
        return [Finding(what, f"{gaps} of {len(years)}", is_many)] if gaps else []


def _attribute(attributes: Mapping[str, object], name: str) -> str:
    found = (value for key, value in attributes.items() if key.lower() == name.lower())
    return str(attributes.get(name, next(found, ""))).strip()


def _archive(name: str) -> str:
    letters = "".join(words_of(name)).removesuffix("s")
    return _SAME_ARCHIVE.get(letters, letters)


def _is_named(name: str, entry: str) -> bool:
    """By its whole name, by a pattern, or by its data set, which comes before a colon."""
    return name == entry or name.startswith(f"{entry}:") or fnmatchcase(name, entry)
