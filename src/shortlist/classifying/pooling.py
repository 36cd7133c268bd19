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

# The chance that a source is wrong where it is sure, as with a bare label, until answers say otherwise.
_FLOOR = 0.01
_PRIOR_SHARPNESS, _SHARPNESS_VARIANCE = 0.7, 1.0
_PRIOR_OF_A_LEARNER = 0.25
_SHARED_VARIANCE, _OWN_VARIANCE = 0.25, 0.5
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


def fitted_pool(
    opinions: Floats, prior: Floats, n_learners: int, truth: Ints, picks: PickLog
) -> tuple[Pool, float]:
    """The pool, and the log likelihood of the answers. An opinion whose prior weight is 0 keeps it."""
    sharpness = np.where(np.arange(len(prior)) < n_learners, 1, _PRIOR_SHARPNESS)
    weights, used = prior.copy(), np.flatnonzero(prior)
    for at in used:
        variance = np.array([[_SHARPNESS_VARIANCE]])
        sharpness[[at]], _ = fitted_weights(opinions[[at]], truth, picks, sharpness[[at]], variance)
    terms, present = opinions[used] * sharpness[used, None, None], opinions[used].any(axis=2)
    covariance = _SHARED_VARIANCE + _OWN_VARIANCE * np.eye(len(used))
    weights[used], likelihood = fitted_weights(
        terms, truth, picks, prior[used], covariance, lambda each: _made_up_for_gaps(each, present)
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


def prior_weights(sources: Sequence[Source], n_learners: int) -> Floats:
    """A copy gets none, and sources that all but copy each other share what one would get."""
    if not sources:
        return np.ones(n_learners)
    kept = [at for at, original in enumerate(originals(sources)) if at == original]
    weights = np.zeros(len(sources))
    best = np.array([sources[at].best for at in kept])
    best = best[:, at_most(_CASES_TO_COMPARE, best.shape[1])]
    both = (best[:, None] >= 0) & (best >= 0)
    differ = (both & (best[:, None] != best)).sum(axis=2) / np.maximum(both.sum(axis=2), 1)
    overlap = both.sum(axis=2) / np.maximum((best >= 0).sum(axis=1, keepdims=True), 1)
    weights[kept] = 1 / np.maximum((overlap * np.exp(-differ / 0.02)).sum(axis=1), 1)
    return np.append(np.full(n_learners, _PRIOR_OF_A_LEARNER), weights / weights.sum())
