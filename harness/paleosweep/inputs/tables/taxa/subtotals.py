"""Finding that one column of amounts is the sum of others, and how far that can be chance."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy  # it loads its parts on first use, which most tables never need

from paleocore.arrays import Array

_SINGLE_PRECISION = 1e-6
_MOST_DECIMALS = 5
_FEWEST_SPECIMENS = 50
_LEAST_ROWS = 3
_MOST_RUNS = 20
_MOST_SOLVED_CELLS = 2_000_000


@dataclass(frozen=True)
class Sum:
    """The columns that add up to a target.

    `bits` says how surprising that is: about -log2 of the chance that some set of unrelated
    columns would match in every row.
    """

    parts: Array
    bits: float


def are_multiples(values: Array, step: float) -> Array:
    """A mask of the values that are whole multiples of `step`, in single precision at least."""
    return np.abs(values - step * np.round(values / step)) <= _SINGLE_PRECISION * np.abs(values)


def rounding_step(amounts: Array) -> float:
    """The last decimal that is written, such as 0.1, and zero for whole or half counts."""
    distinct = np.unique(amounts)
    if are_multiples(distinct, 0.5).all():
        return 0.0
    steps = (10.0**-decimals for decimals in range(1, _MOST_DECIMALS))
    return next(
        (step for step in steps if are_multiples(distinct, step).all()), 10.0**-_MOST_DECIMALS
    )


def slack(parts: Array, step: float) -> Array:
    """How far rounding to `step` can move each row's sum of `parts` (row, column).

    That is half a step for each term, or five standard deviations if there are many.
    """
    terms = (parts > 0).sum(axis=1) + 1
    rounding = step * np.minimum(terms / 2, 1.5 * np.sqrt(terms))
    return rounding + _SINGLE_PRECISION * parts.sum(axis=1)


def find_sum(
    target: Array, amounts: Array, columns: Array, step: float, hints: Sequence[Array] = ()
) -> Sum | None:
    """Some of the `columns` of `amounts` (row, column) that add up to `target` (row,).

    Amounts are not negative, and are rounded to `step`. The sets in `hints` are tried first.
    """
    margin = slack(amounts[:, columns], step)
    columns = columns[(amounts[:, columns] <= (target + margin)[:, None]).all(axis=0)]
    if not len(columns) or (amounts[:, columns].sum(axis=1) < target - margin).any():
        return None
    for parts, choices in _guesses(target, amounts, columns, hints):
        width = slack(amounts[:, parts], step)
        if len(parts) and (np.abs(amounts[:, parts].sum(axis=1) - target) <= width).all():
            # By chance, a row's sum takes any of about target / resolution values.
            resolution = np.maximum(2 * width, _one_specimen(amounts)) if step else 1
            bits = np.log2(1 + np.maximum(target, 0) / resolution).sum()
            return Sum(parts, float(bits) - math.log2(choices))
    return None


def sum_to(amounts: Array, whole: float, step: float) -> bool:
    """Whether every row does, but for rounding to `step`."""
    return bool((np.abs(amounts.sum(axis=1) - whole) <= slack(amounts, step)).all())


def find_excess(amounts: Array, whole: float) -> Array:
    """The few columns without which every row of `amounts` sums to the `whole`, or else none."""
    excess = amounts.sum(axis=1) - whole
    nearest = np.abs(amounts - excess[:, None]).max(axis=0).argmin(keepdims=True)
    # Most columns must stay, which in a table of counts is seldom worth a fit.
    least_rest = np.sort(amounts, axis=1)[:, : amounts.shape[1] // 2].sum(axis=1)
    fitted = by_least_squares(amounts, excess) if least_rest.max() < 2 * whole else nearest
    for extras in (nearest, fitted):
        rest = np.delete(amounts, extras, axis=1)
        is_evidence = len(amounts) >= _LEAST_ROWS + len(extras) and rest.shape[1] > len(extras)
        if is_evidence and sum_to(rest, whole, step := rounding_step(rest)):
            # A rare taxon may hide within the rounding.
            return extras[(amounts[:, extras] > 2 * slack(rest, step)[:, None]).any(axis=0)]
    return np.array([], dtype=int)


def by_least_squares(amounts: Array, target: Array) -> Array:
    """The columns whose weights are near one, in the best fit with weights of zero or more."""
    with suppress(RuntimeError):  # it did not converge, so no sum is evident
        if amounts.size <= _MOST_SOLVED_CELLS:
            return np.flatnonzero(scipy.optimize.nnls(amounts, target)[0] > 0.5)
    return np.array([], dtype=int)


def _one_specimen(amounts: Array) -> Array:
    """The most that one specimen can add to each row. Percentages are multiples of it."""
    least = np.where(amounts > 0, amounts, np.inf).min(axis=1)
    return np.maximum(np.minimum(least, amounts.sum(axis=1) / _FEWEST_SPECIMENS), _SINGLE_PRECISION)


def _guesses(
    target: Array, amounts: Array, columns: Array, hints: Sequence[Array]
) -> Iterator[tuple[Array, int]]:
    """Sets of columns, each with the number of such sets that there are to choose from.

    Parts usually stand side by side. Least squares finds scattered ones, given enough rows.
    """
    for hint in hints:
        yield hint, 1
    count = len(columns)
    running = np.concatenate([[0], amounts[:, columns].sum(axis=0).cumsum()])
    ends = np.searchsorted(running, running[:-1] + target.sum())
    starts, ends = np.tile(np.arange(count), 2), np.clip([*ends - 1, *ends], 0, count)
    misses = np.abs(running[ends] - running[starts] - target.sum())
    for run in np.argsort(misses, kind="stable")[:_MOST_RUNS]:
        yield columns[starts[run] : ends[run]], count**2
    parts = columns[by_least_squares(amounts[:, columns], target)]
    yield parts, count * math.comb(count, len(parts))
