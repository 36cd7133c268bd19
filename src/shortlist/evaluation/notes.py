"""What a reader must know before trusting an evaluation's figures."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from shortlist.evaluation.cases import LabelledCases
from shortlist.evaluation.result import Confidence
from shortlist.learning.intervals import paired_gain

_FEW_CASES = 100


@contextmanager
def warnings_once() -> Iterator[list[str]]:
    """Every fit would warn of the same thing. Collect one of each kind into the list, as the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    kinds = {re.sub(r"\d[\d,.]*", "", str(each.message)): each for each in reversed(caught)}
    for each in reversed(kinds.values()):
        if each.category is UserWarning:
            messages.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def cautions(cases: LabelledCases, cases_with_picks: int) -> list[str]:
    if not cases_with_picks:
        lacking = "There is only a confusion matrix" if cases.picks is None else "No pick was made unaided"
        return [
            f"{lacking}, so only modelled accuracy can be given, and it runs high: it overlooks that "
            "cases hard for the classifier are hard for people too. Against real people on ImageNet-16H "
            "it was about 5 points too high. Collect unaided picks to get replay accuracy."
        ]
    if cases_with_picks < _FEW_CASES:
        return [f"Replay accuracy rests on only {cases_with_picks} of the cases, so its intervals are wide."]
    return []


def remarks(
    cases: LabelledCases,
    cases_with_picks: int,
    parameters: dict[str, Any],
    unguaranteed: list[str],
    confidence: tuple[Confidence, Confidence],
) -> list[str]:
    notes, per_case = [], cases.votes.sum(axis=1)
    if 0 < cases_with_picks < len(cases):
        notes.append(
            f"Replay accuracy and harm are measured on the {cases_with_picks:,} cases with unaided picks, "
            f"also for the classifier alone; the other measures are on all {len(cases):,}."
        )
    if cases_with_picks and np.median(per_case[per_case > 0]) == 1:
        notes.append(
            "Most cases have a single pick. Where it falls outside the shortlist, replay counts a blind "
            "guess, so it can understate the longer shortlists. Several picks a case would be fairer."
        )
    if cases.picks is not None and (aided := cases.picks.count[~cases.picks.unaided].sum()):
        notes.append(f"Picks made from shortlists ({aided:,.0f}) are used for fitting, and not for replay.")
    if unguaranteed:
        asked = "class-conditional thresholds" if parameters["alpha"] is None else "alpha"
        notes.append(
            f"Only the conformal methods take {asked}. The figures of {', '.join(unguaranteed)} are for "
            "comparison, and have no part in the verdict."
        )
    if parameters["label_weights"] or parameters["size_cost"]:
        notes.append(
            "The shortlists follow the label weights and size cost that were given; the accuracies, and so "
            "the verdict, count every right answer alike and every label as free."
        )
    raw, calibrated = (each.right.astype(float) for each in confidence)
    gain = paired_gain(calibrated, raw)
    if gain and gain.low > 0:
        notes.append(
            f"Calibration by itself, with no person, lifts the classifier from {raw.mean():.1%} to "
            f"{calibrated.mean():.1%}. That much of the gain over the classifier alone is not the expert's."
        )
    return notes
