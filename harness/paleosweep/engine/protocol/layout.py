"""What a trial's posterior holds, declared before any of it is drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from paleosweep.store.storable import require_storable
from paleosweep.store.trees import ArraySpec


@dataclass(frozen=True)
class Variable:
    """One variable of a posterior, stored as (chain, draw, *dims).

    `units` and `long_name` label it in the store. An integer `dtype` marks a discrete parameter,
    which may stay at one value and still converge.
    """

    dims: tuple[str, ...] = ()
    units: str = ""
    long_name: str = ""
    dtype: str = "float64"
    diagnosed: bool = True
    """Whether it must converge. Leave out only what is kept for scoring."""
    slab: int | None = None
    """For a large variable: so many entries of its first dimension are stored and read together.
    `score` then reads it with `slabs`."""
    slab_dim: str = ""
    """The dimension that is cut into slabs, if it is not the first."""

    @property
    def slab_axis(self) -> int:
        """The place of that dimension in (chain, draw, *dims)."""
        return 2 + (self.dims.index(self.slab_dim) if self.slab_dim else 0)


@dataclass(frozen=True)
class Layout:
    """The `variables` that a kernel records, by name.

    `coords` gives the labels of every dimension, in any form that xarray takes. A `block` of draws
    is one chunk and one checkpoint, so it should take seconds at most.
    """

    variables: Mapping[str, Variable]
    coords: Mapping[str, Any] = field(default_factory=dict)
    block: int = 250

    def coordinates(self, chains: int, draws: int) -> xr.Dataset:
        used = {dim for variable in self.variables.values() for dim in variable.dims}
        named = xr.Dataset(coords=self.coords)
        named = named.drop_dims([dim for dim in named.dims if dim not in used])
        return named.assign_coords(chain=np.arange(chains), draw=np.arange(draws))

    def specs(self, chains: int, draws: int) -> dict[str, ArraySpec]:
        """The shape, chunks and type of each variable's array in Zarr."""
        sizes = xr.Dataset(coords=self.coords).sizes
        specs = {}
        for name, variable in self.variables.items():
            if missing := [dim for dim in variable.dims if dim not in sizes]:
                raise ValueError(f"'{name}' has the dimension '{missing[0]}'; add it to coords")
            require_storable(name, np.dtype(variable.dtype))
            shape = tuple(sizes[dim] for dim in variable.dims)
            chunks = [1, self.block, *shape]
            if variable.slab:
                chunks[variable.slab_axis] = variable.slab
            attrs = {"units": variable.units, "long_name": variable.long_name}
            specs[name] = ArraySpec(
                dims=("chain", "draw", *variable.dims),
                shape=(chains, draws, *shape),
                chunks=tuple(chunks),
                dtype=np.dtype(variable.dtype),
                attrs={key: text for key, text in attrs.items() if text},
            )
        return specs

    def bytes_per_block(self) -> int:
        specs = self.specs(1, self.block).values()
        return sum(math.prod(spec.shape) * spec.dtype.itemsize for spec in specs)

    def bytes_held(self, chains: int, draws: int) -> int:
        """The size of a posterior as it is read to be scored, with one slab of a large variable."""
        return sum(
            chains * draws * math.prod(spec.chunks[2:]) * spec.dtype.itemsize
            for spec in self.specs(chains, draws).values()
        )

    def whole_blocks(self, draws: int) -> int:
        """Chains always run to the end of a block, so that no chunk is ever rewritten."""
        return math.ceil(draws / self.block)
