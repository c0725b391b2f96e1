"""What a sweep may say about how a table is written. Most tables need none of it."""

from typing import Literal

from pydantic import Field, field_validator

from paleosweep.settings.base import Settings


class TableFormat(Settings):
    """The keys that apply to a table in any format. Each format adds its own in the registry."""

    decimal: Literal[".", ","] | None = None
    """The other mark may then group thousands."""
    missing: tuple[float | str, ...] | None = None
    """Further marks of a missing value."""
    keep: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Only the rows that have one of these texts in each column, before any reshaping."""
    layout: Literal["samples-in-rows", "taxa-in-rows", "long"] | None = None
    taxon: str | None = None
    """The column of the taxa's names, where they are in rows or the table is long."""
    sample: str | None = None
    count: str | None = None
    """With `sample`, the other columns of a long table."""
    groups: tuple[str, ...] | None = Field(None, min_length=1)
    """The ecological groups in the sum, such as TRSH, where Neotoma or Tilia gives them."""
    elements: tuple[str, ...] | None = Field(None, min_length=1)
    """The elements in that sum, such as pollen or stomate."""

    @field_validator("missing", "groups", "elements", mode="before")
    @classmethod
    def _as_list(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given
