"""Fitting the likelihood to cases with and without a truth.

Many cases without a truth would drag the levels to wherever the picks are best foretold, and so come to
believe whatever the experts agree on. They therefore teach the details, and count only as a few cases toward
the levels. Those are left to the known cases and the prior.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from shortlist.base.arrays import Floats, Ints, blocks
from shortlist.base.picks import PickLog
from shortlist.learning.calibration import MatrixScaling, Temperature
from shortlist.learning.calibration.matrix import logs_and_centred
from shortlist.learning.latent.careless import careless_experts
from shortlist.learning.latent.likelihood import Likelihood, Observed, Parameters, prior_logits
from shortlist.learning.latent.solving import DETAILS, LEVELS, Prior, likeliest

_CASES_TOWARD_LEVELS = 30
_ROUNDS, _STEPS = 2, 12
_CHANCE_OF_FALSE_SHIFT = 0.01


@dataclass(frozen=True)
class Inference:
    known: Observed
    unknown: Observed
    values: Parameters
    careless: list[str]
    """The careless experts, whose picks are left out."""

    @classmethod
    def fit(cls, known: Observed, unknown: Observed) -> "Inference":
        """Fit the likelihood to cases with and without a truth, whose picks must name the same experts."""
        centred = logs_and_centred(np.vstack([known.probabilities, unknown.probabilities]))[1]
        shift = 0.5 if _differ(known.probabilities, unknown.probabilities) else 0.0
        centre, spread = centred.mean(axis=0), max(float(centred.std()), 1e-3)
        known = replace(known, shift=shift, centre=centre, spread=spread)
        unknown = replace(unknown, shift=-shift, centre=centre, spread=spread)
        first = cls(known, unknown, _prior(known).mean, [])._improved()
        average = first.values | {name: 0 * first.values[name] for name in ("skill", "habit")}
        if not (careless := careless_experts([known, unknown], first.values, average)):
            return first
        known, unknown = (replace(each, picks=each.picks.without(careless)) for each in (known, unknown))
        return cls(known, unknown, _prior(known).mean, careless)._improved()

    @property
    def mixes_differ(self) -> bool:
        """Whether the known cases have a mix of labels of their own, as a balanced gold set has."""
        return bool(self.known.shift)

    def calibrator(self, temperature: Temperature, *, for_known: bool = False) -> MatrixScaling:
        """Give the fitted matrix scaling. `temperature` is the one that the probabilities came from."""
        values, cases = self.values, self.known if for_known else self.unknown
        slopes, mixing = values["slopes"] / cases.spread, values["mixing"] / cases.spread
        bias = values["bias"] + cases.shift * values["shift"] - cases.centre * slopes
        if not mixing.size:
            return MatrixScaling(temperature, float(values["power"]), bias, slopes, None)
        return MatrixScaling(
            temperature, float(values["power"]), bias - cases.centre @ mixing, slopes, mixing
        )

    def held_out(self, known_fold: Ints, unknown_fold: Ints) -> tuple[Floats, Floats]:
        """The logits of the known cases and of the others, each by details fitted again without its fold."""
        groups = (self.known, known_fold), (self.unknown, unknown_fold)
        known, unknown = (np.empty(cases.probabilities.shape) for cases, _ in groups)
        for number in np.union1d(known_fold, unknown_fold):
            rest = [(cases.take(np.flatnonzero(fold != number)), 1.0) for cases, fold in groups]
            rest = [group for group in rest if len(group[0])]
            values = likeliest(rest, self.values, _prior(self.known), DETAILS, _STEPS // 2)
            for logits, (cases, fold) in zip((known, unknown), groups, strict=True):
                logits[fold == number] = prior_logits(cases, values)[fold == number]
        return known, unknown

    def posterior(self, probabilities: Floats, picks: PickLog) -> Floats:
        """Give each label's posterior probability, for cases like those without a truth."""
        result = np.empty(probabilities.shape)
        for rows in blocks(len(probabilities), picks.n_labels, 1 << 16):
            cases = replace(self.unknown, probabilities=probabilities[rows], picks=picks.of_rows(rows))
            result[rows] = Likelihood(cases, self.values).posterior
        return result

    def _improved(self) -> "Inference":
        known, unknown, values, prior = self.known, self.unknown, self.values, _prior(self.known)
        few = min(1.0, _CASES_TOWARD_LEVELS / len(unknown))
        for _ in range(_ROUNDS):
            values = likeliest([(known, 1), (unknown, few)], values, prior, LEVELS, _STEPS)
            values = likeliest([(known, 1), (unknown, 1)], values, prior, DETAILS, _STEPS)
        return replace(self, values=values)


def _prior(cases: Observed) -> Prior:
    return Prior.usual(cases.picks.n_labels, len(cases.picks.experts))


def _differ(first: Floats, second: Floats) -> bool:
    """Whether two sets of cases differ in their mean probabilities by more than random samples would."""
    if not len(first):
        return False
    n_labels = first.shape[1]
    variance = np.vstack([first, second]).var(axis=0) * (1 / len(first) + 1 / len(second))
    # One case more or less of a rare label is no sign, and the labels' differences sum to 0.
    squares = (first.mean(axis=0) - second.mean(axis=0)) ** 2 / (
        variance + min(len(first), len(second)) ** -2.0
    )
    return bool(squares.sum() * (1 - 1 / n_labels) > chdtri(n_labels - 1, _CHANCE_OF_FALSE_SHIFT))
