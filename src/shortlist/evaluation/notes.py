"""What a reader must know before trusting an evaluation's figures."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from shortlist.base.arrays import Bools
from shortlist.evaluation.cases import LabelledCases
from shortlist.evaluation.verdict import CALIBRATED, CLASSIFIER
from shortlist.fitting.circular import TWO_PICKS, WHAT_TO_COLLECT, rests_on_two_picks
from shortlist.learning.case_accuracy import CaseAccuracy

log = logging.getLogger("shortlist.evaluation")

_FEW_CASES = 100
_NOTABLE_DOUBT = 0.005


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


def refuse_circular_truth(cases: LabelledCases, estimated: Bools) -> None:
    if rests_on_two_picks(cases.picks, estimated):
        raise ValueError(f"{TWO_PICKS} {WHAT_TO_COLLECT}")


def cautions(cases: LabelledCases, estimated: Bools) -> list[str]:
    if cases.picks is None:
        return [
            "There is only a confusion matrix, so only modelled accuracy can be given, and it runs high: it "
            "overlooks that cases hard for the classifier are hard for people too. Against real people on "
            "ImageNet-16H it was about 5 points too high. Collect picks on single cases for a better figure."
        ]
    notes = []
    if estimated.any():
        notes.append(
            "The truth was estimated from the picks themselves. That flatters the expert, and counts the "
            "classifier wrong wherever it rightly disagrees with the majority."
        )
    if not len(cases.replayable):
        notes.append(
            "No pick was made unaided, so the figure for the expert alone is a rough projection from picks "
            "within shortlists. To measure it, collect some picks with all labels shown."
        )
    if (answered := len(np.unique(cases.family[cases.answered]))) < _FEW_CASES:
        notes.append(
            f"The accuracies rest on only {answered} unrelated cases with picks, so their intervals are wide."
        )
    return notes


def remarks(
    cases: LabelledCases,
    parameters: dict[str, Any],
    unguaranteed: list[str],
    accuracy: dict[str, CaseAccuracy],
) -> list[str]:
    notes = []
    if 0 < len(cases.answered) < len(cases):
        notes.append(
            f"Accuracy is measured on the {len(cases.answered):,} cases with picks, also for the classifier "
            f"alone. Coverage and size are measured on all {len(cases):,}."
        )
    if max(np.nan_to_num(each.upper - each.lower).mean() for each in accuracy.values()) > _NOTABLE_DOUBT:
        notes.append(
            "Where every pick on a case falls outside its shortlist, we cannot see what the expert would "
            "have chosen from it. Those cases get an estimate, and the intervals are widened for it. A "
            "second pick on some cases would narrow them."
        )
    if cases.picks is not None and (aided := cases.picks.count[~cases.picks.unaided].sum()):
        notes.append(
            f"Picks made from shortlists ({aided:,.0f}) count toward a method's accuracy wherever the expert "
            "saw all the labels that the method would show. Replay accuracy and harm use only unaided picks."
        )
    if unguaranteed:
        notes.append(
            "Without alpha, only the conformal methods take a threshold for each label. The figures of "
            f"{', '.join(unguaranteed)} are for comparison, and have no part in the verdict."
        )
    if parameters["label_weights"] or parameters["size_cost"]:
        notes.append(
            "The shortlists follow the label weights and size cost that were given; the accuracies, and so "
            "the verdict, count every right answer alike and every label as free."
        )
    gain = accuracy[CALIBRATED].gain_over(accuracy[CLASSIFIER])
    if gain and gain.low > 0:
        notes.append(
            f"Calibration, which corrects the classifier's scores and needs no person, gains "
            f"{100 * gain.value:.1f} points by itself. Shortlists help only where they beat that too."
        )
    return notes
