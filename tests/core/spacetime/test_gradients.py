"""The recursions of docs/derivations/spacetime-gradients.md, each against dense algebra."""

import numpy as np
import pytest

from paleocore.geostat.lattice import CellPairs, Lattice
from paleocore.spacetime.semiseparable import Block, Semiseparable

SIZES, VARYING = (3, 1, 5, 2), (1, 2)
STARTS = np.cumsum([0, *SIZES])
TIMES = np.repeat(np.arange(len(SIZES)), SIZES)


class Example:
    """E_t = U_t S_t for S_t that grow, so that K is positive definite."""

    def __init__(self, rank):
        rng = np.random.default_rng(rank)
        self.columns = np.array([rng.choice(rank, 3, replace=False) for _ in TIMES])
        self.values = rng.normal(size=self.columns.shape)
        self.noise = rng.uniform(0.5, 1, len(TIMES))
        roots = rng.normal(size=(len(SIZES) + 1, rank, rank)) / np.sqrt(rank)
        self.G = roots[0] @ roots[0].T
        self.S = (roots[1:] @ roots[1:].mT).cumsum(axis=0)
        self.U, *self.J = np.zeros((1 + len(VARYING), len(TIMES), rank))
        np.put_along_axis(self.U, self.columns, self.values, axis=1)
        for J, entry in zip(self.J, VARYING, strict=True):
            np.put_along_axis(J, self.columns[:, [entry]], 1, axis=1)
        self.E = np.einsum("ij,ijk->ik", self.U, self.S[TIMES])
        self.N = self.U @ self.E.T * (TIMES[:, None] == TIMES) + np.diag(self.noise)

    def dense(self, dG=0, dU=0, dE=0, dN=0):
        U = self.U + dU
        lower = U @ (self.E + dE).T * (TIMES[:, None] > TIMES)
        return U @ (self.G + dG) @ U.T + lower + lower.T + self.N + dN

    def terms(self, t):
        return self.E[t == TIMES], self.N[np.ix_(t == TIMES, t == TIMES)]

    def factorised(self):
        blocks = [
            Block(rows, self.columns[rows], self.values[rows])
            for rows in map(slice, STARTS, STARTS[1:])
        ]
        # BLAS would update a copy of a matrix in this order, unless the class guards against it.
        return Semiseparable(blocks, self.G.copy("F"), self.terms, VARYING)


@pytest.fixture(params=[6, 70])  # the larger rank spans two strips of the compiled transposes
def example(request):
    return Example(request.param)


def test_the_forward_recursion_equals_a_dense_cholesky_factor(example):
    K, factor = example.dense(), example.factorised()
    right = np.random.default_rng(0).normal(size=(len(K), 2))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(K)[1])
    np.testing.assert_allclose(factor.whiten(right), np.linalg.solve(np.linalg.cholesky(K), right))
    np.testing.assert_allclose(factor.solve(right[:, 0]), np.linalg.solve(K, right[:, 0]))
    inverse = np.linalg.inv(np.linalg.cholesky(K))
    np.testing.assert_allclose(factor.inverse_factor(), inverse, atol=1e-12)


@pytest.mark.parametrize("dtype", [float, np.float32])
def test_the_backward_recursion_equals_finite_differences(example, dtype):
    def derivative(**direction):
        ahead, behind = (
            np.linalg.slogdet(example.dense(**{k: step * d for k, d in direction.items()}))[1]
            for step in (1e-6, -1e-6)
        )
        return pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-4)

    rng = np.random.default_rng(1)
    visited = {}
    G_bar = example.factorised().backward(visited.__setitem__, dtype)
    dG = rng.normal(size=G_bar.shape)
    assert np.vdot(G_bar, dG + dG.T) == derivative(dG=dG + dG.T)
    assert list(visited) == [3, 2, 1, 0]
    for t, bar in visited.items():
        rows = t == TIMES
        dE = rng.normal(size=example.E.shape) * rows[:, None]
        assert np.vdot(bar.E, dE[rows]) == derivative(dE=dE)
        dN = rng.normal(size=example.N.shape) * np.outer(rows, rows)
        assert np.vdot(bar.N, (dN + dN.T)[np.ix_(rows, rows)]) == derivative(dN=dN + dN.T)
        for J, U_bar in zip(example.J, bar.U.T, strict=True):
            change = rng.normal(size=len(TIMES)) * rows
            assert U_bar @ change[rows] == derivative(dU=J * change[:, None])


def test_spectrum_gradients_are_the_transpose_of_covariances():
    rng = np.random.default_rng(2)
    pairs = CellPairs(Lattice((2, 3), 1), np.array([0, 7, 13]))
    spectra, X = rng.normal(size=(2, 20)), rng.normal(size=(3, 3, 2))
    expected = np.vdot(X, pairs.covariances(spectra))
    assert np.vdot(pairs.spectrum_gradients(X), spectra) == pytest.approx(expected)


def test_the_log_spectrum_jacobian_equals_finite_differences():
    lattice = Lattice((2, 3), 1)
    ahead, behind = (
        np.log([lattice.spectrum(2.5 * np.exp(step), 20), lattice.spectrum(2.5, 20 + step)])
        for step in (1e-6, -1e-6)
    )
    expected = (ahead - behind) / 2e-6
    np.testing.assert_allclose(lattice.log_spectrum_jacobian(2.5, 20), expected, atol=1e-7)
