import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge as Reference

from shortlist.classifying.ridge import Ridge


@pytest.mark.parametrize("n_rows", [30, 5000])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_every_way_to_solve_agrees_with_scikit_learn(n_rows, form):
    rng = np.random.default_rng(0)
    rows = (rng.random((n_rows, 50)) * (rng.random((n_rows, 50)) < np.linspace(0.01, 0.3, 50))).astype(
        np.float32
    )
    targets = rows @ rng.standard_normal((50, 3), np.float32)
    weights, fold = rng.uniform(1, 2, n_rows), np.arange(n_rows) % 5
    kept = fold > 1
    found = Ridge(form(rows), weights, fold).coefficients({0, 1}, targets[kept], 2.0)
    expected = Reference(2.0, fit_intercept=False).fit(rows[kept], targets[kept], weights[kept]).coef_.T
    assert np.linalg.norm(rows @ (found - expected)) < 0.05 * np.linalg.norm(rows @ expected)
