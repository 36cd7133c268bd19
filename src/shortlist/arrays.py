"""Names for the array types that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def blocks(n_cases: int, n_labels: int, cells: int = 1 << 20) -> list[slice]:
    """Row ranges of about `cells` numbers each, so that temporaries do not grow with the cases."""
    step = max(1, cells // max(1, n_labels))
    return [slice(start, min(start + step, n_cases)) for start in range(0, n_cases, step)]
