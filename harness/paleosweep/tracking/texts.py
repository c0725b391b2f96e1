"""Users' names and values, in forms that every database behind MLflow takes."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

LONGEST_RUN_NAME, LONGEST_EXPERIMENT_NAME, LONGEST_VALUE = 250, 256, 6000
_LONGEST_KEY = 250


def checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


def safe_text(text: str, longest: int) -> str:
    """Escape NUL and lone surrogates, and cut the middle out of a text that is too long.

    A checksum stands in for what was cut, so that texts which differ stay different.
    """
    text = escaped(text)
    if len(text) <= longest:
        return text
    gap = f" ...{checksum(text)}... "
    end = (longest - len(gap)) // 2
    return text[: longest - len(gap) - end] + gap + text[-end:]


def escaped(text: str) -> str:
    return text.replace("\0", r"\x00").encode(errors="backslashreplace").decode()


def safe_keys(names: Iterable[str]) -> dict[str, str]:
    """MLflow refuses most punctuation, and anything that looks like a path.

    Names that would then be the same get a checksum, but for one that needed no change.
    """
    keys = {name: re.sub(r"[^\w\-. ]|^\.|^$", "_", name) for name in names}
    uses = Counter(keys.values())
    return {
        name: safe_text(
            key if key == name or uses[key] == 1 else f"{key}-{checksum(name)}", _LONGEST_KEY
        )
        for name, key in keys.items()
    }


def safe_values(values: Mapping[str, Any]) -> dict[str, str]:
    """As the parameters or the tags of a run."""
    keys = safe_keys(values)
    return {keys[name]: safe_text(_as_text(value), LONGEST_VALUE) for name, value in values.items()}


def whole_name(name: str, longest: int) -> dict[str, str]:
    """The tags `full_name`, `full_name.2` and so on, which spell out a name that must be cut."""
    name = escaped(name)
    starts = range(0, len(name), LONGEST_VALUE) if len(name) > longest else ()
    return {
        f"full_name.{number}" if start else "full_name": name[start : start + LONGEST_VALUE]
        for number, start in enumerate(starts, start=1)
    }


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
