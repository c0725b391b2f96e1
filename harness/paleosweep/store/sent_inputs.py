"""Inputs on their way to a cluster, kept in pieces under their checksums.

A file's or a folder's bytes run on through `inputs/SHA256/000000`, `000001` and so on.
`contents.json` beside them names the files, and is written last.
"""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from paleosweep.checksums import path_sha256
from paleosweep.errors import InputError
from paleosweep.store.files import Files

FOLDER = "inputs"
_CONTENTS = "contents.json"
_PIECE_BYTES = 32 * 2**20


def file_sizes(path: Path) -> dict[str, int]:
    """By the files' paths within a folder; `.` if the input is one file."""
    paths = sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
    return {file.relative_to(path).as_posix(): file.stat().st_size for file in paths}


def has_input(files: Files, sha256: str) -> bool:
    stored = files.sizes(f"{FOLDER}/{sha256}")
    if stored.pop(_CONTENTS, None) is None:
        return False
    sizes = _stored_sizes(files, sha256)
    return sizes is not None and sum(sizes.values()) == sum(stored.values())


def send_input(files: Files, path: Path, sha256: str) -> None:
    """Raises `OSError` if the input cannot be read."""
    files.remove(f"{FOLDER}/{sha256}")
    sizes = file_sizes(path)
    for number, piece in enumerate(_pieces(path / name for name in sizes)):
        files.write(_piece_key(sha256, number), piece)
    files.write(_contents_key(sha256), json.dumps(sizes).encode())


def fetch_input(files: Files, sha256: str, path: Path) -> None:
    """Put the input together at `path`. One that is damaged is marked to be sent again."""
    sizes = _stored_sizes(files, sha256)
    if sizes is not None and "." not in sizes:
        path.mkdir(parents=True, exist_ok=True)
    number, piece = 0, memoryview(b"")
    for name, left in (sizes or {}).items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        with (path / name).open("wb") as file:
            while left:
                if not piece:
                    piece = memoryview(files.read(_piece_key(sha256, number)) or b"")
                    number += 1
                if not (written := file.write(piece[:left])):
                    break
                piece = piece[written:]
                left -= written
    if sizes is None or path_sha256(path) != sha256:
        files.unlink(_contents_key(sha256))
        raise InputError(
            f"{path.name} was damaged on its way to the cluster, or changed while it was being "
            "sent; submit the sweep again"
        )


def _pieces(paths: Iterable[Path]) -> Iterator[bytes]:
    piece = bytearray()
    for path in paths:
        with path.open("rb") as file:
            while more := file.read(_PIECE_BYTES - len(piece)):
                piece += more
                if len(piece) == _PIECE_BYTES:
                    yield bytes(piece)
                    piece.clear()
    if piece:
        yield bytes(piece)


def _stored_sizes(files: Files, sha256: str) -> dict[str, int] | None:
    """None if the list is missing or damaged, or would lead out of the input's folder."""
    try:
        listed = json.loads(files.read(_contents_key(sha256)) or b"")
        sizes = {name: int(size) for name, size in listed.items()}
    except (ValueError, TypeError, AttributeError):
        return None
    strays = any(Path(name).is_absolute() or ".." in Path(name).parts for name in sizes)
    return None if strays else sizes


def _piece_key(sha256: str, number: int) -> str:
    return f"{FOLDER}/{sha256}/{number:06}"


def _contents_key(sha256: str) -> str:
    return f"{FOLDER}/{sha256}/{_CONTENTS}"
