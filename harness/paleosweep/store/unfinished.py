"""The finished blocks of a trial whose chains are under way, or were interrupted.

Its tree has no metadata yet, so the first chain leaves an outline beside the checkpoints.
"""

import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from paleosweep.store.bundles import pack, unpack
from paleosweep.store.checkpoints import checkpoint_folder, kept_draws
from paleosweep.store.files import Files
from paleosweep.store.storable import TIME_DECODER, storable
from paleosweep.store.store import trial_key
from paleosweep.store.trees import ArraySpec, Tree

_DESCRIPTION = "__description__"


def write_outline(
    files: Files, trial_id: str, specs: Mapping[str, ArraySpec], coords: xr.Dataset, warmup: int
) -> None:
    """`specs` are those of the posterior's variables, and `coords` label their own dimensions."""
    labels = {str(name): storable(str(name), given) for name, given in coords.variables.items()}
    description = {
        "warmup": warmup,
        "variables": {name: vars(s) | {"dtype": s.dtype.str} for name, s in specs.items()},
        "coords": {name: [label.dims, label.attrs] for name, label in labels.items()},
    }
    arrays = {name: label.to_numpy() for name, label in labels.items()}
    arrays = {k: np.array(v.tolist(), str) if v.dtype.hasobject else v for k, v in arrays.items()}
    files.write(_outline_key(trial_id), pack(arrays | {_DESCRIPTION: json.dumps(description)}))


def open_unfinished(files: Files, trial_id: str) -> xr.DataTree | None:
    """The chains that have a block, as far as the shortest of them. None if there is none."""
    if (arrays := unpack(files.read(_outline_key(trial_id)))) is None:
        return None
    description = json.loads(arrays.pop(_DESCRIPTION))
    if not (draws := kept_draws(files, trial_id, description["warmup"])):
        return None
    leading = (max(draws) + 1, min(draws.values()))
    tree = Tree(files, trial_key(trial_id))
    for name, given in description["variables"].items():
        spec = ArraySpec(**given | {"dtype": np.dtype(given["dtype"])})
        tree.declare(f"posterior/{name}", replace(spec, shape=(*leading, *spec.shape[2:])))
    statistic = ArraySpec(spec.dims[:2], leading, spec.chunks[:2], np.dtype(float))
    for name in files.names(f"{trial_key(trial_id)}/sample_stats"):
        tree.declare(f"sample_stats/{name}", statistic)
    labels = {
        name: (dims, arrays[name], attrs) for name, (dims, attrs) in description["coords"].items()
    }
    coords = xr.decode_cf(xr.Dataset(coords=labels), decode_times=TIME_DECODER).coords
    opened = tree.preview()
    groups = {name: group.to_dataset() for name, group in opened.children.items()}
    groups["posterior"] = groups["posterior"].assign_coords(coords)
    numbers = {"chain": sorted(draws), "draw": np.arange(leading[1])}
    groups = {k: v.isel(chain=sorted(draws)).assign_coords(numbers) for k, v in groups.items()}
    root = xr.Dataset(attrs={"trial_id": trial_id, "finished": 0})
    return xr.DataTree.from_dict({"/": root, **groups})


def _outline_key(trial_id: str) -> str:
    return f"{checkpoint_folder(trial_id)}/outline"
