"""The Cholesky factor of a block semiseparable covariance, and its log determinant's gradient.

The covariance K has one block of rows for each time:

    K[t, u] = U_t (G U_u' + E_u')   for u < t,        K[t, t] = U_t G U_t' + N_t,

where U_t and E_t are (row, rank), with U_t sparse, and G (rank, rank) and N_t are symmetric. One
pass through time factorises K, at a cost that is linear in the number of times. The recursion is a
block form of that of Foreman-Mackey et al. (2017), with the added term G.

docs/derivations/spacetime-gradients.md derives it all. Numbers in brackets are its equations, the
symbols are its own, and X_bar is the derivative of the log determinant by X.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, get_blas_funcs, lapack

from paleocore.arrays import Array
from paleocore.spacetime.sparse_products import (
    add_times_u,
    add_times_u_transpose,
    add_u_times,
    add_u_transpose_times,
    fold_into_lower,
    mirror_lower,
)


@dataclass(frozen=True)
class Block:
    """One time's `rows` of K, with the `columns` and the `values` (row, entry) of U_t's entries."""

    rows: slice
    columns: Array
    values: Array


@dataclass(frozen=True)
class BlockGradient:
    """The derivatives by `E` (row, rank), by `N` (row, row), and by `U` (row, varying entry)."""

    E: Array
    N: Array
    U: Array


@dataclass(frozen=True)
class _FactorBlock:
    """What the forward pass keeps of one time. Only (22) needs J_t G_t, for each varying entry."""

    L_inv: Array
    W: Array
    JG: Sequence[Array]


class Semiseparable:
    """The lower Cholesky factor of K, and K's `log_determinant`.

    The `blocks` are in order of time, and `make_terms` gives a block's E_t and N_t from its index.
    Those and `G` are overwritten. Raises `LinAlgError` unless K is positive definite.

    `backward` needs the `varying_entries` of the rows of U by which it differentiates. J_t is the
    derivative of U_t by one of them: a single one in each row, at `columns[:, entry]`.
    """

    # BLAS and LAPACK work in Fortran order. To spare copies they are given transposes, so their
    # calls compute the transposes of the equations.

    def __init__(
        self,
        blocks: Sequence[Block],
        G: Array,
        make_terms: Callable[[int], tuple[Array, Array]],
        varying_entries: Sequence[int] = (),
    ) -> None:
        G = np.ascontiguousarray(G, dtype=float)  # or (15) would update a copy of it
        self._blocks = blocks
        self._rank = len(G)
        self._factors: list[_FactorBlock] = []
        self.log_determinant = 0.0
        for index, block in enumerate(blocks):
            JG = [G[block.columns[:, entry]] for entry in varying_entries]
            F, D = make_terms(index)
            UG = np.zeros(F.shape)
            add_u_times(block.columns, block.values, G, UG)
            F += UG  # (12)
            add_times_u_transpose(UG, block.columns, block.values, D)  # (13)
            L, failure = lapack.dpotrf(D.T, lower=True, overwrite_a=True)
            if failure:
                raise np.linalg.LinAlgError("the samples' covariance is not positive definite")
            self.log_determinant += 2 * np.log(L.diagonal()).sum()  # (16)
            L_inv = lapack.dtrtri(L, lower=True, overwrite_c=True)[0]
            W = blas.dtrmm(1, L_inv, F.T, side=1, lower=1, trans_a=1, overwrite_b=1).T  # (14)
            blas.dsyrk(-1, W.T, 1, G.T, overwrite_c=True)  # (15), in the lower triangle
            mirror_lower(G)
            self._factors.append(_FactorBlock(L_inv, W, JG))

    def whiten(self, right: Array) -> Array:
        """The factor's inverse times `right` (row, column), by the forward substitution (17)."""
        x = right.copy()
        past = np.zeros((self._rank, right.shape[1]))
        for block, factor in zip(self._blocks, self._factors, strict=True):
            add_u_times(block.columns, -block.values, past, x[block.rows])
            x[block.rows] = factor.L_inv @ x[block.rows]
            past += factor.W.T @ x[block.rows]
        return x

    def solve(self, right: Array) -> Array:
        """K's inverse times the vector `right`: `whiten`, and then `back_substitute`."""
        return self.back_substitute(self.whiten(right[:, None]))[:, 0]

    def back_substitute(self, right: Array) -> Array:
        """The inverse of the factor's transpose times `right` (row, column), as in (18)."""
        x = right.copy()
        future = np.zeros((self._rank, right.shape[1]))
        for block, factor in zip(self._blocks[::-1], self._factors[::-1], strict=True):
            x[block.rows] = factor.L_inv.T @ (x[block.rows] - factor.W @ future)
            add_u_transpose_times(block.columns, block.values, x[block.rows], future)
        return x

    def inverse_factor(self) -> Array:
        """`whiten` of the identity (row, row), without work on the zeros above the diagonal."""
        size = self._blocks[-1].rows.stop
        inverse = np.zeros((size, size), order="F")
        past = np.zeros((self._rank, size))
        for block, factor in zip(self._blocks, self._factors, strict=True):
            start, stop = block.rows.start, block.rows.stop
            residual = np.eye(stop - start, stop, start)
            add_u_times(block.columns, -block.values, past, residual)
            inverse[block.rows, :stop] = own = factor.L_inv @ residual
            past[:, :stop] += factor.W.T @ own
        return inverse

    def backward(self, visit: Callable[[int, BlockGradient], None], dtype: type = float) -> Array:
        """G_bar (rank, rank), by reverse-mode differentiation of the forward pass.

        From the last block to the first, `visit` gets the block's index and its derivatives.
        Gradients only steer proposals, so single precision may do as the `dtype`, at half the cost.
        """
        twice_G_bar: Array = np.zeros((self._rank, self._rank), dtype)  # its lower triangle
        symm, trmm = get_blas_funcs(("symm", "trmm"), (twice_G_bar,))
        for index in reversed(range(len(self._blocks))):
            block, factor = self._blocks[index], self._factors[index]
            L_inv: Array = factor.L_inv.astype(dtype, copy=False)
            W: Array = factor.W.astype(dtype, copy=False)
            V = symm(0.5, twice_G_bar.T, W.T).T  # (19)
            M = V @ W.T
            M.flat[:: len(M) + 1] += 1
            D_bar = L_inv.T @ M @ L_inv  # (20)
            E_bar = trmm(-2, L_inv, V.T, side=1, lower=1, overwrite_b=1).T  # (21)
            half = np.zeros_like(E_bar)
            add_times_u(D_bar, block.columns, block.values, half)
            UG_bar = E_bar + half
            both = UG_bar + half
            U_bar = np.array([np.einsum("ij,ij->i", both, JG) for JG in factor.JG]).T  # (22)
            visit(index, BlockGradient(E_bar, D_bar, U_bar))
            # (23). Folding adds the transpose of U' UG_bar everywhere but on the diagonal, which is
            # therefore halved before and doubled after.
            twice_G_bar.flat[:: self._rank + 1] /= 2
            add_u_transpose_times(block.columns, block.values, UG_bar, twice_G_bar)
            fold_into_lower(twice_G_bar)
            twice_G_bar.flat[:: self._rank + 1] *= 2
        mirror_lower(twice_G_bar)
        return twice_G_bar / 2
