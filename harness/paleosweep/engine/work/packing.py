"""Packing a finished trial, with the one diagnostic that the report takes from its draws."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy  # it loads `stats` on first use

from paleosweep.store.archives import trial_tree, write_archive
from paleosweep.store.files import Files
from paleosweep.store.ledger import Record
from paleosweep.store.store import trial_key
from paleosweep.store.trees import Tree

_RANKS = "ranks_by_chain"
_BINS = 20
_MOST_ELEMENTS = 2000


class Ranks(NamedTuple):
    """For a rank plot (Vehtari et al. 2021). `counts` are (chain, bin), from the lowest ranks."""

    variable: str
    counts: list[list[int]]


def packed(files: Files, record: Record, keep: str) -> Record:
    """Write a finished trial's archive, and give its new record. Nothing is deleted."""
    tree = trial_tree(files, record["id"], record.get("kept", "all"))
    attrs: dict[str, Any] = {"kept": keep}
    if ranks := ranks_by_chain(tree, record):
        attrs[_RANKS] = ranks._asdict()
    size = write_archive(files, trial_key(record["id"], keep), tree, keep, attrs)
    return record | {"kept": keep, "bytes": size}


def ranks_by_chain(tree: Tree, record: Record) -> Ranks | None:
    """Of the variable that lags most, or else of a small one. An archive has them ready."""
    if "limiting" not in record:
        return None
    root = tree.group()
    if "kept" in record:
        return Ranks(**root.attrs[_RANKS]) if _RANKS in root.attrs else None
    small = _small_variables(dict(root["posterior"].arrays()))
    if not small:
        return None
    name = record["limiting"] if record["limiting"] in small else min(small)
    draws = small[name][...].reshape(*small[name].shape[:2], -1)
    # The element whose chains disagree most.
    spread = np.nan_to_num(draws.mean(axis=1).var(axis=0) / (draws.var(axis=(0, 1)) + 1e-30))
    ranks = scipy.stats.rankdata(draws[..., spread.argmax()]).reshape(draws.shape[:2]) - 0.5
    return Ranks(name, [np.histogram(own / ranks.size, _BINS, (0, 1))[0].tolist() for own in ranks])


def _small_variables(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: array
        for name, array in arrays.items()
        if (array.metadata.dimension_names or ())[:2] == ("chain", "draw")
        and array.dtype.kind == "f"
        and 0 < np.prod(array.shape[2:]) <= _MOST_ELEMENTS
    }
