"""How accurate each source is, and which add nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from shortlist.base.arrays import Floats, Ints
from shortlist.base.messages import counted
from shortlist.base.picks import PickLog
from shortlist.classifying.pooling import fitted_pool, logits_of, originals, prior_pool
from shortlist.classifying.sources import Source

_LEAST_ANSWERS = 50
# A source adds nothing if the answers are about as likely without it: in nats, in all and for each answer.
_NO_GAIN, _NO_GAIN_AN_ANSWER = 1.0, 0.002


@dataclass(frozen=True)
class SourceReport:
    name: str
    n_answered: int
    n_refusals: int
    n_checked: int
    """How many of the cases that it answered have a truth."""
    n_right: int
    copy_of: str | None
    adds: bool | None
    """Whether it adds to the learner and to the sources that do. None where the answers are too few."""

    def __str__(self) -> str:
        refusals = f", and refused {self.n_refusals:,}" if self.n_refusals else ""
        text = f"{self.name} answered {counted(self.n_answered, 'case')}{refusals}."
        if self.n_checked:
            low, high = binomtest(self.n_right, self.n_checked).proportion_ci(method="wilson")
            text += (
                f" It is right on {self.n_right / self.n_checked:.0%} of the {self.n_checked:,} with a truth "
                f"(95% interval: {low:.0%} to {high:.0%})."
            )
        if self.copy_of is not None:
            return f"{text} It adds nothing, since {self.copy_of} gives the same labels."
        if self.adds is None and self.n_answered:
            return f"{text} To tell what it adds, give answers to {_LEAST_ANSWERS} of those cases."
        return (
            f"{text} It improves the scores."
            if self.adds
            else f"{text} It adds nothing that the answers show."
        )


def source_reports(
    sources: Sequence[Source], truth: Ints, picks: PickLog, tests: Ints, learners: Sequence[Floats]
) -> list[SourceReport]:
    """`learners` has the held-out logits of those that no source taught, on the answered cases `tests`."""
    original, tested = originals(sources), [each.take(tests) for each in sources]
    kept = [at for at, each in enumerate(original) if at == each and sources[at].answered.any()]
    unknown = [at for at in kept if tested[at].answered.sum() < _LEAST_ANSWERS]
    logits, answers = [logits_of(each) for each in tested], (truth[tests], picks.take(tests))

    def likelihood(places: list[int]) -> float:
        opinions = np.array([*learners, *(logits[at] for at in places)] or [0 * logits[0]])
        prior = prior_pool([tested[at] for at in places], len(opinions) - len(places))
        return fitted_pool(opinions, prior, *answers)[1]

    # One at a time, or two sources that stand in for each other would both be dropped.
    least = likelihood(kept) - _NO_GAIN - _NO_GAIN_AN_ANSWER * len(tests) if kept != unknown else 0
    while candidates := [at for at in kept if at not in unknown]:
        best, dropped = max((likelihood([each for each in kept if each != at]), at) for at in candidates)
        if best < least:
            break
        kept.remove(dropped)
    return [
        SourceReport(
            each.name,
            int(each.answered.sum()),
            each.refusals,
            int((each.answered & (truth >= 0)).sum()),
            int(((each.best == truth) & (truth >= 0)).sum()),
            None if original[at] == at else sources[original[at]].name,
            None if at in unknown else at in kept,
        )
        for at, each in enumerate(sources)
    ]
