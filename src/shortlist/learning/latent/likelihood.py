"""The likelihood of the picks given the scores, summed over what the truth may be.

The truth y follows the scores, by matrix scaling. With c the log of the scores, an expert then picks among
the labels shown, with the log odds

    y itself     accuracy + ease[y] + skill[expert] + habit[expert, y] + hardness * c[y]
    another j    pairs[y, j] + appeal[j]            + habit[expert, j] + lure * c[j]

so that people err when and where the classifier does. A case's picks depend on each other by the urn of
`weighing/evidence.py`. The likelihood is conditional on the scores and the sets shown, and takes the picks
one after another. So it does not matter why a case was given one more pick, or which labels it was shown.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from shortlist.base.arrays import Bools, Floats, Ints, row_maxima, row_sums
from shortlist.base.picks import PickLog, summed
from shortlist.learning.calibration.kernels import softmax
from shortlist.learning.calibration.matrix import logs_and_centred
from shortlist.learning.weighing.evidence import earlier_picks

Parameters = dict[str, Floats]
"""The parameters, by the names in the formulas above. With many labels, `pairs` and `mixing` are empty."""

# In c, this share of the probability is spread evenly: people do not tell unlikely from impossible.
_EVEN_SHARE = 0.1


@dataclass(frozen=True)
class Observed:
    """Some cases, with all that does not depend on the parameters worked out once."""

    probabilities: Floats
    picks: PickLog
    """Sorted by case, and one pick an entry."""
    truth: Ints | None = None
    shift: float = 0.0
    """How many times the parameter `shift` is added to these cases' bias."""
    centre: Floats | float = 0.0
    spread: float = 1.0
    """With `centre`, it standardises what `slopes` and `mixing` multiply."""

    def __len__(self) -> int:
        return len(self.probabilities)

    def take(self, cases: Ints) -> "Observed":
        probabilities, truth = self.probabilities[cases], None if self.truth is None else self.truth[cases]
        return replace(self, probabilities=probabilities, picks=self.picks.take(cases), truth=truth)

    @cached_property
    def logs(self) -> Floats:
        return np.log(np.maximum(self.probabilities, 1e-300))

    @cached_property
    def features(self) -> Floats:
        return (logs_and_centred(self.probabilities)[1] - self.centre) / self.spread

    @cached_property
    def context(self) -> Floats:
        even = _EVEN_SHARE / self.picks.n_labels
        return np.log(self.probabilities * (1 - _EVEN_SHARE) + even)[self.picks.case]

    @cached_property
    def shown(self) -> Bools:
        return self.picks.shown.toarray() | self.picks.unaided[:, None]

    @cached_property
    def at_pick(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.picks.label)), self.picks.label

    @cached_property
    def earlier(self) -> tuple[Floats, Floats]:
        """How many of the case's picks before each were of the same label, and how many of any shown."""
        is_pick = self.picks.label[:, None] == np.arange(self.picks.n_labels)
        return earlier_picks(self.picks, is_pick, self.shown)

    @cached_property
    def by_case(self) -> sparse.csr_array:
        return self._adder(self.picks.case, len(self))

    @cached_property
    def by_label(self) -> sparse.csr_array:
        return self._adder(self.picks.label, self.picks.n_labels)

    @cached_property
    def by_expert(self) -> sparse.csr_array:
        n_experts = len(self.picks.experts)
        return self._adder(self.picks.expert % (n_experts + 1), n_experts + 1)[:n_experts]

    def _adder(self, group: Ints, n_groups: int) -> sparse.csr_array:
        return summed(self.picks.count, group, self.at_pick[0], (n_groups, len(group)))


def prior_logits(cases: Observed, values: Parameters) -> Floats:
    logits = values["power"] * cases.logs + (values["bias"] + cases.shift * values["shift"])
    if values["mixing"].any():
        logits += cases.features @ (values["mixing"] + np.diag(values["slopes"]))
    elif values["slopes"].any():
        logits += cases.features * values["slopes"]
    return logits


class Likelihood:
    """The likelihood of some cases' picks. Arrays have a column for each label that may be the truth."""

    def __init__(self, cases: Observed, values: Parameters) -> None:
        self._cases, picks = cases, cases.picks
        self.prior = softmax(prior_logits(cases, values))

        self._pairs = np.exp(values["pairs"]) * (1 - np.eye(len(values["pairs"])))
        habit = np.vstack([np.exp(values["habit"]), np.ones(picks.n_labels)])[picks.expert] * cases.shown
        skill = np.append(values["skill"], 0)[picks.expert, None]
        self._lures = habit * np.exp(values["lure"] * cases.context + values["appeal"])
        self._right = habit * np.exp(
            values["hardness"] * cases.context + (values["accuracy"] + values["ease"]) + skill
        )
        self._total = self._over_others(self._lures, self._pairs.T) + self._right
        pairs = self._pairs.T[picks.label] if self._pairs.size else np.ones(self._total.shape)
        self.chance = pairs * self._lures[cases.at_pick][:, None]
        self.chance[cases.at_pick] = self._right[cases.at_pick]
        self.chance /= self._total

        self._concentration, (same, any_shown) = np.exp(values["independence"]), cases.earlier
        self.given_earlier = (self._concentration * self.chance + same[:, None]) / (
            self._concentration + any_shown[:, None]
        )
        joint = cases.by_case @ np.log(self.given_earlier) + np.log(self.prior + 1e-300)
        if cases.truth is not None:
            joint[cases.truth[:, None] != np.arange(picks.n_labels)] = -np.inf
        largest = row_maxima(joint)
        self.posterior = softmax(joint)
        self.log = float(np.sum(largest - np.log(row_maxima(self.posterior))))

    def gradient(self, names: Iterable[str]) -> Parameters:
        """The slope of `log` in each of these parameters."""
        return self._sums(names, lambda slopes: slopes, self._pairs_gradient)

    def information(self, names: Iterable[str]) -> Parameters:
        """The diagonal of the Fisher information, estimated by the squares of the cases' slopes."""
        return self._sums(
            names, np.square, lambda: self._pairs_expected(self.posterior[self._cases.picks.case])
        )

    def _sums(
        self, names: Iterable[str], each: Callable[[Floats], Floats], of_pairs: Callable[[], Floats]
    ) -> Parameters:
        cases, excess = self._cases, self.posterior - self.prior

        def over_cases(slopes: Floats) -> Floats:
            return each(cases.by_case @ slopes).sum(axis=0)

        def times(first: Floats, second: Floats) -> Floats:
            return np.einsum("ij,ij->i", first, second)

        ways: dict[str, Callable[[], Floats]] = {
            "power": lambda: each(times(excess, cases.logs)).sum(),
            "bias": lambda: each(excess).sum(axis=0),
            "shift": lambda: each(cases.shift * excess).sum(axis=0),
            "slopes": lambda: each(excess * cases.features).sum(axis=0),
            "mixing": lambda: each(cases.features).T @ each(excess),
            "accuracy": lambda: over_cases(row_sums(self._of_right)),
            "hardness": lambda: over_cases(times(self._of_right, cases.context)),
            "lure": lambda: over_cases(times(self._of_lures, cases.context)),
            "ease": lambda: over_cases(self._of_right),
            "appeal": lambda: over_cases(self._of_lures),
            "pairs": of_pairs,
            "skill": lambda: cases.by_expert @ each(row_sums(self._of_right)),
            "habit": lambda: cases.by_expert @ each(self._of_right + self._of_lures),
            "independence": lambda: over_cases(
                row_sums(self._fresh) - self._concentration / (self._concentration + cases.earlier[1])
            ),
        }
        return {name: ways[name]() for name in names}

    @cached_property
    def _fresh(self) -> Floats:
        """The chance that this is the truth and that the pick was no copy of an earlier one."""
        drawn = self._concentration * self.chance
        return self.posterior[self._cases.picks.case] * drawn / (drawn + self._cases.earlier[0][:, None])

    @cached_property
    def _of_right(self) -> Floats:
        """The slope in the log odds of each label as a right pick."""
        slopes = -self._fresh * self._right / self._total
        slopes[self._cases.at_pick] += self._fresh[self._cases.at_pick]
        return slopes

    @cached_property
    def _of_lures(self) -> Floats:
        """The slope in the log odds of each label as a wrong pick."""
        slopes = -self._lures * self._over_others(self._fresh / self._total, self._pairs)
        slopes[self._cases.at_pick] += row_sums(self._fresh) - self._fresh[self._cases.at_pick]
        return slopes

    def _pairs_gradient(self) -> Floats:
        return (self._cases.by_label @ self._fresh).T * (self._pairs > 0) - self._pairs_expected(1.0)

    def _pairs_expected(self, weight: Floats | float) -> Floats:
        exposure = weight * self._fresh / self._total * self._cases.picks.count[:, None]
        return self._pairs * (exposure.T @ self._lures)

    @staticmethod
    def _over_others(amounts: Floats, pairs: Floats) -> Floats:
        return amounts @ pairs if pairs.size else np.maximum(row_sums(amounts)[:, None] - amounts, 0)
