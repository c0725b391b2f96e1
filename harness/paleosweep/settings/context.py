"""What validators know of the sweep that they are checking."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from paleosweep.settings.table_format import TableFormat


@dataclass(frozen=True)
class SourceFile:
    """An input as found on the driver.

    `name` is how the sweep wrote it, and `credit` says whom to cite if the catalog knows the file.
    `format` has all the keys that a source takes beside `file`, those of each file format too.
    """

    name: str
    found_at: Path
    sha256: str
    credit: str = ""
    format: TableFormat = field(kw_only=True)
    patterns: frozenset[str] = field(default=frozenset(), kw_only=True, compare=False)
    """The sweep's patterns that match it, which a submitted job cannot expand by itself."""
    locator: ClassVar[Callable[["SourceFile"], Path] | None] = None
    """Set on an actor, whose machine may not have the file where the driver found it."""

    @property
    def path(self) -> Path:
        return SourceFile.locator(self) if SourceFile.locator else self.found_at

    @property
    def parts(self) -> tuple["SourceFile", ...]:
        """As `SplitRun` has them."""
        return (self,)

    @property
    def identity(self) -> str | dict[str, Any]:
        """What enters trial ids: the checksum, and every key that is not at its default."""
        options = self.format.identity()
        return {"sha256": self.sha256} | options if options else self.sha256


@dataclass(frozen=True)
class SplitRun:
    """The files of one run, in any order. `name` is their pattern, or is made of their names."""

    name: str
    parts: tuple[SourceFile, ...]


@dataclass(frozen=True)
class SweepContext:
    """Paths start at `folder`.

    `shipped_copies` says where a submitted job has each source, and for a pattern where it has the
    list of the names that it matched.
    """

    folder: Path
    shipped_copies: Mapping[str, str] = field(default_factory=dict)
    sources: dict[str, SourceFile] = field(default_factory=dict)
    """Filled as sources are found, so that each is fetched and hashed once."""
