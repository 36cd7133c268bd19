"""What a learnt model may do, by how it did on audited cases that it had not seen."""

from typing import NamedTuple

from shortlist.base.messages import counted
from shortlist.learning.intervals import Estimate
from shortlist.review.advice import MIN_TRUTHS
from shortlist.review.learn.worker import Closing


class Permission(NamedTuple):
    is_allowed: bool
    words: str
    wants_audits: bool = False


def on_shortlists(gain: Estimate | None, measured: Estimate | None, are_shown: bool) -> Permission:
    """`gain` is the estimate over all labels, and `measured` what the control has shown so far.

    It takes a clear gain to begin and a likely loss to stop, so that chance does not switch to and fro.
    """
    if measured and measured.high < 0:
        return Permission(False, "Experts see all labels, since the control has done better than shortlists.")
    if are_shown and (gain is None or gain.value >= 0):
        return Permission(True, "Shortlists go on, from a new model.")
    if gain is None:
        return Permission(
            False, "Experts see all labels until there are enough audits to test shortlists.", True
        )
    if gain.low > 0:
        return Permission(True, "Shortlists begin, since the audits show that they help.")
    if gain.value > 0:
        return Permission(
            False, "Shortlists look helpful, but it takes more audits to rule out chance.", True
        )
    return Permission(False, "Experts see all labels, since shortlists would not help them yet.")


def on_closing(closing: Closing | None, confidence: float) -> Permission:
    """Whether cases may close with no expert."""
    start = "Every case gets an expert"
    if closing is None:
        return Permission(False, f"{start} until audits have tested the model.", True)
    if closing.cases < MIN_TRUTHS:
        words = f"{start}: the model is sure of {counted(closing.cases, 'audited case')}, and a test takes"
        return Permission(False, f"{words} {MIN_TRUTHS}.", closing.cases > 0)
    found = (
        f"the model was right on {closing.right:,} of the {closing.cases:,} audited cases that it was sure of"
    )
    if closing.right < confidence * closing.cases:
        return Permission(False, f"{start}: {found}, which is under your confidence of {confidence:g}.")
    return Permission(True, f"Sure cases close with no expert: {found}.")
