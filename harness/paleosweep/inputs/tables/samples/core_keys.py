"""What a sweep may say of a core's depths and ages."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from paleosweep.inputs.sources import Source
from paleosweep.inputs.tables.samples.joins import JoinKeys
from paleosweep.inputs.tables.taxa.columns import TaxaKeys

DepthUnits = Literal["mm", "cm", "m"]


class DepthTable(JoinKeys):
    """Depths in another table, with a row for each sample."""

    source: Source
    column: str | None = None


class AgeModel(DepthTable):
    """Ages in another table, for each sample or by depth. `column` is by default the median."""

    depth: str | None = None
    depth_units: DepthUnits | None = None


def _form(given: Any) -> str:
    return "a column" if isinstance(given, str) else "a table"


_Column = Annotated[str, Tag("a column")]
_Depths = Annotated[_Column | Annotated[DepthTable, Tag("a table")], Discriminator(_form)]
_Ages = Annotated[_Column | Annotated[AgeModel, Tag("a table")], Discriminator(_form)]


class CoreKeys(TaxaKeys):
    depth: _Depths | None = None
    age: _Ages | None = None
    """A column, a chronology's name, or an age model. By default, as the table has them."""
    depth_units: DepthUnits | None = None
    age_units: str | None = None
    """They label the output. By default both are as the columns' names say."""
