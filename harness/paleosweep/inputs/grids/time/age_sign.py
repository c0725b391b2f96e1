"""Whether ages count the past as positive, as most files do, or as negative, as TraCE-21ka does."""

import re

import numpy as np

from paleocore.arrays import Array

_LAST_PAST_YEAR = 2030  # a run of the past ends by then
_LAST_SCENARIO_YEAR = 2101  # and most scenarios by then
_FARTHEST_FUTURE = 1000  # years after the epoch
_TRACE_END = 40  # TraCE-21ka ends so many years after 1950

_SAYS_NEGATIVE = re.compile(r"negative[^.,;]*\b(past|before)\b|positive[^.,;]*\b(future|forwards?)")
_SAYS_POSITIVE = re.compile(r"negative[^.,;]*\b(future|after)\b|positive[^.,;]*\b(past|backwards?)")


def sign_of_past(
    ages: Array,
    epoch: int,
    *,
    in_thousands: bool,
    said: str = "",
    is_literal: bool = False,
    is_age: bool = False,
) -> int:
    """1 or -1, or 0 if it is not clear, for `ages` in years and in the file's order.

    `said` is what the axis' attributes say, in lower case. With `is_literal` the user vouches for
    the units. Otherwise the evidence is that runs seldom reach the future, and are stored from
    their earliest time on. Where that settles nothing, an axis that calls itself an age, as
    `is_age` says, has a positive past.
    """
    least = np.nanmin(ages)
    most = np.nanmax(ages)
    if least < -max(_FARTHEST_FUTURE, most):
        return -1
    if is_literal:
        return 1
    says_negative = bool(_SAYS_NEGATIVE.search(said))
    if says_negative != bool(_SAYS_POSITIVE.search(said)) and least < 0:
        return -1 if says_negative else 1
    falls = ages.flat[-1] < ages.flat[0]
    if least >= 0:
        may_be_trace = in_thousands and least < most <= _TRACE_END and not falls
        return 0 if may_be_trace and not is_age else 1
    end_if_positive = epoch - least
    end_if_negative = epoch + most
    by_name = int(is_age and end_if_positive <= _LAST_SCENARIO_YEAR)
    if end_if_negative > _LAST_PAST_YEAR:
        return 1 if falls or most >= -least else by_name
    if falls:
        return 1 if end_if_positive <= _LAST_SCENARIO_YEAR else 0
    return -1 if end_if_positive > _LAST_PAST_YEAR else by_name
