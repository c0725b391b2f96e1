"""The catalog of public data sets, and downloads into the user's cache."""

import hashlib
import logging
import os
import tempfile
import tomllib
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

from paleosweep.checksums import path_sha256
from paleosweep.errors import InputError, redact

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DataSet:
    """A file in `catalog.toml`. `units` apply to its values if it does not give its own."""

    name: str
    description: str
    credit: str
    sha256: str
    url: str
    units: str = ""
    package: str = ""
    """A folder, starting with the name of a Python package, that has the file if installed."""
    extract: tuple[str, str] | None = None
    """The name and checksum of a table that has the part of it that shipped sweeps use. That serves
    if it lies among others' results, in the folder `reference` beside `$PALEOSWEEP_DATA`."""

    def locate(self) -> Path:
        """The file in `$PALEOSWEEP_DATA`, else in its package or the cache, else downloaded."""
        if folder := os.environ.get("PALEOSWEEP_DATA"):
            path = Path(folder, self.name).expanduser().absolute()
            if path.is_file() and path_sha256(path) != self.sha256:
                raise InputError(
                    f"{path} is not the catalog's file, by its checksum; replace it, "
                    "or name it by its path"
                )
            if path.is_file():
                return path
            if self.extract:
                path = path.parent.resolve().with_name("reference") / self.extract[0]
                if path.is_file() and path_sha256(path) == self.extract[1]:
                    return path
        package, _, inner = self.package.partition("/")
        if package and (found := find_spec(package)) and found.origin:
            path = Path(found.origin).parent / inner / self.name
            if path.is_file() and path_sha256(path) == self.sha256:
                return path
        return download(self.url, self.name, self.sha256)

    def has(self, sha256: str) -> bool:
        return sha256 in (self.sha256, *(self.extract or ()))


@dataclass(frozen=True)
class FolderDataSet(DataSet):
    """A folder in `catalog.toml`, whose files lie under `url`."""

    listing: str = ""
    """A file beside the catalog with a line for each file: its checksum, a space and its name."""

    @cached_property
    def files(self) -> dict[str, str]:
        """Each file's checksum by its name."""
        lines = (Path(__file__).parent / self.listing).read_text(encoding="utf-8").splitlines()
        return {name: sha256 for sha256, name in (line.split(" ", 1) for line in lines)}

    def locate(self) -> Path:
        """The folder in `$PALEOSWEEP_DATA`, else in the cache, once that has all its files."""
        data = os.environ.get("PALEOSWEEP_DATA")
        folder = Path(data, self.name).expanduser().absolute() if data else None
        if folder is None or not folder.is_dir():
            folder = _cache() / self.name
            self._complete(folder)
        if path_sha256(folder) != self.sha256:
            raise InputError(
                f"{folder} is not the catalog's folder, since {self._difference(folder)}; mend "
                "that, or name it by its path"
            )
        return folder

    def has(self, sha256: str) -> bool:
        return sha256 == self.sha256 or sha256 in self.files.values()

    def _lacking(self, folder: Path) -> list[str]:
        return [
            name
            for name, sha256 in self.files.items()
            if not (folder / name).is_file() or path_sha256(folder / name) != sha256
        ]

    def _complete(self, folder: Path) -> None:
        """Only whole, checked files enter the folder, so a later call goes on where this stops."""
        if not (lacking := self._lacking(folder)):
            return
        logger.info("downloading %d files of %s", len(lacking), self.name)
        folder.mkdir(parents=True, exist_ok=True)
        advice = f"run again to go on, or put the folder {self.name} in $PALEOSWEEP_DATA"
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            for name in lacking:
                url = f"{self.url}/{quote(name)}"
                _retrieve(url, Path(scratch, name), self.files[name], advice).replace(folder / name)

    def _difference(self, folder: Path) -> str:
        if lacking := self._lacking(folder):
            return f"it lacks {len(lacking)} of its files or has them changed, such as {lacking[0]}"
        present = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
        others = sorted(present - set(self.files))
        return f"it also holds {others[0]}" if others else "its files are named otherwise"


@cache
def catalog() -> dict[str, DataSet]:
    """Every data set, by the name of its file or folder."""
    entries = tomllib.loads(Path(__file__).with_name("catalog.toml").read_text(encoding="utf-8"))
    return {
        name: (FolderDataSet if "listing" in entry else DataSet)(name, **entry)
        for name, entry in entries.items()
    }


def catalog_entry(sha256: str) -> DataSet | None:
    """The data set that a file is or belongs to, under whatever name it was given."""
    return next((entry for entry in catalog().values() if entry.has(sha256)), None)


def download(url: str, name: str, sha256: str | None) -> Path:
    """The path of the URL's content in the user's cache.

    Without a checksum, it is fetched every time, since it may have changed.
    """
    folder = _cache()
    if sha256 is None:
        folder /= hashlib.sha256(url.encode()).hexdigest()[:16]
        (folder / name).unlink(missing_ok=True)
    if not (folder / name).is_file():
        logger.info("downloading %s", name)
    advice = "put it in the folder $PALEOSWEEP_DATA" if sha256 else "check the address"
    return _retrieve(url, folder / name, sha256, advice)


def _cache() -> Path:
    import pooch

    return Path(pooch.os_cache("paleosweep")) / "data"


def _retrieve(url: str, path: Path, sha256: str | None, advice: str) -> Path:
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    try:
        return Path(pooch.retrieve(url, sha256 and f"sha256:{sha256}", path.name, path.parent))
    except ValueError:
        raise InputError(f"what {url} sent has the wrong checksum; try again later") from None
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"status {status}" if status else type(error).__name__
        raise InputError(redact(f"{url} cannot be downloaded ({cause}); {advice}")) from None
