"""From an audit's answers to the cases that are still to check, and the accuracy that is then proved."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Ints
from shortlist.certifying.bound import error_budget, errors_left, errors_to_tolerate

_MORE_CHECKS_FOR_EACH_SKIP = 5


class Sample(NamedTuple):
    """What is fixed before the lead gives any answer."""

    ranked: Ints
    """The cases that were drawn from, the most confident first."""
    drawn: Bools
    accuracy: float | None
    risk: float
    reserved: int = 0
    """How many of the wrong labels that the target allows go to cases that the lead could not tell."""
    least_trusted: int = 0
    """The lead has no time to check any of these first ranks, so the promise is lowered instead."""


class Answers(NamedTuple):
    given: Bools
    """Where the lead has given the truth."""
    wrong: Bools
    """Where that differs from the label as it was at the draw."""
    skipped: Bools
    """Where the lead could not tell."""
    changed: Bools
    """Where the label is no longer what it was at the draw, so that the audit says nothing of it."""


@dataclass(frozen=True, eq=False)
class Proof:
    sample: Sample
    answers: Answers
    n_trusted: int
    """How many of the ranked cases the audit speaks for."""
    found: int
    """The audited errors among those. An audit with no answer counts as one."""
    allowed: int
    """The bound on the errors among those that were not drawn."""
    n_mended: int
    """How many of these errors the lead has come upon, and so put right."""
    n_unproved: int
    """The cases that count as wrong, since neither the lead nor the audit speaks for them."""
    most_wrong: int
    """The bound on the errors among all delivered labels, once nothing is left to check."""
    to_audit: Bools
    to_check: Bools
    is_cut_short: bool = False

    @property
    def accuracy(self) -> float:
        n_cases, target = len(self.to_check), self.sample.accuracy
        if target is not None and self.most_wrong == error_budget(n_cases, target):
            return target
        return (n_cases - self.most_wrong) / n_cases

    @property
    def is_finished(self) -> bool:
        return not (self.to_audit.any() or self.to_check.any())

    def cut_short(self) -> "Proof":
        """What is proved if the lead stops now: each case that is still owed counts as wrong."""
        proof = prove(self.sample, self.answers._replace(skipped=~self.answers.given))
        return replace(proof, answers=self.answers, is_cut_short=True)


def prove(sample: Sample, answers: Answers) -> Proof:
    n_cases = len(sample.drawn)
    budget = None if sample.accuracy is None else error_budget(n_cases, sample.accuracy)
    suspect = sample.drawn & (answers.wrong | ~answers.given)
    n_trusted, found, allowed = _walk(sample, suspect[sample.ranked], budget)

    trusted = np.zeros(n_cases, bool)
    trusted[sample.ranked[:n_trusted]] = True
    trusted &= ~sample.drawn
    unseen = trusted & ~answers.given & ~answers.changed
    owed = ~answers.given & ~unseen
    to_audit = sample.drawn & owed & ~answers.skipped
    to_check = to_audit.copy() if budget is None else owed & ~answers.skipped

    n_mended, n_unproved = int((trusted & answers.wrong).sum()), int((owed & ~to_check).sum())
    most_wrong = min(max(allowed - n_mended, 0), int(unseen.sum())) + n_unproved
    if budget is not None and n_unproved <= budget < most_wrong:
        # Each error that is found among the trusted cases makes up for one skipped case.
        candidates = sample.ranked[(unseen & ~answers.skipped)[sample.ranked]]
        # Errors grow scarce further up, so the steps grow too, lest there be dozens of sheets.
        step = max(_MORE_CHECKS_FOR_EACH_SKIP * (most_wrong - budget), (trusted & answers.given).sum() // 2)
        to_check[candidates[-step:]] = True
    return Proof(
        sample, answers, n_trusted, found, allowed, n_mended, n_unproved, most_wrong, to_audit, to_check
    )


def _walk(sample: Sample, suspect: Bools, budget: int | None) -> tuple[int, int, int]:
    """Down the ranking: how many cases are trusted, the audited errors in them, and a bound on the others."""
    drawn, risk = sample.drawn[sample.ranked], sample.risk
    population, size, errors = len(drawn), int(drawn.sum()), np.flatnonzero(suspect)
    budget = None if budget is None else max(budget - sample.reserved, 0)
    if budget is None or len(errors) <= (tolerated := errors_to_tolerate(population, size, budget, risk)):
        return population, len(errors), errors_left(population, size, len(errors), risk)
    # As many cases as the budget need no evidence, since they may all be wrong.
    end = max(errors[tolerated] if tolerated >= 0 else 0, np.flatnonzero(~drawn)[budget])
    if end < sample.least_trusted:
        found = int(suspect[: sample.least_trusted].sum())
        return sample.least_trusted, found, errors_left(population, size, found, risk)
    return int(end), int(suspect[:end].sum()), budget
