"""The arguments that `classify`, `label` and a model with a `Classifier` share, read and checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from shortlist.base import frames
from shortlist.base.arrays import Ints
from shortlist.base.limits import MAX_LABELS
from shortlist.base.picks import PickLog
from shortlist.classifying.cases import Cases, id_index, read_argument
from shortlist.classifying.sources import Source, as_sources
from shortlist.estimator.arguments.data import read_answers
from shortlist.estimator.arguments.labels import aligned, as_list, checked_labels
from shortlist.estimator.relations import first_with_same_value


class Arguments(NamedTuple):
    cases: Cases | np.ndarray | None
    labels: dict[Any, str]
    """Each label with its description, which may be empty."""
    truth: Ints
    picks: PickLog | None
    related: Ints | None
    sources: list[Source]


def read_arguments(
    cases: Any,
    labels: Any,
    truth: Any,
    picks: Any,
    sources: Any,
    shown: Any = None,
    related: Any = None,
    votes: Any = None,
) -> Arguments:
    names = checked_labels(list(labels) if isinstance(labels, Mapping) else labels)
    check_labels(names)
    described = {name: str(labels[name] or "") if isinstance(labels, Mapping) else "" for name in names}
    read = None if cases is None else read_argument(cases, names)
    n_cases = None if read is None else len(read.items if isinstance(read, Cases) else read)
    others = as_sources(sources, names, n_cases, id_index(cases))
    if n_cases is None and not others:
        raise ValueError("There are no cases and no sources. Give either, or both.")
    n_cases = n_cases or len(others[0].probabilities)
    if cases is None:  # The answers are then matched with the first source's ids.
        first = next(iter(sources.values() if isinstance(sources, Mapping) else sources))
        cases = first if id_index(first) is not None else None
    known, log = read_answers(cases, n_cases, names, truth, picks, shown, votes)
    if related is not None:
        related = numbered(as_list(aligned(related, frames.row_names(cases), "related"), "related"), n_cases)
    return Arguments(read, described, known, log, related, others)


def check_labels(labels: list[Any]) -> None:
    frames.check_distinct([str(label) for label in labels], "labels")
    if not 2 <= len(labels) <= MAX_LABELS:
        raise ValueError(f"Give from 2 to {MAX_LABELS:,} labels, and not {len(labels):,}.")


def numbered(related: list[Any], n_cases: int) -> Ints:
    """Check the argument `related`, and give related cases the same number."""
    if len(related) != n_cases or any(isinstance(value, list | dict | set) for value in related):
        raise ValueError(f"related needs one string or number for each of the {n_cases:,} cases.")
    rows = first_with_same_value(related)
    if n_cases > 1 and not rows.any():
        raise ValueError(
            "All cases are related to each other, so none could be scored from the answers to others. Give "
            "related (--related-column) a value that only a few cases share."
        )
    return rows
