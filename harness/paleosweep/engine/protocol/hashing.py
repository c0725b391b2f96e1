"""Hashes and random streams that depend on names and values, never on order or worker."""

import dataclasses
import hashlib
import json
from typing import Any

import numpy as np
from numpy.random import Generator, SeedSequence

from paleosweep.settings.base import Settings
from paleosweep.settings.context import SourceFile


def digest(*parts: Any) -> str:
    """Sixteen hexadecimal digits for numbers, text, arrays, settings and containers of them."""
    return _sha256(parts).hex()[:16]


def stream(seed: int, *names: Any) -> Generator:
    """The random generator that belongs to a seed and some names, independent of all others."""
    words = np.frombuffer(_sha256(names), dtype="<u4")[:4].tolist()
    return Generator(np.random.PCG64(SeedSequence(seed, spawn_key=words)))


def _sha256(parts: Any) -> bytes:
    return hashlib.sha256(_ENCODER.encode(parts).encode()).digest()


def _canonical(value: Any) -> Any:
    if isinstance(value, np.generic) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "OT"
    ):
        return value.tolist()
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, Settings):
        return value.identity()
    if isinstance(value, SourceFile):
        return value.identity
    if dataclasses.is_dataclass(value):
        # As with settings, a field added later changes nothing while it is at its default.
        parts = [(part, getattr(value, part.name)) for part in dataclasses.fields(value)]
        return {_stored_name(part): held for part, held in parts if held is not part.default}
    raise TypeError(f"a {type(value).__name__} cannot be hashed; use arrays, numbers and text")


def _stored_name(part: dataclasses.Field) -> str:
    """A field that is renamed keeps its hash by giving its former name as `stored_as`."""
    return part.metadata.get("stored_as", part.name)


_ENCODER = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=_canonical)
