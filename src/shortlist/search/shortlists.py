"""The result of `solve` and of `Shortlister.predict`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from shortlist.base.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Shortlists:
    """One shortlist for each case."""

    mask: Bools
    """bool[cases, labels]: which labels are shown."""
    expected_accuracy: Floats
    """How likely the expert is to pick the truth from each shortlist."""
    gap: Floats
    """The most that any other set could add: 0 where proved optimal, NaN where unknown."""
    classes: np.ndarray
    """The label of each column of `mask`."""

    @cached_property
    def labels(self) -> list[list[Any]]:
        """Each case's labels, in column order: their order tells the expert nothing."""
        shown = self.classes[np.nonzero(self.mask)[1]].tolist()
        ends = np.cumsum(self.mask.sum(axis=1)).tolist()
        return [shown[start:end] for start, end in pairwise([0, *ends])]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """The mask, which is what scikit-learn's `cross_val_predict` gathers."""
        return self.mask.astype(dtype or bool, copy=bool(copy))

    def __len__(self) -> int:
        return len(self.mask)

    def __repr__(self) -> str:
        return f"<Shortlists for {len(self):,} cases of {len(self.classes):,} labels>"
