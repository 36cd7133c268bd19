"""What a learnt model may do, by how it did on audited cases that it had not seen."""

import math
from typing import NamedTuple

from shortlist.base.messages import counted
from shortlist.learning.intervals import Estimate
from shortlist.review.advice import MIN_TRUTHS
from shortlist.review.learn.worker import Closing

# Audits are asked for up to this many in all, and up to this share of the cases that they could still help.
_MOST_AUDITS, _SHARE_OF_OPEN_CASES = 200, 0.5


class Permission(NamedTuple):
    is_allowed: bool
    words: str
    audits: float = 0
    """How many audits in all would probably settle the question, if it is open."""

    def asking(self, n_tested: int, n_open: int, fewest: int) -> "Permission":
        """Return it with the further audits to ask for, which are none unless they would pay."""
        if not self.audits:
            return self
        more = max(math.ceil(self.audits) - n_tested, fewest)
        if n_tested + more > min(_MOST_AUDITS, _SHARE_OF_OPEN_CASES * n_open):
            return Permission(False, f"{self.words} The audits that it would take are not worth your time.")
        return Permission(False, f"{self.words} That should take about {counted(more, 'more audit')}.", more)


def on_shortlists(
    gain: Estimate | None, measured: Estimate | None, are_shown: bool, n_tested: int
) -> Permission:
    """`gain` is the estimate over all labels, and `measured` what the control has shown so far.

    It takes a clear gain to begin and a likely loss to stop, so that chance does not switch to and fro.
    """
    if measured and measured.high < 0:
        return Permission(False, "Experts see all labels, since the control has done better than shortlists.")
    if are_shown and (gain is None or gain.value >= 0):
        return Permission(True, "Shortlists go on, from a new model.")
    if gain is None:
        return Permission(False, "Experts see all labels until audits have tested shortlists.", MIN_TRUTHS)
    if gain.low > 0:
        return Permission(True, "Shortlists begin, since the audits show that they help.")
    if gain.value > 0:
        audits = n_tested * (1 - gain.low / gain.value) ** 2  # An interval narrows with their square root.
        return Permission(False, "Shortlists look helpful, but wait until audits rule out chance.", audits)
    return Permission(False, "Experts see all labels, since shortlists would not help them yet.")


def on_closing(closing: Closing | None, confidence: float, n_tested: int) -> Permission:
    """Whether cases may close with no expert."""
    start = "Every case gets an expert"
    if closing is None:
        return Permission(False, f"{start} until audits have tested the model.", MIN_TRUTHS)
    if closing.cases < MIN_TRUTHS:
        words = f"{start}: the model is sure of {counted(closing.cases, 'audited case')}, and a test takes"
        audits = closing.cases and n_tested * MIN_TRUTHS / closing.cases
        return Permission(False, f"{words} {MIN_TRUTHS}.", audits)
    found = (
        f"the model was right on {closing.right:,} of the {closing.cases:,} audited cases that it was sure of"
    )
    if closing.right < confidence * closing.cases:
        return Permission(False, f"{start}: {found}, which is under your confidence of {confidence:g}.")
    return Permission(True, f"Sure cases close with no expert: {found}.")
