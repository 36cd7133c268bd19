"""What errors cost, and the label that is cheapest in expectation.

If C[t, l] is the cost of the label l where the truth is t, then l is expected to cost the sum over t of
p[t] C[t, l]. Costs are that matrix, or the cost of missing each label where the wrong label makes no
difference. Without costs every error costs 1, and the cheapest label is the likeliest.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Floats, Ints
from shortlist.base.messages import quoted, some
from shortlist.base.names import Names

_LARGEST = 1e12


def cheapest(probabilities: Floats, costs: Floats | None) -> tuple[Ints, Floats]:
    """Each case's cheapest label, and its expected cost. Of equally cheap labels, the likeliest wins.

    >>> cheapest(np.array([[0.9, 0.1], [0.99, 0.01]]), np.array([1.0, 50.0]))
    (array([1, 0]), array([0.9, 0.5]))
    """
    rows = np.arange(len(probabilities))
    if costs is None:
        columns = probabilities.argmax(axis=1)
        return columns, 1 - probabilities[rows, columns]
    if costs.ndim == 1:
        expected = (probabilities @ costs)[:, None] - probabilities * costs
    else:
        expected = probabilities @ costs
    is_cheapest = expected <= expected.min(axis=1, keepdims=True) + 1e-12
    columns = np.where(is_cheapest, probabilities, -1).argmax(axis=1)
    return columns, np.maximum(expected[rows, columns], 0)


def cost_of_errors(truth: Ints, columns: Ints, costs: Floats | None) -> Floats:
    """What each label costs, given the truth. The two arrays are broadcast together."""
    if costs is not None and costs.ndim == 2:
        return costs[truth, columns]
    return np.where(truth == columns, 0.0, 1.0 if costs is None else costs[truth])


def checked_costs(costs: Any, labels: list[Any], name: str = "costs") -> Floats | None:
    """From {label: the cost of missing it}, where others cost 1, or from a matrix [truth, label]."""
    if frames.is_pandas(costs) and not frames.is_frame(costs):
        costs = costs.to_dict()
    if costs is None or (isinstance(costs, Mapping) and not costs):
        return None
    found = _by_label(costs, labels, name) if isinstance(costs, Mapping) else _matrix(costs, labels, name)
    if not 0 < found.max() <= _LARGEST:
        raise ValueError(f"The largest of {name} is {found.max():g}. Give costs on which a usual error is 1.")
    return found


def _by_label(costs: Mapping[Any, Any], labels: list[Any], name: str) -> Floats:
    names, found, seen = Names(labels), np.ones(len(labels)), set()
    for label, cost in costs.items():
        if (column := names.find(label)) < 0:
            raise ValueError(f"{name} names {quoted(label)}, which is not among the labels {some(labels)}.")
        if column in seen:
            raise ValueError(f"{name} names {quoted(labels[column])} twice. Give each label once.")
        checks.check_amount(f"The cost of missing {quoted(label)}", cost)
        found[column] = cost
        seen.add(column)
    return found


def _matrix(costs: Any, labels: list[Any], name: str) -> Floats:
    form = (
        f"{name} must give the cost of missing some labels, as in {{{labels[-1]!r}: 50}}, or be a matrix "
        f"with a row for each of the {len(labels):,} truths and a column for each final label."
    )
    try:
        matrix = np.array(frames.square_by_label(costs, labels, name), np.float64)
    except ValueError as error:
        raise ValueError(f"{form} {error}") from None
    if matrix.shape != (len(labels), len(labels)):
        raise ValueError(form)
    checks.check_counts(matrix, name)
    if matrix.diagonal().any():
        right = int(np.flatnonzero(matrix.diagonal())[0])
        raise ValueError(
            f"In {name}, the right label {quoted(labels[right])} costs {matrix[right, right]:g}. Give what "
            "each error costs beyond the right label, so that the diagonal is 0."
        )
    return matrix
