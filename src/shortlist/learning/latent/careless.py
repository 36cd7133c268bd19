"""Which experts pick with no regard to the case, as by always taking one label or any label at random."""

from collections.abc import Sequence

import numpy as np

from shortlist.base.arrays import Floats, row_sums
from shortlist.learning.latent.likelihood import Likelihood, Observed, Parameters

# The likelihood ratio for carelessness must exceed this times the number of experts.
_ODDS = 200.0
# The other experts' picks must give this likelihood ratio against carelessness.
_ODDS_FOR_THE_OTHERS = 20.0
# Where more of the picks than this look careless, the fault is likelier to lie with the scores.
_LARGEST_SHARE = 0.75


def careless_experts(groups: Sequence[Observed], values: Parameters, expected: Parameters) -> list[str]:
    """Name the careless experts, by a likelihood ratio between two models of each one's picks.

    In the first they ignore the case, and pick each label at a rate of their own. In the second they do so
    half of the time, and otherwise pick as `expected`. So someone who is merely weak, or who attends to a
    third of the cases, is not named. The truth is inferred under `values`.
    """
    experts = groups[0].picks.experts
    counts = np.sum([cases.by_expert @ _own_label(cases) for cases in groups], axis=0)
    evidence = []
    for cases in groups:
        picks = cases.picks
        others = np.vstack([counts, np.ones(picks.n_labels)])[picks.expert] - _own_label(cases)
        shares = (np.maximum(others, 0) + 1) * cases.shown
        blind = shares[cases.at_pick] / row_sums(shares)
        evidence.append(np.log(2 * blind / (blind + _chances(cases, values, expected))))
    by_expert = np.sum([cases.by_expert @ each for cases, each in zip(groups, evidence, strict=True)], axis=0)
    careless = by_expert > np.log(_ODDS * max(len(experts), 1))
    # Beside useless scores, everyone's picks seem unrelated to the cases. The others' must not.
    of_all = sum(cases.picks.count @ each for cases, each in zip(groups, evidence, strict=True))
    if of_all - by_expert[careless].sum() > -np.log(_ODDS_FOR_THE_OTHERS):
        return []
    if row_sums(counts)[careless].sum() > _LARGEST_SHARE * sum(cases.picks.count.sum() for cases in groups):
        return []
    return [experts[place] for place in np.flatnonzero(careless)]


def _own_label(cases: Observed) -> Floats:
    return 1.0 * (cases.picks.label[:, None] == np.arange(cases.picks.n_labels))


def _chances(cases: Observed, values: Parameters, expected: Parameters) -> Floats:
    """The expected chance of each pick, given the scores and the case's other picks."""
    found = Likelihood(cases, values)
    without = found.posterior[cases.picks.case] / found.given_earlier
    return row_sums(without * Likelihood(cases, expected).chance) / row_sums(without)
