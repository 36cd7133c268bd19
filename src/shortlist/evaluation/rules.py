"""A user's own rules for sets, which an evaluation judges beside its methods."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Bools, Floats
from shortlist.evaluation.lineup import METHODS
from shortlist.evaluation.verdict import BASELINES

Rule = Callable[[Floats], Any]
"""Takes probabilities, and returns which labels to show. Both are [cases, labels]."""


def checked_rules(rules: Any) -> dict[str, Rule]:
    if rules is None:
        return {}
    if not isinstance(rules, Mapping) or not all(
        isinstance(n, str) and callable(r) for n, r in rules.items()
    ):
        raise ValueError('rules must give each function a name, as in rules={"mine": rule}.')
    if taken := [name for name in rules if name in (*METHODS, *BASELINES)]:
        raise ValueError(f"rules: {taken[0]!r} is the name of a built-in method. Give your rule another.")
    return dict(rules)


def sets_by_rule(name: str, rule: Rule, probabilities: Floats, labels: list[Any]) -> Bools:
    """What the rule shows. It gets a copy of the probabilities, which it may change."""
    returned, what = rule(np.array(probabilities, dtype=np.float64)), f"What the rule {name!r} returned"
    try:
        mask = checks.checked_mask(frames.by_label(returned, labels, "mask"))
        checks.check_same_shape("mask", mask.shape, "probabilities", probabilities.shape)
    except ValueError as error:
        raise ValueError(f"{what} is no mask of the labels to show: {error}") from None
    if n_empty := np.count_nonzero(~mask.any(axis=1)):
        raise ValueError(
            f"{what} shows no label for {n_empty:,} of {len(mask):,} cases, and nobody can pick from an "
            "empty set. Add the likeliest label, as with "
            "`mask | (probabilities == probabilities.max(axis=1, keepdims=True))`."
        )
    return mask.copy()  # The rule may use its array again.
