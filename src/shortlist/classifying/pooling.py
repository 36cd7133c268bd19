"""One opinion from several: those of the sources and those of the learners.

Each opinion is calibrated by a temperature, and the pool is a weighted sum of their logits. Before any answer
the sources share a weight of 1, and those that agree most share most. The answers then move the weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.picks import PickLog
from shortlist.classifying.sources import Source
from shortlist.classifying.weights import fitted_weights

# This much is spread over a source's labels, so that it rules none out.
_FLOOR = 1e-4
_MOST_ODDS = 9.0
_PRIOR_OF_A_LEARNER = 0.2
# The prior variance of the weights' logs: what they share, and what each has by itself.
_SHARED_VARIANCE, _OWN_VARIANCE = 0.25, 1.0
_NEARLY_A_COPY = 0.02
_CASES_TO_COMPARE = 5000


@dataclass(frozen=True)
class Pool:
    """The learners come first, and then the sources."""

    TAG: ClassVar[str] = "pool"

    sharpness: Floats
    """One over each opinion's temperature."""
    weights: Floats

    def logits(self, opinions: Floats) -> Floats:
        """`opinions` is float[opinions, cases, labels], with a row of zeros for a gap."""
        factor, _ = _made_up_for_gaps(self.weights, opinions.any(axis=2))
        return np.tensordot(self.weights * self.sharpness, opinions, 1) * factor[:, None]


def logits_of(source: Source) -> Floats:
    """A label of which a source says nothing counts as unlikely, and a gap is a row of zeros."""
    probabilities = np.nan_to_num(source.probabilities.astype(np.float64))
    return np.log1p(probabilities * (probabilities.shape[1] / _FLOOR))


def fitted_pool(opinions: Floats, prior: Pool, truth: Ints, picks: PickLog) -> tuple[Pool, float]:
    """The pool, and the log likelihood of the answers. An opinion whose prior weight is 0 keeps it."""
    sharpness, weights, used = prior.sharpness.copy(), prior.weights.copy(), np.flatnonzero(prior.weights)
    for at in used:
        sharpness[[at]], _ = fitted_weights(opinions[[at]], truth, picks, sharpness[[at]], np.eye(1))
    terms, present = opinions[used] * sharpness[used, None, None], opinions[used].any(axis=2)
    covariance = _SHARED_VARIANCE + _OWN_VARIANCE * np.eye(len(used))
    weights[used], likelihood = fitted_weights(
        terms, truth, picks, weights[used], covariance, lambda each: _made_up_for_gaps(each, present)
    )
    return Pool(sharpness, weights), likelihood


def _made_up_for_gaps(weights: Floats, present: Any) -> tuple[Floats, Floats]:
    """The factor that raises each case's weights to a sum of at least 1, and its derivatives by them."""
    total = weights @ present
    factor = 1 / np.where((total > 0) & (total < 1), total, 1)
    return factor, present * np.where(factor > 1, -(factor**2), 0)


def originals(sources: Sequence[Source]) -> list[int]:
    """For each source its own place, or that of a fuller one which gives all the same answers."""
    best = [each.best for each in sources]
    fullness = [((best[at] >= 0).sum(), (each.probabilities > 0).sum()) for at, each in enumerate(sources)]
    order = sorted(range(len(sources)), key=fullness.__getitem__, reverse=True)
    return [
        next(other for other in order if ((own == best[other]) | (own < 0)).all()) if (own >= 0).any() else at
        for at, own in enumerate(best)
    ]


def prior_pool(sources: Sequence[Source], n_learners: int) -> Pool:
    """A copy gets no weight, and sources that all but copy each other share what one would get."""
    if not sources:
        return Pool(np.ones(n_learners), np.ones(n_learners))
    kept = [at for at, original in enumerate(originals(sources)) if at == original]
    best = np.array([sources[at].best for at in kept])
    best = best[:, at_most(_CASES_TO_COMPARE, best.shape[1])]
    both = (best[:, None] >= 0) & (best >= 0)
    differ = (both & (best[:, None] != best)).sum(axis=2) / np.maximum(both.sum(axis=2), 1)
    overlap = both.sum(axis=2) / np.maximum((best >= 0).sum(axis=1, keepdims=True), 1)
    weights = np.zeros(len(sources))
    weights[kept] = 1 / np.maximum((overlap * np.exp(-differ / _NEARLY_A_COPY)).sum(axis=1), 1)
    return Pool(
        np.array([1.0] * n_learners + [_prior_sharpness(each) for each in sources]),
        np.append(np.full(n_learners, _PRIOR_OF_A_LEARNER), weights / weights.sum()),
    )


def _prior_sharpness(source: Source) -> float:
    """A source is taken at its word, unless it is surer of its median case than `_MOST_ODDS`."""
    cases = np.flatnonzero(source.answered)
    logits = np.sort(logits_of(source.take(cases[at_most(_CASES_TO_COMPARE, len(cases))])))
    most = np.log(_MOST_ODDS * (logits.shape[1] - 1))
    gap = np.median(logits[:, -1] - logits[:, -2]) if len(cases) else np.log(logits.shape[1] / _FLOOR)
    return float(most / max(most, gap))
