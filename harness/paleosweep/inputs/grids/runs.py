"""A run in one file or in several, with its times joined and its values read a slab at a time."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from paleocore.arrays import Array, row_chunks
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.gridded import Gridded, open_gridded
from paleosweep.inputs.grids.selection import Selection, is_vertical
from paleosweep.inputs.grids.time.stamps import StampSigns, settled, stamp_signs, without_drift
from paleosweep.inputs.grids.time.time_axis import TimeAxis, TimeKeys, read_axis, time_coordinate
from paleosweep.inputs.grids.time.timeline import Timeline
from paleosweep.inputs.grids.values.like_fields import conversion_between
from paleosweep.inputs.units import conversion
from paleosweep.settings.context import SourceFile, SplitRun

logger = logging.getLogger(__name__)

_SLAB_CHUNKS = 16  # a slab has as many values as so many of `row_chunks`, which is 32 MB
_SAME_PLACE = 1e-3  # degrees
_SAMPLED_TIMES = 12  # a year of months, so that seasons do not pass for other units


@dataclass(frozen=True)
class RunOptions:
    """What to read of each file. `key` is the sweep's key that an error should name.

    `is_rescaled` says that the sweep converts the values, which must then have the same units.
    """

    key: str
    variable: str | None = None
    select: Selection | None = None
    time: TimeKeys = field(default_factory=TimeKeys)
    is_rescaled: bool = False

    @property
    def has_only_first_keys(self) -> bool:
        """Whether earlier releases knew every key that is set, and so may have read the run."""
        return not (self.select or self.time.calendar or self.time.stamps)

    def open(self, source: SourceFile) -> AbstractContextManager[Gridded]:
        return open_gridded(source, self.variable, self.key, self.select)


@dataclass(frozen=True)
class _Part:
    """`conversion` holds the scale and offset to the units of the run's first part."""

    source: SourceFile
    axis: TimeAxis
    signs: StampSigns
    conversion: tuple[float, float] = (1.0, 0.0)


@dataclass
class Run:
    """An open run. Its times are numbered through the parts, each part in its own order.

    `first` is the earliest part, whose grid and units are the run's. It stays open, with at most
    one other.
    """

    first: Gridded
    timeline: Timeline
    _parts: Sequence[_Part]
    _options: RunOptions
    _grid: Grid
    _closing: ExitStack
    _other: dict[int, Gridded] = field(default_factory=dict)

    def slabs(self, times: Array) -> Iterator[Array]:
        """`times` in pieces whose values fit in bounded memory."""
        cells = int(np.prod(self.first.field.shape[-2:]))
        for rows in row_chunks(len(times), cells // _SLAB_CHUNKS):
            yield times[rows]

    def load(self, times: Array, member: Mapping[str, int] | None = None) -> Array:
        """The values (time, y, x) at the numbered `times`. `member` picks from other dimensions."""
        parts = self.timeline.parts[times]
        pieces = [
            self._load_within(piece, member or {})
            for piece in np.split(times, np.flatnonzero(np.diff(parts)) + 1)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def mean(self, times: Array, member: Mapping[str, int] | None = None) -> Array:
        """Of any number of `times`, with equal weights, as (y, x)."""
        sums = (self.load(slab, member).sum(axis=0) for slab in self.slabs(times))
        return sum(sums, np.zeros(())) / len(times)

    def regridded(self, values: Array, grid: Grid) -> Array:
        return self.first.regridded(values, grid)

    def _load_within(self, times: Array, member: Mapping[str, int]) -> Array:
        number = int(self.timeline.parts[times[0]])
        part = self._parts[number]
        if number and number not in self._other:
            self._closing.close()
            self._other = {number: self._closing.enter_context(self._options.open(part.source))}
            self._other[number].expect(self._grid)
        file = self._other[number] if number else self.first
        chosen = file.field.isel(member)
        if file.time_dim is None:
            values = file.load(chosen)[None]
        else:
            own = times - np.searchsorted(self.timeline.parts, number)
            values = file.load(chosen.isel({file.time_dim: own}))
        scale, offset = part.conversion
        return values if part.conversion == (1, 0) else scale * values + offset


@contextmanager
def open_run(source: SourceFile | SplitRun, options: RunOptions, grid: Grid) -> Iterator[Run]:
    """A run whose files all have a time, in any order and with any time units.

    Doubtful values matter only if they reach `grid`.
    """
    with ExitStack() as files, ExitStack() as closing:
        if isinstance(source, SourceFile):
            first = files.enter_context(options.open(source))
            parts = [_part(first, options.time)]
        else:
            parts = sorted(_read_parts(source, options), key=lambda part: part.axis.months.min())
            first = files.enter_context(options.open(parts[0].source))
            parts[1:] = [_matched(part, first, options) for part in parts[1:]]
        timeline = _joined(parts, source.name, options.key, options.time)
        yield Run(first, timeline, parts, options, grid, closing)


def timeline_of(file: Gridded, keys: TimeKeys) -> Timeline:
    """The times of a single file that is open."""
    return _joined([_part(file, keys)], file.source.name, file.key, keys)


def _part(file: Gridded, keys: TimeKeys) -> _Part:
    if (coordinate := time_coordinate(file, keys)) is None:
        raise file.wrong_dimensions("a run needs a time axis")
    axis = read_axis(file, coordinate, keys)
    return _Part(file.source, axis, stamp_signs(file, coordinate, keys))


def _read_parts(source: SplitRun, options: RunOptions) -> Iterator[_Part]:
    for part in source.parts:
        with options.open(part) as file:
            found = _part(file, options.time)
        if found.axis.doubt:
            raise InputError(found.axis.doubt)
        yield found


def _matched(part: _Part, first: Gridded, options: RunOptions) -> _Part:
    """The part with its conversion, if it holds the same variable on the same grid as `first`."""
    names = f"{options.key}: {first.source.name} and {part.source.name}"
    with options.open(part.source) as file:
        if file.field.name != first.field.name:
            raise InputError(
                f"{names} hold {first.field.name} and {file.field.name}; name only the parts of "
                "one variable"
            )
        if not _same_cells(file, first):
            raise InputError(f"{names} are on different grids; regrid one to the other's")
        if _other_axes(file) != _other_axes(first) or not _same_level(file, first):
            raise InputError(f"{names} differ in their members or levels; name parts of one run")
        if file.units == first.units and len(part.axis.years) < _SAMPLED_TIMES:
            return part
        own = (_sample(file), file.units, part.source.name)
        like = (_sample(first), first.units, first.source.name)
        found = conversion_between(*own, *like, options.key, is_rescaled=options.is_rescaled)
        return replace(part, conversion=found)


def _same_cells(a: Gridded, b: Gridded) -> bool:
    return a.field.shape[-2:] == b.field.shape[-2:] and all(
        np.allclose(own, other, rtol=0, atol=_SAME_PLACE, equal_nan=True)
        for own, other in zip(a.centres(), b.centres(), strict=True)
    )


def _other_axes(file: Gridded) -> dict[str, object]:
    return {dim: file.dataset[dim].to_numpy().tolist() for dim in file.other_dims}


def _same_level(a: Gridded, b: Gridded) -> bool:
    """Whether the single levels that both files name agree."""
    for name, own in a.field.coords.items():
        other = b.field.coords.get(name)
        if other is None or own.ndim or other.ndim or own.dtype.kind not in "iuf":
            continue
        if is_vertical(own):
            units = [str(level.attrs.get("units", "")) for level in (own, other)]
            scale = (conversion(*units) or (1, 0))[0]
            if not np.isclose(scale * own.item(), other.item(), rtol=1e-3, equal_nan=True):
                return False
    return True


def _sample(file: Gridded) -> Array:
    """The mean (y, x) of the first times, on a subset of the cells that is enough to judge size."""
    thinned = {dim: slice(None, None, 1 + file.field.sizes[dim] // 50) for dim in file.field.dims}
    times = {file.time_dim: slice(_SAMPLED_TIMES)} if file.time_dim else {}
    values = file.glance(file.field.isel(thinned | dict.fromkeys(file.other_dims, 0) | times))
    return values.mean(axis=0) if times else values


def _joined(parts: Sequence[_Part], name: str, key: str, keys: TimeKeys) -> Timeline:
    axes = [part.axis for part in parts]
    if len({axis.is_climatology for axis in axes}) > 1:
        raise InputError(f"{key}: only some parts of {name} are climatologies; leave them out")
    calendars = sorted({axis.calendar for axis in axes})
    if len(calendars) > 1:
        notes.warn("%s: the parts of %s differ in calendar: %s", key, name, ", ".join(calendars))
    axis = replace(
        axes[0],
        years=np.concatenate([axis.years for axis in axes]),
        months=np.concatenate([axis.months for axis in axes]),
        lengths=np.concatenate([axis.lengths for axis in axes]),
    )
    timeline = Timeline(
        axis=without_drift(settled(axis, parts[0].signs, keys, name, key), name, key),
        parts=np.repeat(np.arange(len(axes)), [len(axis.years) for axis in axes]),
        part_names=[part.source.name for part in parts],
        name=name,
        key=key,
    )
    logger.debug("%s: %s", name, timeline.described())
    return timeline
