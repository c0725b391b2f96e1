"""Compiled products with a sparse matrix U, and moves between the triangles of a square one.

Every row of U has the same few entries. `columns` (row, entry) says where they are, and `values`
(row, entry) what they are. These are the inner loops of `semiseparable`.
"""

import numba

from paleocore.arrays import Array

_STRIP = 64  # columns that are transposed together


@numba.njit(cache=True)
def add_u_times(columns: Array, values: Array, matrix: Array, total: Array) -> None:
    """`total += U @ matrix`."""
    for row in range(len(columns)):
        for entry in range(columns.shape[1]):
            value = values[row, entry]
            source, target = matrix[columns[row, entry]], total[row]
            for k in range(len(target)):
                target[k] += value * source[k]


@numba.njit(cache=True)
def add_u_transpose_times(columns: Array, values: Array, matrix: Array, total: Array) -> None:
    """`total += U' @ matrix`."""
    for row in range(len(columns)):
        for entry in range(columns.shape[1]):
            value = values[row, entry]
            source, target = matrix[row], total[columns[row, entry]]
            for k in range(len(target)):
                target[k] += value * source[k]


@numba.njit(cache=True)
def add_times_u_transpose(matrix: Array, columns: Array, values: Array, total: Array) -> None:
    """`total += matrix @ U'`, in the upper triangle alone."""
    for row in range(len(matrix)):
        for other in range(row, len(columns)):
            product = 0.0
            for entry in range(columns.shape[1]):
                product += values[other, entry] * matrix[row, columns[other, entry]]
            total[row, other] += product


@numba.njit(cache=True)
def add_times_u(matrix: Array, columns: Array, values: Array, total: Array) -> None:
    """`total += matrix @ U`."""
    for row in range(len(matrix)):
        for other in range(len(columns)):
            for entry in range(columns.shape[1]):
                total[row, columns[other, entry]] += values[other, entry] * matrix[row, other]


@numba.njit(cache=True)
def mirror_lower(matrix: Array) -> None:
    """Copy the lower triangle to the upper, in strips that stay in the processor's cache."""
    for start in range(0, len(matrix), _STRIP):
        for row in range(min(start + _STRIP, len(matrix))):
            strip = slice(max(start, row + 1), start + _STRIP)
            source, target = matrix[strip, row], matrix[row, strip]
            for k in range(len(target)):
                target[k] = source[k]


@numba.njit(cache=True)
def fold_into_lower(matrix: Array) -> None:
    """Add the upper triangle to the lower, and clear it."""
    for start in range(0, len(matrix), _STRIP):
        for row in range(start + 1, len(matrix)):
            strip = slice(start, min(start + _STRIP, row))
            source, target = matrix[strip, row], matrix[row, strip]
            for k in range(len(target)):
                target[k] += source[k]
    for row in range(len(matrix)):
        matrix[row, row + 1 :] = 0
