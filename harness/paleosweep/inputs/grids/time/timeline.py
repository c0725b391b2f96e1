"""The times of a whole run: their spacing, their months, and their gaps and overlaps."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from paleocore.arrays import Array
from paleosweep import notes
from paleosweep.errors import InputError
from paleosweep.inputs.grids.time.time_axis import MONTH_TOLERANCE, TimeAxis
from paleosweep.inputs.grids.time.times import MONTH_NAMES, PRESENT

NEARLY_A_YEAR = 10.5  # months; bounds from mid-January to mid-December are eleven apart
LONGEST_SEASON = 4.5  # months; yearly files may have bounds that are half a year apart by mistake
_ROUNDING = 1e-6  # months
_GAP = 1.5  # steps


@dataclass(frozen=True)
class Timeline:
    """`parts` (time,) numbers the file of each time. `name` and `key` are for messages."""

    axis: TimeAxis
    parts: Array
    part_names: list[str]
    name: str
    key: str

    @cached_property
    def order(self) -> Array:
        """The times' numbers, from the earliest."""
        return np.argsort(self.axis.months, kind="stable")

    @cached_property
    def step(self) -> float:
        """The usual distance between times, in months. It is infinite for a single time."""
        gaps = np.diff(np.unique(self.axis.months))
        return float(np.quantile(gaps, 0.5, method="lower")) if gaps.size else np.inf

    @property
    def is_monthly(self) -> bool:
        return abs(self.step - 1) < MONTH_TOLERANCE

    @property
    def is_yearly(self) -> bool:
        return abs(self.step - 12) < 1

    @property
    def is_subannual(self) -> bool:
        return self.step < 11

    @cached_property
    def month_numbers(self) -> Array:
        """The month (time,) that each time lies in, counted from January of the year zero."""
        return np.floor(self.axis.months + _ROUNDING).astype(int)

    @property
    def year_numbers(self) -> Array:
        return self.month_numbers // 12

    def short_years(self) -> Array:
        """Which times (time,) of a yearly run have bounds that lack a month or more."""
        lengths = self.axis.lengths
        if not self.is_yearly or np.isnan(lengths).all():
            return np.zeros(len(lengths), bool)
        return lengths < min(np.nanquantile(lengths, 0.75), 12) - 0.75

    def require_dates(self) -> None:
        if self.axis.doubt:
            raise InputError(self.axis.doubt)

    def check_joins(self, first: float = -np.inf, last: float = np.inf) -> None:
        """Refuse repeated times, and parts that overlap or leave a gap, between two years."""
        years = self.axis.years
        ranges = np.split(np.arange(len(years)), np.flatnonzero(np.diff(self.parts)) + 1)
        for before, after in pairwise(ranges):
            self._check_join(before, after, first, last)
        used = np.flatnonzero((years >= first) & (years < last))
        _, where, counts = np.unique(self.axis.months[used], return_index=True, return_counts=True)
        # Months that are all stamped with their year alone repeat evenly.
        if counts.size and (counts.min() < counts.max() or counts.max() == 2):
            raise InputError(
                f"{self.key}: {self.name} has {self.date(used[where[counts.argmax()]])} more than "
                "once; remove the repeated times from the file"
            )

    def _check_join(self, before: Array, after: Array, first: float, last: float) -> None:
        """`before` and `after` number the times of two parts that follow each other."""
        years = self.axis.years
        end = before[years[before].argmax()]
        start = after[years[after].argmin()]
        names = [self.part_names[self.parts[time]] for time in (end, start)]
        join = f"{names[0]} ends in {self.date(end)}, and {names[1]} starts in {self.date(start)}"
        gaps = [np.diff(np.unique(self.axis.months[part])) for part in (before, after)]
        gaps = [gap for gap in gaps if gap.size] or [np.array([self.step])]
        shortest = min(gap.min() for gap in gaps)
        longest = max(gap.max() for gap in gaps)
        distance = self.axis.months[start] - self.axis.months[end]
        usual = sorted(np.median(gap) for gap in gaps)
        if usual[0] < 11 and usual[-1] > 2 * usual[0]:
            raise InputError(
                f"{self.key}: the times of {names[0]} and {names[1]} are spaced differently; name "
                "only parts of one frequency"
            )
        is_repeat = (self.is_monthly or self.is_yearly) and self.date(start) == self.date(end)
        if is_repeat or distance < min(shortest, 12) / 4:
            if max(years[end], years[start]) >= first and min(years[end], years[start]) < last:
                raise InputError(f"{self.key}: the parts overlap, as {join}; cut or leave out one")
        elif distance > _GAP * longest and not self.axis.is_climatology:
            margin = 0.75 * longest / 12
            if years[start] - margin >= first and years[end] + margin < last:
                gap = f"{self.key}: there is a gap, as {join}"
                if longest < 13:
                    raise InputError(f"{gap}; add the missing part, or use only years on one side")
                notes.warn(gap)

    def date(self, time: int) -> str:
        """The month or year of a numbered time."""
        number = int(self.month_numbers[time])
        if self.axis.is_climatology:
            return MONTH_NAMES[number % 12].title()
        return describe_month(number) if self.is_subannual else describe_year(number // 12)

    def described(self) -> str:
        count = len(self.parts)
        files = f" in {len(self.part_names)} files" if len(self.part_names) > 1 else ""
        kind = "monthly " if self.is_monthly else "yearly " if self.is_yearly else ""
        if count == 1:
            length = self.axis.lengths[0]
            lasting = "" if np.isnan(length) else f" that lasts {describe_length(length)}"
            times = f"one time{lasting}, in {self.date(0)}"
        else:
            first, last = self.date(self.order[0]), self.date(self.order[-1])
            times = f"{count:,} {kind}times{files}, from {first} to {last}"
        return f"a climatology of {times}" if self.axis.is_climatology else times


def describe_year(year: float) -> str:
    """A calendar year in the Common Era (CE), or an earlier one in years before present (BP)."""
    return f"{year:.0f} CE" if year >= 0 else f"{PRESENT - year:,.0f} BP"


def describe_month(number: int) -> str:
    """A month that is counted from January of the year zero."""
    return f"{MONTH_NAMES[number % 12].title()} {describe_year(number // 12)}"


def describe_length(months: float) -> str:
    if months < 0.75:
        return "less than a month"
    return "a month" if round(months) == 1 else f"{months:,.0f} months"
