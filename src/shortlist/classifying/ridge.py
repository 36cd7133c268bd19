"""Ridge regressions on the same rows, each without some folds. They share what work they can."""

from collections.abc import Collection

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from shortlist.base.arrays import Ints, blocks
from shortlist.classifying.space import Matrix, Singles

_MOST_ROWS_IN_A_KERNEL = 4000


class Ridge:
    """Solves by the products of the rows where they are few, else by those of the columns, or iteratively."""

    def __init__(self, rows: Matrix, weights: np.ndarray, fold: Ints) -> None:
        self._roots, self._fold = np.sqrt(weights).astype(np.float32)[:, None], fold
        self._rows = sparse.csr_array(rows * self._roots) if sparse.issparse(rows) else rows * self._roots
        self._kernel: Singles | None = None
        self._scatters: dict[int, Singles] = {}
        if sparse.issparse(rows):
            if len(fold) <= _MOST_ROWS_IN_A_KERNEL:
                self._kernel = _products(self._rows)
        elif len(fold) <= rows.shape[1]:
            self._kernel = self._rows @ self._rows.T
        else:
            for number in np.unique(fold):
                part = self._rows[fold == number]
                self._scatters[number] = part.T @ part

    def coefficients(self, without: Collection[int], targets: Singles, penalty: float) -> Singles:
        """`targets` has a row for each row outside those folds."""
        kept = ~np.isin(self._fold, list(without))
        rows, targets = self._rows[kept], targets * self._roots[kept]
        if self._kernel is not None:
            return rows.T @ _solved(self._kernel[kept][:, kept], targets, penalty)
        moments = rows.T @ targets
        if self._scatters:
            scatter = sum(each for number, each in self._scatters.items() if number not in without)
            return _solved(np.asarray(scatter), moments, penalty)

        def times(flat: Singles) -> Singles:
            return (rows.T @ (rows @ flat.reshape(moments.shape))).ravel() + np.float32(penalty) * flat

        system = LinearOperator((moments.size, moments.size), times, dtype=np.float32)
        return cg(system, moments.ravel(), rtol=0.02, maxiter=20)[0].reshape(moments.shape)


def _solved(products: Singles, targets: Singles, penalty: float) -> Singles:
    # Copies of a case make the products singular, and the penalty must then outweigh their rounding.
    products[np.diag_indices_from(products)] += max(penalty, 1e-5 * products.trace())
    factor = linalg.cho_factor(products.T, lower=True, overwrite_a=True, check_finite=False)
    return linalg.cho_solve(factor, targets, check_finite=False)


def _products(rows: sparse.csr_array) -> Singles:
    """Common words are multiplied as dense columns, which is many times faster."""
    is_common = np.bincount(rows.indices, minlength=rows.shape[1]) > rows.shape[0] / 40
    rare, common = rows[:, ~is_common], rows[:, is_common].tocsc()
    products = (rare @ rare.T).toarray()
    for columns in blocks(common.shape[1], rows.shape[0], 1 << 23):
        part = common[:, columns].toarray()
        products += part @ part.T
    return products
