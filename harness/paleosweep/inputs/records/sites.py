"""What describes a table's records: their coordinates and labels, there or in a table of sites."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from paleocore.arrays import Array
from paleosweep.errors import InputError
from paleosweep.inputs.records.findings import Finding, Unusable
from paleosweep.inputs.records.settings import RecordChoice
from paleosweep.inputs.records.table_columns import (
    column_for,
    record_names,
    rows_by_name,
    usual_columns,
)
from paleosweep.inputs.tables.cells import MISSING
from paleosweep.inputs.tables.table import Table
from paleosweep.inputs.units import same_units

_LABELS = ("archive", "proxy", "units", "flag")
_SAMPLES_DISAGREE = "rows of one name disagree, so give record the columns that tell them apart"


@dataclass(frozen=True)
class Description:
    """All the different things that a record's rows state, for each role that has a column."""

    stated: Mapping[str, list[str]]
    lat: Array
    lon: Array
    fault: Finding | None = None

    def label(self, role: str) -> str:
        return next(iter(self.stated.get(role, ())), "")

    def disagreements(self) -> list[str]:
        counts = {role: len(texts) for role, texts in self.stated.items()}
        counts |= {"lat": len(self.lat), "lon": len(np.unique(np.round(self.lon % 360, 9)))}
        return [role for role, count in counts.items() if count > 1]

    def coordinates(self) -> tuple[float, float]:
        """The latitude and longitude. Raises `Unusable` unless the rows describe one site."""
        if differing := [role for role in self.disagreements() if role != "flag"]:
            raise Unusable(_SAMPLES_DISAGREE, ", ".join(differing))
        if not (len(self.lat) and len(self.lon)):
            raise Unusable("no coordinates are given")
        return float(self.lat[0]), float(self.lon[0])


class _Columns:
    """The describing columns (row,) that are read from one table."""

    def __init__(self, table: Table, roles: list[str], settings: RecordChoice, key: str) -> None:
        found = {role: column_for(table, role, getattr(settings, role), key) for role in roles}
        self.lat = self.lon = np.full(len(table), np.nan)
        if "lat" in found:
            self.lat = table.numbers(found["lat"], f"{key}.lat")
            self.lon = table.numbers(found["lon"], f"{key}.lon")
            # One site out of range suggests that the columns are swapped for all.
            table.rows(np.isfinite(self.lat + self.lon)).coordinates(
                found["lat"], found["lon"], key
            )
        self.labels = {
            role: table.texts(found[role], f"{key}.{role}") for role in _LABELS if found.get(role)
        }

    def of(self, rows: Array) -> Description:
        lat, lon = (np.unique(axis[rows][np.isfinite(axis[rows])]) for axis in (self.lat, self.lon))
        return Description(
            {r: _distinct(texts[rows]) for r, texts in self.labels.items()}, lat, lon
        )


class Sites:
    """A column is read from the table of sites if that has it, and else from that of samples.

    Units are read from both, so that neither can hide what the other says.
    """

    def __init__(
        self,
        samples: Table,
        sites: Table | None,
        record: list[str],
        settings: RecordChoice,
        key: str,
    ) -> None:
        def has(table: Table, role: str) -> bool:
            given = getattr(settings, role)
            return bool(table.find(given) if given else usual_columns(table, role))

        roles = ["lat", "lon", *(role for role in _LABELS if role != "flag" or settings.flag)]
        self._sites = None
        if sites is not None:
            own = [role for role in roles if has(samples, role) and not has(sites, role)]
            if ("lat" in own) != ("lon" in own):
                own = [role for role in own if role in _LABELS]
            self._sites = _Columns(sites, [r for r in roles if r not in own], settings, key)
            self._site_rows = _site_rows(sites, record, settings, key)
            self._absent = Finding(f"{sites.name} has no row for it")
            self._disagreeing = f"its rows in {sites.name} disagree, so keep one of them"
            roles = [r for r in roles if r in own or (r == "units" and has(samples, r))]
        self._samples = _Columns(samples, roles, settings, key)

    def describe(self, name: str, rows: Array) -> Description:
        """The record of this name, whose samples are in these `rows`."""
        own = self._samples.of(rows)
        if self._sites is None:
            return own
        site = self._sites.of(self._site_rows.get(name, np.empty(0, int)))
        fault = None if name in self._site_rows else self._absent
        if differing := site.disagreements():
            fault = Finding(self._disagreeing, ", ".join(differing))
        units = own.stated.get("units", [])
        others = [
            u for u in site.stated.get("units", ()) if not (units and same_units(u, units[0]))
        ]
        stated = {**own.stated, **site.stated, "units": units + others}
        return Description(stated, np.r_[own.lat, site.lat], np.r_[own.lon, site.lon], fault)


def _site_rows(
    sites: Table, record: list[str], settings: RecordChoice, key: str
) -> dict[str, Array]:
    if not settings.site_record and (absent := [c for c in record if not sites.find(c)]):
        raise InputError(
            f"{key}.sites: {sites.name} has no column '{absent[0]}' to join it on; name its "
            f"column of records with {key}.site_record"
        )
    return rows_by_name(record_names(sites, settings.site_record or record, f"{key}.site_record"))


def _distinct(texts: Array) -> list[str]:
    """Those that are not missing, and differ by more than their case."""
    spellings = {text.lower(): text for text in sorted(set(texts.tolist()))}
    return [text for lower, text in spellings.items() if lower not in MISSING]
