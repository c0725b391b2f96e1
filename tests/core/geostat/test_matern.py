import os

import numpy as np
import pytest
from scipy import sparse

from paleocore.geostat.cholesky import DEFAULT_BACKEND, Pattern, factorise
from paleocore.geostat.matern import MaternField

FIELD = MaternField((4, 5), range=3.0, anisotropy=20.0)


@pytest.fixture(params=["cholmod", "banded"])
def backend(request):
    if request.param == "cholmod" and DEFAULT_BACKEND != "cholmod" and not os.environ.get("CI"):
        pytest.skip("scikit-sparse is not installed")
    return request.param


def operator_by_stencil():
    rows, columns = 10, 11
    operator = 8 / 9 * np.eye(rows * columns)
    zonal, meridional = np.cos(np.radians(20)), np.sin(np.radians(20))
    for i, j in np.ndindex(rows, columns):
        for k, m in [(i, j - 1), (i, j + 1), (i - 1, j), (i + 1, j)]:
            if 0 <= k < rows and 0 <= m < columns:
                operator[i * columns + j, i * columns + j] += zonal if k == i else meridional
                operator[i * columns + j, k * columns + m] -= zonal if k == i else meridional
    return operator


def test_correlation_equals_the_dense_inverse():
    operator = operator_by_stencil()
    inner = np.arange(110).reshape(10, 11)[3:-3, 3:-3].ravel()
    covariance = np.linalg.inv(operator @ operator)[np.ix_(inner, inner)]
    spread = np.sqrt(np.diag(covariance))

    assert FIELD.operator().toarray() == pytest.approx(operator)
    assert FIELD.variances() == pytest.approx(spread**2)
    assert FIELD.correlation() == pytest.approx(covariance / np.outer(spread, spread))
    assert FIELD.correlation()[0, 1] > FIELD.correlation()[0, 5]


def test_samples_have_that_correlation_on_either_back_end(backend):
    fields = FIELD.sample(20_000, np.random.default_rng(2), backend)
    assert np.cov(fields.T) == pytest.approx(FIELD.correlation(), abs=0.04)
    assert fields[:5] == pytest.approx(FIELD.sample(5, np.random.default_rng(2), "banded"))


def test_factor_agrees_with_dense_algebra(backend):
    dense, right = operator_by_stencil(), np.arange(110.0)
    factor = factorise(FIELD.operator(), backend)
    assert factor.solve(right) == pytest.approx(np.linalg.solve(dense, right))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_factors_of_one_pattern_stay_apart(backend):
    dense, right = operator_by_stencil(), np.arange(220.0).reshape(110, 2)
    pattern = Pattern(FIELD.operator(), backend)
    entries = dense[pattern.rows, pattern.columns]
    factors = {scale: pattern.factorise(scale * entries) for scale in (1, 3)}
    for scale, factor in factors.items():
        assert factor.solve(right) == pytest.approx(np.linalg.solve(scale * dense, right))


def test_an_indefinite_matrix_is_refused(backend):
    with pytest.raises(np.linalg.LinAlgError):
        factorise(sparse.csc_array([[1.0, 2], [2, 1]]), backend)
