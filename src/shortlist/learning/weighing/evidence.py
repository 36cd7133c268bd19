"""The chance that each label is the truth, given a case's probabilities and picks.

Under the truth y, an expert's unaided pick follows row y of the team's confusion matrix, adjusted for their
skill and habits. From a shortlist they pick in proportion to that row, or now and then guess.

People err together, so each case has rates of its own, drawn around that row (a Dirichlet distribution).
A pick is therefore judged given the picks before it, as in Polya's urn: each further pick of the same label
was the more to be expected whatever the truth, and counts for less.
"""

from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np
from scipy.special import gammaln, logit

from shortlist.base.arrays import Bools, Floats, Ints, row_sums
from shortlist.base.picks import PickLog
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.weights import Weights
from shortlist.search.compact import Matrix

# More picks on a case count as this many, in the same shares. Otherwise the labels that nobody picked would
# make the posterior ever more certain.
MOST_PICKS = 16
# Few fitting cases have more picks than this, so a weight of its own says what further ones add.
SEVERAL_PICKS = 8
# A label's rate of right picks is clipped to this, whatever the confusion matrix says.
_SUREST = 0.998


@dataclass(frozen=True)
class _Picks:
    """A row for each pick. Arrays have a column for each label that may be the truth, or one for all."""

    is_pick: Bools
    is_shown: Bools
    wrong_share: Floats
    """Of the wrong picks under this truth, the share that the matrix gives to the label picked."""
    shown_share: Floats
    """The same for all the labels shown."""
    usual_ease: Floats
    ease: Floats
    """The matrix's log odds of a right pick under this truth, less the usual."""
    habit: Floats
    skill: Floats
    n_shown: Floats
    count: Floats
    earlier_same: Floats
    """How many of the case's earlier picks were of the same label."""
    earlier_shown: Floats
    """How many were of any label that this pick was made from."""

    def log_likelihoods(self, weights: Weights, n_labels: int) -> Floats:
        log_odds = self.usual_ease + weights.accuracy + weights.skill * self.skill
        wrong = 1 / (1 + np.exp(log_odds) * np.exp(weights.label_accuracy * self.ease))
        right, even = 1 - wrong, weights.blur / (n_labels - 1)
        usual_rate = np.where(self.is_pick, right, wrong * ((1 - weights.blur) * self.wrong_share + even))
        rate = usual_rate * np.exp(weights.habits * self.habit)
        shown = np.ones((1, 1))
        if (self.n_shown < n_labels).any():
            rivals = (1 - weights.blur) * self.shown_share + even * (self.n_shown - self.is_shown)
            shown = right * self.is_shown + wrong * rivals
        chance = rate / (np.maximum(shown - usual_rate, 0) + rate)
        if self.earlier_shown.any() or (self.count != 1).any():
            chance = self._given_earlier(chance, np.exp(weights.log_independence))
        if shown.size > 1:
            chance += weights.guessing * (1 - shown) * (1 / self.n_shown - chance)
        return self.count * np.log(chance)

    def _given_earlier(self, chance: Floats, concentration: float) -> Floats:
        """A pick's chance once the earlier picks are in the urn; for several at once, the geometric mean."""
        same, any_shown = concentration * chance + self.earlier_same, concentration + self.earlier_shown
        result = same / any_shown
        if (several := np.flatnonzero(self.count != 1)).size:
            count = self.count[several]
            rise = _log_rising(same[several], count) - _log_rising(any_shown[several], count)
            result[several] = np.exp(rise / count)
        return result


@dataclass(frozen=True)
class _Cases:
    """A row for each case, and columns as for the picks."""

    probabilities: Floats
    compared: Bools
    """The labels that some pick was made from."""
    n_picks: Floats
    stands_for: Floats
    """How many labels each column stands for, where only a sample of them is kept."""

    def faded(self, fading: float, weights: Weights) -> Floats:
        several = np.minimum(self.n_picks, SEVERAL_PICKS)
        return several**-fading * (several / self.n_picks) ** weights.crowd

    def log_priors(self, weights: Weights, n_labels: int) -> Floats:
        """Take the log of the probabilities, tempered among the labels shown. Others keep their share."""
        priors = self.probabilities + np.exp(weights.log_doubt) / n_labels
        logs, power = np.log(priors), weights.scores * self.faded(weights.fading, weights)
        if self.compared.all():
            logs *= power
        else:
            flattened, weight = power * logs, self.stands_for * self.compared
            flattened += np.log(row_sums(priors * weight) / row_sums(np.exp(flattened) * weight))[:, None]
            logs = np.where(self.compared, flattened, logs)
        return logs if self.stands_for.shape[1] == 1 else logs + np.log(self.stands_for)


Rows = TypeVar("Rows", _Picks, _Cases)


@dataclass(frozen=True)
class Evidence:
    """The probabilities and picks of some cases, prepared so that any weights can be applied to them."""

    cases: _Cases
    picks: _Picks
    case_of_pick: Ints
    n_labels: int

    @classmethod
    def of(cls, probabilities: Floats, picks: PickLog, confusion: Matrix, team: Team) -> "Evidence":
        """Every case must have a pick, and no pick may be from a single label."""
        n_cases, n_labels = probabilities.shape
        picks = _in_order_of_weight(picks, team)
        if (per_case := picks.per_case).max() > MOST_PICKS:
            picks = replace(picks, count=picks.count * np.minimum(MOST_PICKS / per_case, 1)[picks.case])
        places = team.places(picks)
        is_pick = picks.label[:, None] == np.arange(n_labels)
        right = confusion.diagonal()
        wrong = np.maximum(1 - right, 1e-12)
        labels, place = np.unique(picks.label, return_inverse=True)
        wrong_share = np.minimum(np.ascontiguousarray(confusion[:, labels].T) / wrong, 1)[place]

        is_shown, shown_share = np.ones((len(place), 1), bool), np.ones((len(place), 1))
        compared = np.ones((n_cases, 1), bool)
        if picks.shown.nnz:
            is_shown = picks.shown.toarray() | picks.unaided[:, None]
            rates = (confusion @ is_shown.T.astype(np.float64)).T - right * is_shown
            shown_share = np.clip(rates / wrong, 0, 1)
            compared = _summed_by_case(is_shown.astype(np.float64), picks.case, n_cases) > 0

        ease = logit(np.clip(right, (1 - _SUREST) / n_labels, _SUREST))
        earlier_same, earlier_shown = earlier_picks(picks, is_pick, is_shown)
        column = np.ones((len(place), 1))
        each_pick = _Picks(
            is_pick=is_pick,
            is_shown=is_shown,
            wrong_share=wrong_share,
            shown_share=shown_share,
            usual_ease=column * ease.mean(),
            ease=(ease - ease.mean())[None, :],
            habit=team.habits_of(places, picks.label, n_labels) if (places >= 0).any() else 0 * column,
            skill=team.skills_of(places)[:, None],
            n_shown=np.where(picks.unaided, float(n_labels), picks.n_shown)[:, None],
            count=picks.count[:, None],
            earlier_same=earlier_same[:, None],
            earlier_shown=earlier_shown[:, None],
        )
        each_case = _Cases(
            probabilities, compared, np.clip(picks.per_case, 1, MOST_PICKS)[:, None], np.ones((n_cases, 1))
        )
        return cls(each_case, each_pick, picks.case, n_labels)

    def log_priors(self, weights: Weights) -> Floats:
        return self.cases.log_priors(weights, self.n_labels)

    def log_likelihoods(self, weights: Weights) -> Floats:
        each = self.picks.log_likelihoods(weights, self.n_labels)
        return _summed_by_case(each, self.case_of_pick, len(self.cases.n_picks))

    def power_of_picks(self, weights: Weights) -> Floats:
        return weights.picks * self.cases.faded(weights.picks_fading, weights)

    def logits(self, weights: Weights, probabilities: Floats, like: Ints) -> Floats:
        """The log of each label's chance of being the truth, up to a constant for each case.

        It is for cases with these probabilities, each of which has the picks of our case `like`.
        """
        cases = _Cases(probabilities, self.cases.compared[like], self.cases.n_picks[like], np.ones((1, 1)))
        result = cases.log_priors(weights, self.n_labels)
        result += (self.power_of_picks(weights) * self.log_likelihoods(weights)).take(like, axis=0)
        return result

    def idle_weights(self) -> list[str]:
        """The names of the weights that make no difference to these cases."""
        picks = self.picks
        signs = {"skill": picks.skill, "habits": picks.habit, "guessing": picks.n_shown < self.n_labels}
        signs["crowd"] = self.cases.n_picks > SEVERAL_PICKS
        return [name for name, sign in signs.items() if not sign.any()]

    def narrowed(self, columns: Ints, stands_for: Floats) -> "Evidence":
        """Keep only these labels of each case as its possible truths."""
        cases = replace(_at_columns(self.cases, columns), stands_for=stands_for)
        return replace(self, cases=cases, picks=_at_columns(self.picks, columns[self.case_of_pick]))

    @classmethod
    def joined(cls, parts: list["Evidence"]) -> "Evidence":
        """The cases of all the parts, which must have been narrowed to as many columns."""
        starts = np.cumsum([0] + [len(part.cases.n_picks) for part in parts[:-1]])
        case_of_pick = np.concatenate([p.case_of_pick + at for p, at in zip(parts, starts, strict=True)])
        cases, picks = _stacked([part.cases for part in parts]), _stacked([part.picks for part in parts])
        return cls(cases, picks, case_of_pick, parts[0].n_labels)


def _in_order_of_weight(picks: PickLog, team: Team) -> PickLog:
    """Sort each case's picks by the size of the set shown and then by skill, since earlier ones weigh more.

    The order in which the picks were given then makes no difference.
    """
    if len(picks.case) == picks.n_cases:
        return picks.by_case()
    skill = team.skills_of(team.places(picks))
    size = np.where(picks.unaided, picks.n_labels, picks.n_shown)
    return without_repeats(
        picks.at(np.lexsort((picks.label, _hash_of_set_shown(picks), -skill, -size, picks.case)))
    )


def without_repeats(picks: PickLog) -> PickLog:
    """Drop a pick that only repeats the same expert's pick from another shortlist."""
    if not picks.shown.nnz:
        return picks
    set_hash = _hash_of_set_shown(picks)
    key = (picks.case * (len(picks.experts) + 1) + picks.expert + 1) * picks.n_labels + picks.label
    _, first, same = np.unique(key, return_index=True, return_inverse=True)
    return picks.select((picks.expert < 0) | (set_hash == set_hash[first][same]))


def _hash_of_set_shown(picks: PickLog) -> Floats:
    """Give each pick a number that is the same for equal sets shown, and all but surely differs otherwise."""
    return picks.shown @ np.sqrt(np.arange(picks.n_labels) + np.pi)


def earlier_picks(picks: PickLog, is_pick: Bools, is_shown: Bools) -> tuple[Floats, Floats]:
    """Count, for each pick, the earlier picks on its case: of the same label, and of any label shown."""
    if not (picks.case[1:] == picks.case[:-1]).any():
        return np.zeros(len(picks.case)), np.zeros(len(picks.case))
    own = is_pick * picks.count[:, None]
    before = np.cumsum(own, axis=0) - own
    before = np.maximum(before - before[np.searchsorted(picks.case, picks.case)], 0)
    return before[is_pick], row_sums(before * is_shown)


def _summed_by_case(values: Floats, case: Ints, n_cases: int) -> Floats:
    if len(case) == n_cases:
        return values
    if values.flags.f_contiguous:
        return np.array([np.bincount(case, column) for column in values.T], np.float64).T
    return np.add.reduceat(values, np.searchsorted(case, np.arange(n_cases)))


def _log_rising(start: Floats, steps: Floats) -> Floats:
    """The log of start * (start + 1) * ..., with so many factors."""
    return gammaln(start + steps) - gammaln(start)


def _at_columns(rows: Rows, columns: Ints) -> Rows:
    arrays = (getattr(rows, each.name) for each in fields(rows))
    return type(rows)(*(a if a.shape[1] == 1 else np.take_along_axis(a, columns, axis=1) for a in arrays))


def _stacked(parts: list[Rows]) -> Rows:
    def stack(arrays: list[np.ndarray]) -> np.ndarray:
        width = max(array.shape[1] for array in arrays)
        # NumPy is slow along short rows, so the columns are what lies together in memory.
        return np.asfortranarray(np.concatenate([np.broadcast_to(a, (len(a), width)) for a in arrays]))

    return type(parts[0])(*(stack([getattr(part, each.name) for part in parts]) for each in fields(parts[0])))
