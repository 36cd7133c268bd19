"""Why a case got its shortlist."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shortlist.model.policy import Policy


@dataclass(frozen=True)
class LabelEffect:
    """What showing or hiding one label does to a case's expected accuracy."""

    label: Any
    probability: float
    shown: bool
    required: bool
    """Whether `must_show` or the coverage guarantee demands it."""
    change: float
    """The change in accuracy if it is removed (when shown) or added (when not); NaN if it is shown alone."""
    earns: float
    """The chance that it is the truth and is picked, when it is shown."""
    costs: float
    """The accuracy that the other labels lose when it is shown."""
    confusion: tuple[Any, Any] | None
    """The (truth, pick) pair, of this label and a shown one, that loses the most accuracy."""
    confusion_loss: float


@dataclass(frozen=True)
class Explanation:
    labels: list[Any]
    """The shortlist."""
    expected_accuracy: float
    gap: float
    effects: list[LabelEffect]
    """Every shown label and the likeliest others, likeliest first."""


def explain(policy: Policy, labels: list[Any], scores: np.ndarray, top: int) -> Explanation:
    if policy.expert is None:
        raise ValueError(
            "This model knows nothing of the expert. Fit it with picks, votes or a confusion matrix."
        )
    (mask,), (accuracy,), (gap,) = policy.run(scores)
    cases = policy.expert.cases(policy.probabilities(scores))
    required = policy.required(policy.reader.read(scores), cases.worth)
    order = np.argsort(-cases.worth[0], kind="stable")
    listed = order[mask[order] | (np.arange(len(order)) < top)]

    p, shown = cases.worth[0, listed], mask[listed]
    odds = policy.expert.odds.among(listed) * cases.factors(0, listed)

    effects = []
    for place, column in enumerate(listed):
        others = np.flatnonzero(shown & (np.arange(len(listed)) != place))
        denominators = 1 + odds[np.ix_(others, others)].sum(axis=1)
        drawn_away = p[others] / denominators - p[others] / (denominators + odds[others, place])
        earns = p[place] / (1 + odds[place, others].sum())
        # First the losses where it is the truth and another is picked, and then the reverse.
        losses = np.concatenate([earns * odds[place, others], drawn_away])
        confusion = None
        if losses.any():
            pair = labels[column], labels[listed[others[losses.argmax() % len(others)]]]
            confusion = pair if losses.argmax() < len(others) else (pair[1], pair[0])
        net = float(earns - drawn_away.sum())
        change = -net if shown[place] else net
        effects.append(
            LabelEffect(
                label=labels[column],
                probability=float(p[place]),
                shown=bool(shown[place]),
                required=required is not None and bool(required[0, column]),
                change=change if len(others) else np.nan,
                earns=float(earns),
                costs=float(drawn_away.sum()),
                confusion=confusion,
                confusion_loss=float(losses.max(initial=0)),
            )
        )
    return Explanation(
        [labels[column] for column in np.flatnonzero(mask)], float(accuracy), float(gap), effects
    )
