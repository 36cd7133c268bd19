"""The array types that the package passes around, and ways to work through their rows."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def blocks(n_cases: int, n_labels: int, cells: int = 1 << 20) -> list[slice]:
    """Row ranges of about `cells` numbers each, so that temporaries do not grow with the cases."""
    step = max(1, cells // max(1, n_labels))
    return [slice(start, min(start + step, n_cases)) for start in range(0, n_cases, step)]


def at_most(most: int, length: int) -> slice:
    """Evenly spaced rows, no more than `most` of them."""
    return slice(None, None, max(1, math.ceil(length / most)))


# Along short rows, NumPy's own sum and max are several times slower than these.
def row_sums(values: Floats) -> Floats:
    return np.einsum("ij->i", values)


def row_maxima(values: Floats) -> Floats:
    return np.take_along_axis(values, values.argmax(axis=1)[:, None], axis=1)[:, 0]


def softmax_in_place(logits: Floats) -> Floats:
    logits -= row_maxima(logits)[:, None]
    np.exp(logits, out=logits)
    logits /= row_sums(logits)[:, None]
    return logits
