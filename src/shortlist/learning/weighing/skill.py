"""How often each expert is right, allowing for how hard their cases were.

The log odds of a right pick are the expert's skill plus a regression on signs that the case is easy: a
high probability of the truth, few other labels on show, and right picks by others on the case and on its
label. Skills are shrunk toward the team's, the more so the less the experts are seen to differ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from shortlist.base.arrays import Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.learning.intervals import Estimate, share

# The variance of skill that is assumed until the picks show it, and how many experts that belief is worth.
_USUAL_SPREAD, _EXPERTS_BEHIND_SPREAD = 0.25, 2.0
_STEPS = 5
_SKILLS_TO_TRY = np.linspace(-12, 12, 97)
_MOST_PICKS_TO_AVERAGE = 500


class ExpertAccuracy(NamedTuple):
    expert: str
    picks: int
    """Those that could have been right or wrong: the truth and another label were on show."""
    right: float
    """The share of them that were right."""
    accuracy: Estimate
    """The share that would be right if this expert had made all the team's picks."""


@dataclass(frozen=True)
class Skills:
    trials: PickLog
    """The picks that could have been right or wrong."""
    right: Floats
    covariates: list[Floats]
    ease: Floats
    """For each trial, the log odds that an average expert is right."""
    skill: Floats
    """For each expert, what they add to those log odds. One more, always 0, is for the unnamed."""

    @classmethod
    def fit(cls, probability_of_truth: Floats | None, truth: Ints, picks: PickLog) -> "Skills":
        trials = picks.select(picks.offers(truth[picks.case]) & (picks.n_shown != 1) & (picks.count > 0))
        truths = truth[trials.case]
        right = (trials.label == truths).astype(np.float64)
        covariates = [np.log(np.where(trials.unaided, trials.n_labels, trials.n_shown) - 1.0)]
        if probability_of_truth is not None:
            at_truth = probability_of_truth[trials.case]
            covariates += [at_truth, np.log(at_truth + 1e-3)]
        return cls._regress(trials, right, covariates)

    def given_other_picks(self, truth: Ints) -> "Skills":
        """Fit again with two more covariates: how the other picks fared on the case, and on its label."""
        case = self.trials.case
        return self._regress(
            self.trials,
            self.right,
            [*self.covariates, self._leave_one_out_residual(case), self._leave_one_out_residual(truth[case])],
        )

    @property
    def chance(self) -> Floats:
        """For each trial, the chance that its expert is right."""
        return expit(self.ease + self.skill[self.trials.expert])

    def _leave_one_out_residual(self, group: Ints) -> Floats:
        """Estimate, for each trial, by how much the other trials of its group exceed their log odds."""
        chance, count = self.chance, self.trials.count
        residual, variance = count * (self.right - chance), count * chance * (1 - chance)
        others_residual, others_variance = (np.bincount(group, x)[group] - x for x in (residual, variance))
        # Unnamed picks may come counted, and then leaving out an entry would leave out all who agree.
        return np.where(self.trials.expert < 0, 0, others_residual / (others_variance + 1))

    @classmethod
    def _regress(cls, trials: PickLog, right: Floats, covariates: list[Floats]) -> "Skills":
        """Newton's method on the weights and skills together, with their spread found along the way."""
        n_experts, count = len(trials.experts), trials.count
        who = trials.expert % (n_experts + 1)
        centred = [covariate - covariate.sum() / max(len(covariate), 1) for covariate in covariates]
        features = np.array([np.ones(len(right)), *centred]).T
        prior_precision = np.array([0.1] + [1.0] * len(covariates))
        weights, skill, spread = np.zeros(len(prior_precision)), np.zeros(n_experts + 1), _USUAL_SPREAD
        weights[0] = logit((count @ right + 1) / (count.sum() + 2))

        def by_expert(values: Floats) -> Floats:
            return np.bincount(who, values, n_experts + 1)[:n_experts].astype(np.float64)

        for _ in range(_STEPS):
            chance = expit(features @ weights + skill[who])
            residual, variance = count * (right - chance), count * chance * (1 - chance)
            precision = by_expert(variance) + 1 / spread
            slope = by_expert(residual) - skill[:-1] / spread
            shared = np.array([by_expert(variance * column) for column in features.T])
            curvature = (
                (features.T * variance) @ features
                + np.diag(prior_precision)
                - (shared / precision) @ shared.T
            )
            step = np.linalg.solve(
                curvature, residual @ features - prior_precision * weights - shared @ (slope / precision)
            )
            weights += step / max(1, abs(step).max() / 2)
            skill[:-1] += np.clip((slope - step @ shared) / precision, -1.5, 1.5)
            experts_seen = float(np.sum(1 - 1 / (spread * precision)))
            spread = (float(skill @ skill) + _USUAL_SPREAD * _EXPERTS_BEHIND_SPREAD) / (
                experts_seen + _EXPERTS_BEHIND_SPREAD
            )
        return cls(trials, right, covariates, features @ weights, skill)


def expert_accuracies(probabilities: Floats | None, truth: Ints, picks: PickLog) -> list[ExpertAccuracy]:
    """Call `fair_accuracies` with a whole matrix of probabilities, or None where there is no classifier."""
    at_truth = None if probabilities is None else probabilities[np.arange(len(truth)), truth]
    return fair_accuracies(at_truth, truth, picks, np.arange(len(truth)))


def fair_accuracies(
    probability_of_truth: Floats | None, truth: Ints, picks: PickLog, family: Ints
) -> list[ExpertAccuracy]:
    """Give each named expert's accuracy, adjusted for how hard their cases were, in order of name.

    They are not shrunk toward the team's: each interval is that of the expert's own share of right
    picks, carried over from their cases to the team's.
    """
    if not (picks.expert >= 0).any():
        return []
    skills = Skills.fit(probability_of_truth, truth, picks).given_other_picks(truth)
    trials = skills.trials
    if not len(trials.count):
        return []
    on_all = _accuracy_by_skill(skills.ease, trials.count)
    rows = []
    for expert in np.unique(trials.expert[trials.expert >= 0]):
        own = np.flatnonzero(trials.expert == expert)
        count = trials.count[own]
        plain = share(skills.right[own], count, family[trials.case[own]])
        assert plain is not None
        fair = np.interp(plain, _accuracy_by_skill(skills.ease[own], count), on_all)
        rows.append(
            ExpertAccuracy(
                trials.experts[expert], round(count.sum()), plain.value, Estimate(*map(float, fair))
            )
        )
    return sorted(rows)


def _accuracy_by_skill(ease: Floats, count: Floats) -> Floats:
    """The share of these trials that experts of rising skill would get right, from none to all."""
    order = np.argsort(ease)
    n_points = min(len(ease), _MOST_PICKS_TO_AVERAGE)
    places = (np.arange(n_points) + 0.5) / n_points * count.sum()
    typical = ease[order[np.searchsorted(np.cumsum(count[order]), places)]]
    return np.concatenate([[0], expit(_SKILLS_TO_TRY[:, None] + typical).mean(axis=1), [1]])
