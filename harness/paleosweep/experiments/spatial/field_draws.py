"""The draws of a field, stored and read in pieces, since those of a fine grid fill any memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from paleocore.arrays import Array, row_chunks
from paleocore.spatial.ensemble import Ensemble
from paleosweep.engine.protocol.layout import Layout
from paleosweep.engine.protocol.slabs import Slabs
from paleosweep.experiments.common.field_settings import MOST_DENSE_UNKNOWNS

PIECE_VALUES = 4_000_000
SLAB_UNKNOWNS = 2000
_SHORT_BLOCK = 50

Unknowns = Array | slice


def in_slabs(layout: Layout, ensemble: Ensemble) -> Layout:
    """The layout with a large `climate` stored in bands of latitude."""
    size = ensemble.present.size
    if size <= SLAB_UNKNOWNS:
        return layout
    rows = max(1, SLAB_UNKNOWNS * ensemble.grid_shape[0] // size)
    climate = replace(layout.variables["climate"], slab=rows, slab_dim="lat")
    block = _SHORT_BLOCK if size > MOST_DENSE_UNKNOWNS else layout.block
    return Layout({**layout.variables, "climate": climate}, layout.coords, block)


@dataclass(frozen=True)
class FieldDraws:
    """`climate` is a posterior's, or any array whose leading axes count draws of the whole grid."""

    ensemble: Ensemble
    climate: Array | Slabs

    def by_unknowns(self) -> Iterator[tuple[Unknowns, Array]]:
        """Some unknowns at a time, with all their draws (draw, unknown)."""
        present = self.ensemble.present
        numbers = present.cumsum().reshape(present.shape) - 1
        is_whole = not isinstance(self.climate, Slabs)
        bands: Iterable[tuple[slice, Any]] = (
            self.climate if isinstance(self.climate, Slabs) else [(slice(None), self.climate)]
        )
        for rows, band in bands:
            kept = np.flatnonzero(present[:, rows])
            draws = band.reshape(-1, present[:, rows].size)
            if is_whole and len(kept) <= MOST_DENSE_UNKNOWNS:
                yield slice(None), draws[:, kept].astype(float)
                continue
            for chunk in row_chunks(len(kept), max(len(draws), SLAB_UNKNOWNS), PIECE_VALUES):
                yield numbers[:, rows].ravel()[kept[chunk]], draws[:, kept[chunk]].astype(float)

    def at(self, unknowns: Array) -> Array:
        """All draws (draw, ...) of a few `unknowns` (...)."""
        everything = np.arange(self.ensemble.members.shape[1])
        numbers, columns = [], []
        for own, draws in self.by_unknowns():
            is_wanted = np.isin(everything[own], unknowns)
            numbers.append(everything[own][is_wanted])
            columns.append(draws[:, is_wanted])
        order = np.argsort(found := np.concatenate(numbers))
        return np.hstack(columns)[:, order[found[order].searchsorted(unknowns)]]

    def maps(self, summarise: Callable[[Unknowns, Array], Mapping[str, Array]]) -> dict[str, Array]:
        """The figures (unknown,) that `summarise` finds for each piece of `by_unknowns`."""
        found: dict[str, Array] = {}
        for unknowns, draws in self.by_unknowns():
            for name, values in summarise(unknowns, draws).items():
                found.setdefault(name, np.empty(self.ensemble.members.shape[1]))[unknowns] = values
        return found

    def series(self, summarise: Callable[[Array], Mapping[Any, Array]]) -> dict[Any, Array]:
        """The figures (draw,) that `summarise` finds for fields (draw, variable, lat, lon)."""
        shape = self.ensemble.present.shape
        parts = []
        for block in self.climate.blocks() if isinstance(self.climate, Slabs) else [self.climate]:
            fields = block.reshape(-1, *shape)
            chunks = row_chunks(len(fields), fields[0].size)
            parts += [summarise(fields[rows].astype(float)) for rows in chunks]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
