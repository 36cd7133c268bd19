"""The form in which the learner sees features. It is fitted to the cases alone, and never to an answer."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

Matrix = Any
"""float32[rows, features]: a NumPy array, or a sparse array of word counts."""
Singles = NDArray[np.float32]

WORD_PIECES = 1 << 16
"""Word counts have this many columns for pieces of words, and then as many for whole words."""
# A word has about ten pieces, which would drown it out. That matters most in long texts.
_WHOLE_WORD = 2.0
_LANDMARKS, _CASES_A_LANDMARK = 1024, 4
_KERNEL_SHARPNESS = 2.0
# A further, constant feature. With few others, it keeps a case's distance from the mean in its direction.
_LIFT = 2.0


@dataclass(frozen=True)
class Space:
    """Turns features into points of length 1, and those into the inputs of a ridge regression."""

    TAG: ClassVar[str] = "space"

    scales: Singles
    """One over each feature's spread, or each word's inverse document frequency."""
    words: NDArray[np.int64] | None = None
    mean: Singles | None = None
    landmarks: Singles | None = None
    """Means of a few similar cases each, for Nyström's approximation of a Gaussian kernel."""

    @classmethod
    def of(cls, rows: Matrix, names: Matrix | None) -> "Space":
        """The rows must come in a random order. The labels' names count as cases."""
        if sparse.issparse(rows):
            rows = sparse.vstack([rows, names], "csr")
            words, counts = np.unique(rows.indices, return_counts=True)
            rarity = 1 + np.log((1 + rows.shape[0]) / (1 + counts))
            rarity *= np.where(words < WORD_PIECES, 1, _WHOLE_WORD)
            return cls(rarity.astype(np.float32), words.astype(np.int64))
        rows = rows if names is None else np.vstack([rows, names])
        variances = rows.var(axis=0, dtype=np.float64)
        usual = np.median(variances[variances > 0]) if variances.any() else 1.0
        scales = (((len(rows) * variances + 20 * usual) / (len(rows) + 20)) ** -0.5).astype(np.float32)
        mean = rows.mean(axis=0, dtype=np.float64).astype(np.float32)
        points = cls(scales, None, mean).points(rows)
        size = min(_CASES_A_LANDMARK, len(points))
        nearest = np.argpartition(-points[:_LANDMARKS] @ points.T, size - 1, axis=1)[:, :size]
        return cls(scales, None, mean, _unit(points[np.unique(np.sort(nearest), axis=0)].sum(axis=1)))

    def points(self, rows: Matrix) -> Matrix:
        if self.words is None:
            lifted = np.full((len(rows), len(self.scales) + 1), _LIFT, np.float32)
            lifted[:, :-1] = (rows - self.mean) * self.scales
            return _unit(lifted)
        place = np.searchsorted(self.words, rows.indices).clip(max=len(self.words) - 1)
        values = (1 + np.log(rows.data)) * self.scales[place] * (self.words[place] == rows.indices)
        row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        values /= np.sqrt(np.bincount(row, values**2) + 1e-12)[row]
        return sparse.csr_array((values, place, rows.indptr), shape=(rows.shape[0], len(self.words)))

    def basis(self, points: Matrix) -> Matrix:
        """Each point's kernel with each landmark. Words are so many that they need no kernel."""
        if self.landmarks is None:
            return points
        return np.exp(_KERNEL_SHARPNESS * (points @ self.landmarks.T - 1))

    def whitening(self) -> Singles | None:
        """The matrix that turns a basis into rows whose products approximate a smoothed kernel."""
        if self.landmarks is None:
            return None
        identity = np.eye(len(self.landmarks))
        root = linalg.cholesky(self.basis(self.landmarks) + identity) / np.sqrt(2)
        return linalg.solve_triangular(root, identity).astype(np.float32)


def _unit(rows: Singles) -> Singles:
    rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
    return rows
