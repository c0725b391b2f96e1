"""The seasons that a proxy model may choose from, and a monthly target's values in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from paleocore.arrays import Array
from paleocore.geostat.grid import Grid
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.experiments.common.field_settings import Month
from paleosweep.experiments.regression.runs import YearlyRun
from paleosweep.inputs.grids.time.seasons import EXTREMES, Season, Statistic, season_of
from paleosweep.inputs.grids.time.yearly import LacksSeason

USUAL_SEASONS = ("annual-mean", "JJA", "DJF", "MAMJJA", "JJASON", "SONDJF", "DJFMAM")


def _checked(given: str | tuple[int, ...]) -> str | tuple[int, ...]:
    if given in (*EXTREMES, "mean") or not given:
        raise ValueError("choose annual-mean, a season such as JJA, or a list of months")
    return given if isinstance(given, str) else tuple(dict.fromkeys(given))


Candidate = Annotated[Statistic | tuple[Month, ...], AfterValidator(_checked)]


@dataclass(frozen=True)
class SeasonalTarget:
    """A target, of which the season `reconstructed` is the field."""

    run: YearlyRun
    reconstructed: Season
    grid: Grid
    key: str

    def read(
        self, given: Sequence[Candidate] | None, is_monthly: bool, years: Array, withheld: Array
    ) -> dict[Season, Array]:
        """The values (year, cell) of each season in the calibration `years`, with NaN in gaps.

        It is empty if the field itself is the only choice. A value that shares a month with a
        `withheld` year, as the first winter may, is a gap.
        """
        seasons = {season.months: season for season in map(_season, given or USUAL_SEASONS)}
        is_mean = self.reconstructed.months and self.reconstructed.statistic not in EXTREMES
        if not given and is_mean:
            seasons = {self.reconstructed.months: self.reconstructed} | seasons
        is_own_alone = is_mean and list(seasons) == [self.reconstructed.months]
        if is_own_alone or not (given or is_monthly):
            return {}
        found = {}
        for season in seasons.values():
            try:
                values = self.run.read(season, self.grid, years, self.key).in_years(years)
            except LacksSeason:
                if given:
                    raise InputError(
                        f"proxy_models.seasons: {self.run.source.name} has no {season.statistic}; "
                        "remove that season, or give a monthly target"
                    ) from None
                continue
            values[self._overlaps(season, years, withheld)] = np.nan
            found[season] = values
        names = ", ".join(season.statistic for season in found)
        notes.remark("%s: each record's season is chosen from %s", self.key, names)
        return found

    def _overlaps(self, season: Season, years: Array, withheld: Array) -> Array:
        shifts = [
            shift
            for shift in (-1, 1)
            if any(month - 12 * shift in self.reconstructed.months for month in season.months)
        ]
        return np.isin(years, np.subtract.outer(withheld, shifts))


def _season(given: Candidate) -> Season:
    found = season_of(given, None) if isinstance(given, str) else season_of(None, given)
    assert found is not None
    return found
