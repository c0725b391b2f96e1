"""Draws that are too many to hold at once."""

from collections.abc import Iterator
from typing import Any

from paleocore.arrays import Array
from paleosweep.store.trees import ArraySpec, Tree


class Slabs:
    """Stands for a variable in the store. `slabs` reads it piece by piece."""

    def __init__(self, tree: Tree, path: str, spec: ArraySpec, axis: int = 2) -> None:
        self._tree = tree
        self._path = path
        self._spec = spec
        self._axis = axis

    def __iter__(self) -> Iterator[tuple[slice, Array]]:
        for part in self._chunks_along(self._axis):
            yield part, self._tree.read(self._path, self._spec, (*[slice(None)] * self._axis, part))

    def blocks(self) -> Iterator[Array]:
        """The whole variable (draw, ...) for one block of draws at a time, chain after chain."""
        for chain in range(self._spec.shape[0]):
            for part in self._chunks_along(1):
                yield self._tree.read(self._path, self._spec, (chain, part))

    def _chunks_along(self, axis: int) -> list[slice]:
        length, step = self._spec.shape[axis], self._spec.chunks[axis]
        return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def slabs(draws: Any) -> Iterator[tuple[slice, Array]]:
    """Read a variable of a posterior piece by piece, whether or not it is stored in slabs.

    Each piece is a slice of the variable's first own dimension, or of its `slab_dim`, with the
    draws (chain, draw, ...) of that slice.
    """
    return iter(draws) if isinstance(draws, Slabs) else iter([(slice(None), draws)])
