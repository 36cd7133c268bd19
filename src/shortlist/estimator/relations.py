"""The argument `related`, and the copies that are found without it."""

from typing import Any

import numpy as np

from shortlist.base.arrays import Ints
from shortlist.base.messages import counted, log
from shortlist.estimator.arguments.data import Rows
from shortlist.estimator.arguments.labels import is_missing
from shortlist.learning.families import find_families


def first_with_same_value(values: list[Any]) -> Ints:
    """Give, for each case, the first one with the same value. A gap relates a case to no other."""
    first: dict[Any, int] = {}
    return np.array(
        [
            row if is_missing(each) or each == "" else first.setdefault(each, row)
            for row, each in enumerate(values)
        ]
    )


def families_of(scores: np.ndarray, truth: Ints, rows: Rows, related: Any) -> Ints:
    named = None if related is None else first_with_same_value(rows.each(related, "related"))
    family = find_families(scores, truth, named)
    n_families = len(np.unique(family))
    if n_families == 1 and len(family) > 1:
        raise ValueError(
            "All cases are related to each other, so none could be held out. Give related (--related-column) "
            "a value that only a few cases share, such as the image that each was cut from."
        )
    if n_families < len(family):
        why = "have the same scores and truth" if related is None else "are related"
        log.info(
            f"Some cases {why}. The {len(family):,} cases form {counted(n_families, 'set')} of such cases; "
            "each set is held out whole, and counts once in the intervals."
        )
    return family
