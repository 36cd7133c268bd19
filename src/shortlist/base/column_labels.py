"""Which label a column's name stands for: `cat`, `Cat`, `prob_cat` and `P(cat)` all name the label cat."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from shortlist.base.faults import InputError
from shortlist.base.messages import some
from shortlist.base.names import Names

_BOUNDARY = re.compile(r"(?<=[\W_])|(?=[\W_])|(?<=[^\W\d])(?=\d)")
_USUAL_PREFIX = re.compile(r"(p|prob|proba|probs|probability|probabilities|scores?|logits?)[_. :]", re.I)


def match_columns(
    where: str, columns: Sequence[str], labels: Names, fractional: Collection[str] = ()
) -> dict[str, int]:
    """For each column that names one of the labels, that label's position. An exact spelling wins."""
    label_of = labels_in_names(where, columns, labels, fractional)
    found = {column: labels.find(label) for column, label in label_of.items() if labels.find(label) >= 0}
    exact = {column for column, index in found.items() if label_of[column] == str(labels.names[index])}
    taken = {found[column] for column in exact}
    found = {column: index for column, index in found.items() if column in exact or index not in taken}
    if len(found) == len(labels):
        labels.report({label_of[column]: index for column, index in found.items()}, where)
    return found


def labels_in_names(
    where: str, columns: Sequence[str], seen: Names, fractional: Collection[str] = ()
) -> dict[str, str]:
    """The columns whose names hold labels in the way that most do, such as `prob_cat`, with those labels."""
    groups = [without_affix(columns, affix) for affix in label_affixes(columns, seen)]
    if not any(seen.alike(label) for label in groups[0].values()):
        prefixes = {match[0] for column in columns if (match := _USUAL_PREFIX.match(column))}
        groups = [without_affix(columns, (prefix, "")) for prefix in sorted(prefixes)]
        groups = [group for group in groups if len(group) > 1] or [{column: column for column in columns}]

    def named_columns(group: dict[str, str]) -> list[str]:
        return [column for column, label in group.items() if seen.alike(label)] or list(group)

    if len(groups) > 1:  # counts beside scores are no rival
        real = [g for g in groups if any(column in fractional for column in named_columns(g))]
        groups = real or groups
    rivals = list(dict.fromkeys(named_columns(group)[0] for group in groups if group))
    if len(rivals) > 1:
        raise InputError(
            f"{where} has more than one set of scores, such as {some(rivals)}.",
            "Choose one with --score-columns, as in 'prob_*'.",
            "Pass only the columns of one.",
        )
    return groups[0]


def label_affixes(columns: Sequence[str], labels: Names) -> list[tuple[str, str]]:
    """The prefixes and suffixes, as in `prob_cat` or `P(cat)`, that leave the most labels when removed."""
    hits: Counter[tuple[str, str]] = Counter({("", ""): sum(bool(labels.alike(name)) for name in columns)})
    if hits["", ""] < len(columns):
        for name in columns:
            hits.update((name[:a], name[b:]) for a, b in _inner_spans(name) if labels.alike(name[a:b]))
    most = max(hits.values())
    return [affix for affix, count in hits.items() if count == most] if most else [("", "")]


def without_affix(columns: Sequence[str], affix: tuple[str, str]) -> dict[str, str]:
    """For each column that has the prefix and suffix, its name without them."""
    prefix, suffix = affix
    return {
        name: name[len(prefix) : len(name) - len(suffix)]
        for name in columns
        if name.startswith(prefix) and name.endswith(suffix) and len(name) > len(prefix) + len(suffix)
    }


def _inner_spans(name: str) -> Iterator[tuple[int, int]]:
    cuts = sorted({0, len(name), *(match.start() for match in _BOUNDARY.finditer(name))})
    for start in cuts[:10]:
        for stop in cuts[-6:]:
            inner = name[start:stop]
            if (
                inner
                and inner == inner.strip()
                and inner != name
                and name[start - 1 : start] + inner[0] != "--"
            ):
                yield start, stop
