"""From the bytes of a text file to its characters."""

import re
from pathlib import Path

from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.tables.cells import suggest_key

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    b"\xff\xfe\0\0": "utf-32",
    b"\0\0\xfe\xff": "utf-32",
    b"\xff\xfe": "utf-16",
    b"\xfe\xff": "utf-16",
}
_SAMPLED_BYTES = 2000
_LEAST_ZERO_SHARE = 0.4  # in UTF-16, half the bytes of Latin text are zero
# Bytes that Windows-1252 leaves undefined, or an accented Latin letter in UTF-8.
_NOT_WINDOWS_1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|\xc3[\x80-\xbf]")


def opening(path: Path) -> str:
    """The ASCII characters at the start of a file in any encoding, by which to tell its format."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return file.read(_SAMPLED_BYTES).replace(b"\0", b"").decode("ascii", "ignore")


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """In the `encoding` given, else that which the bytes show, else UTF-8, else Windows-1252."""
    encoding = encoding or _wide_encoding(content, name)
    try:
        return content.decode(encoding or "utf-8").lstrip("\N{BOM}")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
    if not encoding and not _NOT_WINDOWS_1252.search(content):
        notes.remark("%s is read as Windows-1252; if not, %s", name, suggest_key("encoding: NAME"))
        return content.decode("cp1252")
    raise InputError(
        f"{name}, row {row}: this is not {encoding or 'UTF-8 or Windows-1252'}; save it as "
        f"UTF-8, or {suggest_key('encoding: NAME')}"
    )


def _wide_encoding(content: bytes, name: str) -> str | None:
    """UTF-16 or UTF-32 by a byte-order mark, or UTF-16 by zeros in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" not in content:
        return None
    sample = content[:_SAMPLED_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) < _LEAST_ZERO_SHARE * len(sample) or min(even, odd):
        raise InputError(f"{name} is no table of a known kind; save it as CSV")
    return "utf-16-be" if even else "utf-16-le"
