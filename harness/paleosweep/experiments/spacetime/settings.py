"""The sections that the space-time experiments share."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

from paleocore.arrays import Array
from paleocore.geostat.matern import PADDING
from paleocore.spacetime.model import End
from paleosweep.experiments.common.field_settings import Domain, GriddedSource, Name
from paleosweep.experiments.common.masks import Mask
from paleosweep.experiments.common.model_section import ModelSection
from paleosweep.inputs.grids.time.times import PRESENT
from paleosweep.inputs.sources import Source
from paleosweep.settings.base import Settings
from paleosweep.settings.choices import names_or_target

MOST_TIMES = 2000
MOST_VALUES = 5_000_000


class Times(Settings):
    """The middles of the first and last step, as `ages` before 1950 or as calendar `years`."""

    ages: tuple[float, float] | None = None
    years: tuple[float, float] | None = None
    step: PositiveFloat

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.ages is None) == (self.years is None):
            raise ValueError("give either ages or years")
        steps = np.ptp(self._span()) / self.step
        if abs(steps - round(steps)) > 1e-6 or not 2 <= round(steps) < MOST_TIMES:
            raise ValueError(f"the period should be 2 to {MOST_TIMES - 1} whole steps; change step")
        return self

    @property
    def units(self) -> str:
        return "yr BP" if self.ages else "yr CE"

    def centres(self) -> Array:
        """In calendar years, from the earliest."""
        first, last = sorted(self._span())
        return np.linspace(first, last, round((last - first) / self.step) + 1)

    def edges(self) -> Array:
        return np.append(self.centres(), self.centres()[-1] + self.step) - self.step / 2

    def labels(self) -> Array:
        return PRESENT - self.centres() if self.ages else self.centres()

    def coords(self) -> dict[str, Any]:
        attrs = {"units": self.units}
        return {
            "time": ("time", self.labels(), attrs | {"long_name": "middle of the time step"}),
            "step": ("step", self.labels()[1:], attrs | {"long_name": "time that a step leads to"}),
            "edge": ["south", "north"],
            "end": ["first", "last"],
        }

    def _span(self) -> tuple[float, ...]:
        return self.years or tuple(PRESENT - age for age in self.ages or ())


class Uncertainty(Settings):
    """The Matérn field by which an end may differ from the weighted mean of its members."""

    sd: PositiveFloat = 5.0
    range: PositiveFloat = 20.0
    """In cells."""
    anisotropy: float = Field(27.0, gt=0, lt=90)
    range_km: PositiveFloat = 2000.0
    """On the sphere, in the place of those two."""

    def around(self, members: Array) -> End:
        """On the plane."""
        return End(members, self.sd, self.range, self.anisotropy)


class SimulatedDeglaciation(Settings):
    """A made-up deglaciation between one model's glacial and mid-Holocene fields."""

    glacial: Source
    holocene: Source
    member: Name
    variable: str | None = None
    seed: NonNegativeInt = 0


class Truth(GriddedSource):
    stand_in: SimulatedDeglaciation | None = None
    units: str | None = None
    """Labels the results; by default the file's own, unless the values are converted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.source is None) == (self.stand_in is None):
            raise ValueError("give either source or stand_in")
        if self.stand_in and len(self.identity()) > 1:
            raise ValueError("stand_in takes no other key beside it; remove them")
        return self


class Extent(Settings):
    domain: Domain
    time: Times

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        rows, columns = self.domain.grid().shape
        if min(rows, columns) < 2:
            raise ValueError("domain: give at least two rows and two columns")
        size = (rows + 2 * PADDING) * (columns + 2 * PADDING) * len(self.time.centres())
        if size > MOST_VALUES:
            raise ValueError(f"{size:,} values are more than {MOST_VALUES:,}; raise a step")
        return self


class MaskedExtent(Extent):
    mask: Mask = Mask()


class WalkModel(Settings):
    mean_range: PositiveFloat = 25.0
    """The prior mean of the innovations' range, in cells."""


class Model(WalkModel, ModelSection):
    method: Annotated[str, names_or_target("random-walk", "command")] = "random-walk"
    """Our Bayesian model, or your own `module:name` or `command`."""
    sampler: Literal["auto", "collapsed", "slices"] = "auto"
    ages: bool = False
    """Infer each sample's time step, or each record's chronology."""
    bias: bool = False
    """Infer a uniform bias of each end's members."""
    geometry: Literal["plane", "sphere"] = "plane"
    mean_range_km: PositiveFloat = 2000.0
    """On the sphere, the prior mean of the innovations' range."""
    pattern: bool = False
    """Add a shift in proportion to the members' mean change from the first end to the last."""
    steady: bool = False
    """Give the innovations of all steps one variance."""
    ends: Literal["data", "prior"] | None = None
    """Whether the difference between the ends informs the walk's parameters. By default it does,
    as in the thesis, unless there is a sphere, a pattern or records."""
    offsets: bool = True
    """Give each record an unknown offset."""
    persistent_error: bool = True
    """Give each record an error that persists along it."""
    age_memory: PositiveFloat | None = None
    """The years over which a record's age errors decorrelate; by default ten times their median."""

    @property
    def is_spherical(self) -> bool:
        return self.geometry == "sphere" and not self.is_own

    def ends_are_data(self, has_records: bool) -> bool:
        is_extended = self.is_spherical or self.pattern or has_records
        return self.ends == "data" if self.ends else not is_extended

    @property
    def infers_ages(self) -> bool:
        return self.ages and not self.is_own

    @property
    def takes_age_errors(self) -> bool:
        """A user's method gets them wherever there are any, and may use them or not."""
        return self.ages or self.is_own

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not self.is_own:
            require_range_for(self, self.geometry == "sphere", ["mean_range"], "mean_range_km")
        return self


def require_range_for(section: Settings, is_spherical: bool, planar: list[str], own: str) -> None:
    """Refuse a range for the other geometry, unless a grid may vary that, since both have one."""
    changed = section.identity()
    given = [key for key in planar if key in changed]
    if is_spherical and given and own not in section.model_fields_set:
        raise ValueError(f"{given[0]} is for the plane; on the sphere, give {own}")
    if not is_spherical and own in changed and not section.model_fields_set.intersection(planar):
        raise ValueError(
            f"{own} is for the sphere; set model.geometry: sphere, or give {planar[0]}"
        )
