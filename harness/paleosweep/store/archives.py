"""A finished trial without some of its draws: what is left of its Zarr tree, as one zip file."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from paleosweep.store.files import Files
from paleosweep.store.store import trial_key
from paleosweep.store.trees import ENSEMBLE, ROOT_METADATA, DamagedChunk, Tree

_LARGEST_PARAMETER = 1000  # values in one draw
_NO_DATE = (1980, 1, 1, 0, 0, 0)  # so that whoever packs a trial again writes the same bytes


def is_field(dims: tuple[str, ...], shape: tuple[int, ...]) -> bool:
    """Whether a variable (chain, draw, ...) is a map, or as large as one, and so no parameter."""
    return {"lat", "lon"} <= set(dims) or math.prod(shape[2:]) > _LARGEST_PARAMETER


def trial_tree(files: Files, trial_id: str, kept: str = "all") -> Tree:
    """A finished trial's tree, in the form that its record names."""
    return (Tree if kept == "all" else Archive)(files, trial_key(trial_id, kept))


def write_archive(files: Files, key: str, tree: Tree, keep: str, attrs: Mapping[str, Any]) -> int:
    """Pack what `keep` keeps of a tree, with more `attrs` for its root, and return the size."""
    root = json.loads(tree.file(ROOT_METADATA))
    root["attributes"] |= attrs
    listing = root["consolidated_metadata"]
    nodes = {path: node for path, node in listing["metadata"].items() if _stays(path, node, keep)}
    listing["metadata"] = nodes
    entries = {name: tree.file(name) for name in sorted(tree.chunk_sizes()) if _node(name) in nodes}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in (entries | {ROOT_METADATA: json.dumps(root).encode()}).items():
            archive.writestr(zipfile.ZipInfo(name, _NO_DATE), content, zipfile.ZIP_DEFLATED, 1)
    files.write(key, buffer.getvalue(), durable=True)
    return buffer.tell()


def kept_bytes(tree: Tree, keep: str) -> int:
    """The most that `write_archive` would take."""
    nodes = json.loads(tree.file(ROOT_METADATA))["consolidated_metadata"]["metadata"]
    staying = {"", *(path for path, node in nodes.items() if _stays(path, node, keep))}
    return sum(size for name, size in tree.chunk_sizes().items() if _node(name) in staying)


class Archive(Tree):
    """A packed tree, which is read whole and cannot be written."""

    def file(self, name: str) -> bytes:
        return self._entries[name]

    def chunk_sizes(self) -> dict[str, int]:
        return {name: len(content) for name, content in self._entries.items()}

    @cached_property
    def _entries(self) -> dict[str, bytes]:
        try:
            with zipfile.ZipFile(io.BytesIO(self._files.read(self._key) or b"")) as archive:
                return {name: archive.read(name) for name in archive.namelist()}
        except (zipfile.BadZipFile, zlib.error, EOFError):
            raise DamagedChunk(self._key) from None

    @cached_property
    def _store(self) -> Any:
        return MemoryStore({name: Buffer.from_bytes(own) for name, own in self._entries.items()})


def _node(name: str) -> str:
    return name.rpartition("/")[0]


def _stays(path: str, node: Mapping[str, Any], keep: str) -> bool:
    if (group := path.partition("/")[0]) not in ("posterior", "sample_stats"):
        return group != ENSEMBLE
    dims = tuple(node.get("dimension_names") or ())
    is_drawn = dims[:2] == ("chain", "draw")
    return keep == "parameters" and not (is_drawn and is_field(dims, node["shape"]))
