"""How the picks related to the scores at fitting, and whether new picks do so too. Neither needs a truth.

New picks are explained in three rival ways, each of which moves one parameter of the likelihood. A likelihood
ratio does not depend on why a case got one more pick, as a count of agreements would.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import chdtri

from shortlist.base.arrays import Floats
from shortlist.base.picks import turns
from shortlist.learning.latent.likelihood import Likelihood, Observed, Parameters
from shortlist.learning.latent.solving import LEVELS, Prior, likeliest

PARAMETER_OF_CAUSE = {"experts": "accuracy", "scores": "power", "mix": "bias"}
_CHANCE_OF_FALSE_ALARM = 0.001
# The model fits its own cases better than new ones. This allows for that, in deviance for each case.
_ALLOWANCE = 0.01
_STEPS = 20
# The prior standard deviation of a parameter's change since fitting.
_DRIFT = 2.0
# The probabilities are calibrated already, so their power stays near 1.
_POWER_DEVIATION = 0.1
_SHARE_WITH_SEVERAL = 0.25
# Scores are flat if their likeliest label is less than this share of the way from a guess to certainty.
_FLAT = 0.15


class Departure(NamedTuple):
    cause: str
    evidence: float
    """Twice the log likelihood ratio, less what chance alone could bring."""
    values: Parameters


@dataclass(frozen=True, eq=False)
class Expectation:
    TAG: ClassVar[str] = "expectation"

    levels: Floats
    """In the order of `LEVELS`."""
    bias: Floats
    ease: Floats
    size: float
    """The effective number of fitting cases, as `_size` counts them."""
    is_of_single_picks: bool = False
    """Single picks cannot tell accurate experts from sharp scores, so then only single ones are compared."""

    @classmethod
    def fit(cls, cases: Observed, skills: Floats) -> "Expectation":
        """Fit the overall parameters to these cases. `skills` are those of their experts."""
        are_single = _are_single(cases)
        cases = _first_picks(cases) if are_single else cases
        prior = Prior.usual(cases.picks.n_labels, len(skills), pairs=False)
        if are_single:
            prior.deviation["power"] = _POWER_DEVIATION
        start = prior.mean | {"skill": skills}
        values = likeliest([(cases, 1)], start, prior, (*LEVELS, "bias", "ease"), 2 * _STEPS)
        levels = np.array([values[name] for name in LEVELS])
        return cls(levels, values["bias"], values["ease"], _size(cases), are_single)

    def values(self, skills: Floats) -> Parameters:
        usual = Prior.usual(len(self.bias), len(skills), pairs=False).mean
        levels = {name: np.array(level) for name, level in zip(LEVELS, self.levels, strict=True)}
        return usual | levels | {"bias": self.bias, "ease": self.ease, "skill": skills}

    def departures(self, cases: Observed, skills: Floats) -> tuple[Parameters, list[Departure]]:
        """Give the expected parameters, and the changes that fit significantly better, best first."""
        cases = _first_picks(cases) if self.is_of_single_picks else cases
        # How often experts repeat each other depends on what they were shown, so it is no part of the test.
        nuisance = ["independence"] if cases.earlier[1].any() else []
        expected = _moved(cases, self.values(skills), nuisance)
        before = Likelihood(cases, expected).log
        # The fitting cases were a sample too, and no number of new ones makes up for that.
        share = self.size / (self.size + _size(cases))
        found = []
        # Single picks can be held only against the scores, and flat scores say nothing of who is right.
        for cause in ["mix"] if _are_single(cases) and _are_flat(cases) else PARAMETER_OF_CAUSE:
            name = PARAMETER_OF_CAUSE[cause]
            values = _moved(cases, expected, [name, *nuisance])
            by_chance = chdtri(max(values[name].size - 1, 1), _CHANCE_OF_FALSE_ALARM)
            evidence = 2 * share * (Likelihood(cases, values).log - before) - by_chance
            evidence -= _ALLOWANCE * share * _size(cases)
            found += [Departure(cause, evidence, values)] if evidence > 0 else []
        return expected, sorted(found, key=lambda each: -each.evidence)

    def standard(self, cases: Observed, values: Parameters) -> Parameters:
        """Give the parameters to judge experts by. Several picks show an accuracy that single ones hid."""
        if self.is_of_single_picks and not _are_single(cases):
            return _moved(cases, values, ["accuracy", "independence"])
        return values

    def suits(self, n_labels: int) -> bool:
        parts = self.levels, self.bias, self.ease
        has_shapes = [part.shape for part in parts] == [(len(LEVELS),), (n_labels,), (n_labels,)]
        return has_shapes and self.size > 0 and all((abs(part) < 50).all() for part in parts)


def _moved(cases: Observed, values: Parameters, names: list[str]) -> Parameters:
    prior = Prior(values, dict.fromkeys(names, _DRIFT))
    return likeliest([(cases, 1)], values, prior, names, _STEPS) if names else values


def _are_single(cases: Observed) -> bool:
    return bool(np.mean(cases.picks.per_case > 1) < _SHARE_WITH_SEVERAL)


def _are_flat(cases: Observed) -> bool:
    guess = 1 / cases.picks.n_labels
    return bool(cases.probabilities.max(axis=1).mean() < guess + _FLAT * (1 - guess))


def _first_picks(cases: Observed) -> Observed:
    return replace(cases, picks=cases.picks.select(turns(cases.picks.case) == 0))


def _size(cases: Observed) -> float:
    """Count the effective number of cases: n picks on one case are correlated, and count as sqrt(n)."""
    return float(np.sqrt(cases.picks.per_case).sum())
