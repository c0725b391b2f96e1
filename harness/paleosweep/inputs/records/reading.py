"""The one way from a sweep's sources to its proxy records."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from paleosweep.errors import InputError
from paleosweep.inputs.records.candidate import Candidate
from paleosweep.inputs.records.findings import Finding, Named, Unusable, report, summaries
from paleosweep.inputs.records.lipd.archive import Damaged
from paleosweep.inputs.records.lipd.data_set import lipd_candidates
from paleosweep.inputs.records.lipd.files import is_lipd, lipd_files
from paleosweep.inputs.records.long_table import table_candidates
from paleosweep.inputs.records.record import LeftOut, Record, RecordSet
from paleosweep.inputs.records.selection import Selection
from paleosweep.inputs.records.settings import RecordChoice, RecordSources, TemperatureRecords
from paleosweep.inputs.records.temperature_units import NOT_A_TEMPERATURE
from paleosweep.inputs.tables.reading import read_table

logger = logging.getLogger(__name__)

MOST_SAMPLES = 50_000_000


def read_records(settings: RecordSources, key: str) -> RecordSet:
    """The records that the settings choose, at their own times. `key` names the section.

    How many were left out for each reason goes to `notes`. It is an `InputError` if none is left.
    """
    return _read(settings, key)


def read_temperature_records(settings: TemperatureRecords, key: str) -> RecordSet:
    """As `read_records`, but only those of temperature, and with any errors of values and ages."""
    return _read(settings, key)


def _read(settings: RecordChoice, key: str) -> RecordSet:
    selection = Selection(settings, key)
    kept: dict[str, Record] = {}
    omissions: list[Named] = []
    findings: list[Named] = []
    tables: dict[str, str] = {}
    samples = 0
    for candidate, name in _named_apart(_candidates(settings, key, omissions)):
        try:
            record, said = selection.record(replace(candidate, name=name))
            if name != candidate.name:
                said.append(_beside_namesake(record, kept.get(candidate.name)))
        except Unusable as error:
            omissions.append((name, error.finding))
            continue
        kept[name] = record
        tables[name] = candidate.table
        findings += [(name, finding) for finding in said]
        ensemble = record.age_ensemble
        samples += len(record.times) if ensemble is None else ensemble.size
        if samples > MOST_SAMPLES:
            counted = "samples" if ensemble is None else "samples and ages of ensembles"
            raise InputError(
                f"{key}: the records have over {MOST_SAMPLES:,} {counted}; choose fewer"
            )
    omissions.sort(key=lambda omission: omission[0])
    if selection.has_judged:
        selection.refuse_unknown()
    if not kept:
        raise InputError(_nothing_left(settings, key, omissions))
    records = [kept[name] for name in sorted(kept)]
    findings += _twins(records) + ([] if settings.flag else _versions(tables))
    report(omissions, "left out", key)
    report(sorted(findings, key=lambda finding: finding[0]), "of the records", key)
    archives = Counter(record.archive or "no archive" for record in records).most_common()
    logger.debug("%s: %d records: %s", key, len(kept), ", ".join(f"{n} {a}" for a, n in archives))
    return RecordSet(records, [LeftOut(name, str(finding)) for name, finding in omissions])


def _candidates(settings: RecordChoice, key: str, omissions: list[Named]) -> Iterator[Candidate]:
    """Those of every file. One of several LiPD files that is damaged joins the `omissions`."""
    # The order in which sources are named changes no trial id, so it must change no record.
    parts = sorted(settings.source.parts, key=lambda part: part.sha256)
    unused = settings.table_keys()
    if unused and all(map(is_lipd, parts)):
        advice = "did you mean 'archives'?" if unused[0] == "archive" else "remove it"
        raise InputError(f"{key}.{unused[0]} is for tables, and not for LiPD files; {advice}")
    sites = read_table(settings.sites) if settings.sites else None
    temperatures = settings if isinstance(settings, TemperatureRecords) else None
    for part in parts:
        if not is_lipd(part):
            yield from table_candidates(read_table(part), sites, settings, key)
            continue
        for name, path in lipd_files(part, key).items():
            try:
                yield from lipd_candidates(path, part.format.missing, temperatures)
            except Damaged as error:
                if len(parts) == 1 and path == part.path:
                    raise InputError(
                        f"{key}.source: {name} cannot be read as LiPD: {error}; replace the file"
                    ) from None
                omissions.append((name, Finding("the file cannot be read as LiPD", str(error))))


def _named_apart(candidates: Iterator[Candidate]) -> Iterator[tuple[Candidate, str]]:
    taken: set[str] = set()
    numbers: dict[str, Iterator[int]] = {}
    for candidate in candidates:
        name = candidate.name
        while name in taken:
            name = f"{candidate.name}:{next(numbers.setdefault(candidate.name, count(2)))}"
        taken.add(name)
        yield candidate, name


def _beside_namesake(record: Record, namesake: Record | None) -> Finding:
    if namesake and _content(namesake) == _content(record):
        raise Unusable("a copy of a record in another file")
    return Finding("numbered, since another file has a record of that name")


def _content(record: Record) -> tuple[bytes, bytes]:
    return record.times.tobytes(), record.values.tobytes()


def _twins(records: Sequence[Record]) -> list[Named]:
    """Records that would count twice under different names."""
    first: dict[tuple[bytes, bytes], str] = {}
    originals = {r.name: first.setdefault(_content(r), r.name) for r in records}
    return [
        (name, Finding("the same samples as another record, so exclude one", original))
        for name, original in originals.items()
        if original != name
    ]


def _versions(tables: dict[str, str]) -> list[Named]:
    """Without a flag, a raw series and what was derived from it are both records."""
    counts = Counter(filter(None, tables.values()))
    finding = Finding("columns of one table may be versions of one series, so set flag or exclude")
    return [(name, finding) for name, table in tables.items() if counts[table] > 1]


def _nothing_left(settings: RecordChoice, key: str, omissions: Sequence[Named]) -> str:
    causes = "; ".join(line for line, _ in summaries(omissions, "left out")) or "it has none"
    unchosen = ("not a proxy", NOT_A_TEMPERATURE)
    was_chosen = any(not f.is_doubtful and f.what not in unchosen for _, f in omissions)
    keys = [
        k for k in ("flag", "archives", "resolution", "span", "exclude") if getattr(settings, k)
    ]
    advice = f"loosen {' or '.join(keys)}" if was_chosen else "mend the source, or name another"
    return f"{key}: no record of {settings.source.name} is left ({causes}); {advice}"
