"""Whether a machine has the same paleosweep as another, which version numbers alone cannot say.

That machine may have any release, or none. So this module travels there whole, as a Ray task or as
a job's script, and imports only the standard library until it knows that the releases agree.
"""

import hashlib
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata, util
from pathlib import Path

REFUSAL = "paleosweep cannot run here: "
_PACKAGES = ("paleocore", "paleosweep")
_SUFFIXES = (".py", ".toml", ".html")
_NOT_SOURCE = ("shipped", "__pycache__")  # only a wheel has the shipped sweeps within the package


def installed_release() -> str:
    """A checksum of the source in words, alike for a wheel and a checkout of one commit."""
    checksum = hashlib.sha256()
    for package in _PACKAGES:
        spec = util.find_spec(package)
        if spec is None or spec.origin is None:
            return f"no {package}"
        root = Path(spec.origin).parent
        for name in sorted(_source_files(root)):
            text = (root / name).read_bytes().replace(b"\r\n", b"\n")
            checksum.update(f"{package}/{name} {len(text)}\n".encode() + text)
    return f"paleosweep source {checksum.hexdigest()[:12]}"


def installed_versions(packages: Iterable[str]) -> dict[str, str]:
    versions = dict.fromkeys(packages, "absent")
    for package in versions:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def machine_problem(release: str, location: str = "", store_id: str = "") -> str | None:
    """What keeps this machine from working for that release, and in that store if one is given.

    It is worded to follow the machine's name.
    """
    if (found := installed_release()) != release:
        return (
            f"has {found}, where the sweep was started with {release}; "
            "install the same paleosweep everywhere, and leave it unchanged during a run"
        )
    from paleosweep.store.reach import store_problem

    if location and (problem := store_problem(location, store_id)):
        return (
            f"cannot use {location}: {problem}; "
            "give --out a folder that all nodes share with the machine that starts the sweep, "
            "or an S3 URL"
        )
    return None


def _source_files(root: Path) -> Iterable[str]:
    for folder, folders, names in os.walk(root):
        folders[:] = [name for name in folders if name[0] != "." and name not in _NOT_SOURCE]
        for name in names:
            if name[0] != "." and name.endswith(_SUFFIXES):
                yield Path(folder, name).relative_to(root).as_posix()


if __name__ == "__main__" and (refusal := machine_problem(*sys.argv[1:])):
    sys.exit(REFUSAL + refusal)
