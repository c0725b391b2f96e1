"""The members of a LiPD file, read in memory and within limits."""

import io
import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MOST_FILE_BYTES = 200_000_000
MOST_MEMBERS = 10_000
MOST_UNPACKED_BYTES = 50_000_000
"""Of the metadata and the tables that are read, together. No other member is unpacked."""

_MEMBER_SIGNATURE = b"PK\x01\x02"


class Damaged(Exception):
    """A file cannot be read as LiPD. The message gives the cause."""


class Archive:
    def __init__(self, path: Path) -> None:
        with _damage("it is not a whole zip archive"):
            if path.stat().st_size > MOST_FILE_BYTES:
                raise Damaged(f"it is larger than {MOST_FILE_BYTES // 10**6} MB")
            content = path.read_bytes()
            # They are counted first, since `ZipFile` lists them all as it opens.
            if content.count(_MEMBER_SIGNATURE) > MOST_MEMBERS:
                raise Damaged(f"it has more than {MOST_MEMBERS:,} members")
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._allowance = MOST_UNPACKED_BYTES
        self._members: dict[str, list[zipfile.ZipInfo]] = defaultdict(list)
        for member in self._zip.infolist():
            if not _last_part(member.filename).startswith("._"):  # macOS adds these
                self._members[_spelling(member.filename)].append(member)

    def metadata(self) -> dict[str, Any]:
        found = [m for name, ms in self._members.items() if name.endswith(".jsonld") for m in ms]
        if len(found) != 1:
            raise Damaged(f"it has {len(found) or 'no'} .jsonld files of metadata")
        text = self._text(found[0])
        with _damage("its metadata are not JSON"):
            metadata = json.loads(text, strict=False)
        if not isinstance(metadata, dict):
            raise Damaged("its metadata are not a JSON object")
        return metadata

    def table(self, filename: str) -> str:
        """The text of the member that the metadata name so."""
        alike = self._members.get(_spelling(filename), [])
        found = [m for m in alike if _last_part(m.filename) == _last_part(filename)] or alike
        if len(found) != 1:
            problem = "is in it twice" if found else "is missing"
            raise Damaged(f"its table {filename:.100} {problem}")
        return self._text(found[0])

    def _text(self, member: zipfile.ZipInfo) -> str:
        name = _last_part(member.filename)
        # `zipfile` puts no bound on what other methods unpack at once.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Damaged(f"{name:.100} is compressed by another method than deflate")
        self._allowance -= member.file_size
        if self._allowance < 0:
            raise Damaged(f"it unpacks to more than {MOST_UNPACKED_BYTES // 10**6} MB")
        with _damage(f"{name:.100} is corrupt or encrypted"), self._zip.open(member) as file:
            # With a size, no more is unpacked than was declared; the checksum then fails.
            content = file.read(member.file_size + 1)
        try:
            return content.decode("utf-8-sig")
        except UnicodeDecodeError:
            return content.decode("cp1252", "replace")


@contextmanager
def _damage(cause: str) -> Iterator[None]:
    try:
        yield
    except Damaged:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise Damaged(str(error.strerror).lower()) from None
    except Exception:  # the errors of zipfile, zlib and json have no common type
        raise Damaged(cause) from None


def _last_part(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def _spelling(name: str) -> str:
    """What is left of a name whichever code page its other letters were taken to be in."""
    composed = re.sub(r".[\u0300-\u036f]", "?", _last_part(name))
    return re.sub(r"[^ -~]+|\?+", "", composed).lower()
