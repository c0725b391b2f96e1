"""Ensembles: one file with a dimension of members, a run for each member, or one run's years."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError, suggest
from paleosweep.inputs.grids.gridded import TIME_NAMES, Gridded
from paleosweep.inputs.grids.runs import RunOptions, open_run, timeline_of
from paleosweep.inputs.grids.selection import is_seasonal, is_vertical
from paleosweep.inputs.grids.time.reduction import checked_reduction, note_if_misread
from paleosweep.inputs.grids.time.seasons import CHOICES, Season, season_of
from paleosweep.inputs.grids.time.time_axis import time_coordinate
from paleosweep.inputs.grids.time.yearly import LacksSeason, Period
from paleosweep.inputs.grids.values.like_fields import conversion_between
from paleosweep.settings.context import SourceFile, SplitRun

MOST_MEMBER_VALUES = 100_000_000

_AS_THEY_ARE = Season("mean", ())

RunFiles = SourceFile | SplitRun
_FieldOfMember = Callable[[Mapping[str, int]], Array]


@dataclass(frozen=True)
class MemberFields:
    """An ensemble on the domain's grid. `values` is (member, lat, lon); `units` may be empty."""

    names: list[str]
    values: Array
    units: str


@dataclass(frozen=True)
class EnsembleReader:
    """Reads each member, takes its `season` of the years in `period`, and regrids it."""

    options: RunOptions
    grid: Grid
    season: Season | None = None
    period: Period | None = None

    @property
    def key(self) -> str:
        return self.options.key

    def read(
        self, source: RunFiles | Mapping[str, RunFiles], members: Sequence[str] | None
    ) -> MemberFields:
        """The `members`, or all, from one run or from a run for each member's name."""
        if not isinstance(source, Mapping):
            return self._read_together(source, members)
        names = list(members or source)
        if missing := [name for name in names if name not in source]:
            advice = suggest(missing[0], source)
            raise InputError(f"{self.key}: files has no member '{missing[0]}'; {advice}")
        found = self._read_each({name: source[name] for name in names})
        # The order of `files` does not enter trial ids, so it must not choose the units.
        like = found[min(names, key=lambda name: (not found[name][1], name))]
        values = []
        for own in found.values():
            scale, offset = conversion_between(
                *own, *like, self.key, is_rescaled=self.options.is_rescaled
            )
            values.append(own[0] if (scale, offset) == (1, 0) else scale * own[0] + offset)
        return MemberFields(names, np.array(values), like[1])

    def read_single(self, source: RunFiles) -> tuple[Array, str]:
        """The field (lat, lon) of a run with one member, and its units."""
        with self._opened(source) as (file, field_of):
            if file.other_dims:
                raise file.wrong_dimensions("give one member in each file")
            return file.regridded(field_of({}), self.grid), file.units

    def read_years(self, source: RunFiles) -> MemberFields:
        """Each year of a run as a member that is named by its calendar year."""
        with open_run(source, self.options, self.grid) as run:
            timeline = run.timeline
            if run.first.other_dims:
                raise run.first.wrong_dimensions("the years of only one run can be members")
            timeline.require_dates()
            season = self.season or season_of("annual-mean", None)
            assert season is not None
            found = checked_reduction(run, season, self.period)
            years = found.year_numbers()
            place = f"{self.key}.members: {source.name} has {timeline.described()}"
            if len(np.unique(years)) < 2:
                raise InputError(f"{place}; an ensemble needs two or more whole years")
            if len(np.unique(years)) < len(years):
                raise InputError(f"{place}, and several in a year; remove statistic")
            if len(years) * self.grid.size > MOST_MEMBER_VALUES:
                raise InputError(f"{place}, too many for this domain; choose some with period")
            values = np.concatenate([run.regridded(slab, self.grid) for slab in found.each_year()])
            order = np.argsort(years)
            return MemberFields([str(y) for y in years[order]], values[order], run.first.units)

    def holds_members(self, source: RunFiles) -> bool:
        with self.options.open(source.parts[0]) as file:
            return bool(file.other_dims)

    def with_known_selection(self, source: RunFiles) -> "EnsembleReader":
        """Without those entries of `select` that name nothing in this run."""
        with replace(self.options, select=None).open(source.parts[0]) as file:
            known = {str(name).lower() for name in (*file.field.dims, *file.field.coords)}
        select = {dim: v for dim, v in (self.options.select or {}).items() if dim.lower() in known}
        return replace(self, options=replace(self.options, select=select))

    def _read_each(self, runs: Mapping[str, RunFiles]) -> dict[str, tuple[Array, str, str]]:
        """Each member's field, its units and the name of its run."""
        found = {}
        lacking = []
        for name, run in runs.items():
            try:
                found[name] = (*self.read_single(run), run.name)
            except LacksSeason as error:
                lacking.append(error)
        if lacking and found:
            # Another statistic would also change the members that this one suits.
            cause = str(lacking[0]).rpartition("; ")[0]
            raise InputError(
                f"{cause}; as the statistic applies to every member, give this one's monthly run, "
                "leave it out with members, or give all as ready-made fields without statistic"
            )
        if lacking:
            raise lacking[0]
        return found

    def _read_together(self, source: RunFiles, members: Sequence[str] | None) -> MemberFields:
        with self._opened(source, needs_members=True) as (file, field_of):
            dim = file.other_dims[0]
            names = _member_names(file.dataset, dim)
            chosen = [
                _member_index(names, name, source.name, self.key) for name in members or names
            ]
            values = [file.regridded(field_of({dim: k}), self.grid) for k in chosen]
            return MemberFields([names[k] for k in chosen], np.array(values), file.units)

    @contextmanager
    def _opened(
        self, source: RunFiles, *, needs_members: bool = False
    ) -> Iterator[tuple[Gridded, _FieldOfMember]]:
        """The run's first file, and a function from a member's index to its field (y, x)."""
        with self.options.open(source.parts[0]) as file:
            if needs_members:
                self._require_members(file)
            if isinstance(source, SourceFile) and self._is_one_field(file):
                yield file, lambda member: file.load(file.field.isel(member))
                return
            if self.season is None and file.time_dim is not None:
                raise self._needs_statistic(source, f"{file.field.sizes[file.time_dim]} times")
        if self.season is None and isinstance(source, SplitRun):
            raise self._needs_statistic(source, "several times")
        with open_run(source, self.options, self.grid) as run:
            found = checked_reduction(run, self.season or _AS_THEY_ARE, self.period)
            is_as_earlier = self.options.has_only_first_keys and not self.period
            if isinstance(source, SourceFile) and is_as_earlier:
                note_if_misread(found, self.options.time.units, self.grid)
            yield run.first, found.mean

    def _needs_statistic(self, source: RunFiles, times: str) -> InputError:
        return InputError(f"{self.key}.statistic: {source.name} has {times}; choose {CHOICES}")

    def _require_members(self, file: Gridded) -> None:
        dims = file.other_dims
        unfit = [
            dim
            for dim in dims
            if is_vertical(file.dataset[dim])
            or is_seasonal(file.dataset[dim])
            or (self.season and dim.lower() in TIME_NAMES)
        ]
        if len(dims) != 1 or unfit:
            years = ", or set members: years" if file.time_dim and dims == unfit else ""
            raise file.wrong_dimensions(
                f"it needs one dimension of members, or list a file for each under files{years}"
            )

    def _is_one_field(self, file: Gridded) -> bool:
        """Whether the file has no time that could contradict the statistic or the period."""
        if file.time_dim is not None:
            return False
        season = self.season or _AS_THEY_ARE
        if time_coordinate(file, self.options.time) is not None:
            try:
                timeline_of(file, self.options.time)
            except InputError:
                # A lone time is often a placeholder without units.
                if self.period:
                    raise
                if season.is_annual_mean:
                    message = "%s: its one time cannot be read, and is taken for a whole year"
                    notes.remark(message, file.source.name)
            else:
                return not (season.months or self.period)
        name = file.source.name
        if season.months and not season.is_annual_mean:
            raise LacksSeason(
                f"{self.key}.statistic: {name} has no months; set statistic: mean to take it as "
                "it is"
            )
        if self.period:
            raise InputError(f"{self.key}.period: {name} has no times; remove period")
        return True


def _member_names(dataset: xr.Dataset, dim: str) -> list[str]:
    """From text along the dimension that says it is a name, else its coordinate or numbers."""
    texts = [n for n, v in dataset.variables.items() if v.dims == (dim,) and v.dtype.kind in "OSUT"]
    usual = (dim, f"{dim}_name", f"{dim}_id", "member", "model", "name", "source_id")
    labels = dataset[next((name for name in usual if name in texts), dim)].to_numpy().tolist()
    return [(name.decode() if isinstance(name, bytes) else str(name)).strip() for name in labels]


def _member_index(names: list[str], name: str, file: str, key: str) -> int:
    if name not in names:
        raise InputError(f"{key}.members: {file} has no '{name}'; {suggest(name, names)}")
    if names.count(name) > 1:
        raise InputError(f"{key}: {file} has two members named '{name}'; rename one")
    return names.index(name)
