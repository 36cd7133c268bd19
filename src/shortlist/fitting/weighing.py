"""Learning how to weigh picks with the scores."""

from dataclasses import replace

import numpy as np
from scipy.special import logit

from shortlist.base import samples
from shortlist.base.arrays import at_most
from shortlist.base.splits import deal
from shortlist.fitting.candidates import Learner
from shortlist.fitting.data import FittingData
from shortlist.learning.calibration import Binning, Calibrator, Temperature, Uncalibrated
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.weighing.evidence import SEVERAL_PICKS
from shortlist.learning.weighing.shortfall import risk_of_shortfall
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.training import TrainingExamples, best_weights
from shortlist.learning.weighing.weigher import Weigher, informative_picks
from shortlist.learning.weighing.weights import LEAST, Weights

_FOLDS = 4


# With no truth to learn the weights from, what the matrix says of single labels counts for less.
_WITHOUT_TRUTH = Weights(label_accuracy=0.3, blur=0.8, skill=0.6, habits=0.0, log_independence=3.0)
# Weights from n cases are uncertain, and on average over what they may be, confidence is lower: the powers
# are multiplied by n / (n + this).
_SHRINKAGE_CASES = 3
# With this many truths, the weights are known well enough that no risk is estimated.
_ENOUGH_TRUTHS = 300
# Between these leads over a blind guess, in log odds, the discount on accuracy goes from none to full.
_LEADS_FOR_DISCOUNT = 1.0, 3.0


def fit_weigher(learner: Learner, calibrator: Calibrator, careless: list[str], is_untested: bool) -> Weigher:
    """Fit the team and the weights. The learner's scores are out-of-sample probabilities."""
    data, weigher = learner.data, Weigher()
    if isinstance(calibrator, Uncalibrated | Binning):
        sample = at_most(samples.WEIGHING.rows_in_memory(data.scores.shape[1]), len(data))
        weigher = Weigher(
            temperature=Temperature.fit(weigher.priors(data.scores[sample]), data.truth[sample])
        )
    pooled = learner.pooled or data
    if pooled.picks is None:
        return weigher
    cases, picks = informative_picks(pooled.picks)
    if not len(cases):
        return weigher
    probabilities = pooled.scores if len(cases) == len(pooled) else pooled.scores[cases]
    if weigher.temperature is not None:
        probabilities = weigher.priors(probabilities)
    answered = FittingData(probabilities, pooled.truth[cases], picks, None, pooled.family[cases])
    n_own, rng = int(np.searchsorted(cases, len(data))), np.random.default_rng(learner.seed)
    team = replace(Team.fit(probabilities, answered.truth, picks, learner.tally.compact()), careless=careless)
    discount = _usual_discount(learner.tally.accuracy, picks.n_labels)
    if is_untested:
        weights = replace(_assumed_weights(answered), accuracy=discount)
    else:
        weights = _fit_weights(answered, n_own, Weights(accuracy=discount), learner.tally.smoothing, rng)
    return replace(
        weigher,
        weights=weights,
        team=team,
        cases_with_picks=n_own,
        cases_with_several=int((picks.per_case[:n_own] >= 2).sum()),
    )


def with_risk(weigher: Weigher, learner: Learner, unknown: FittingData | None) -> Weigher:
    """Add the risk of a shortfall at one pick a case. Cases without a truth show how often it overrules."""
    data, rng = learner.data, np.random.default_rng(learner.seed)
    if not 0 < weigher.cases_with_picks < _ENOUGH_TRUTHS:
        return weigher
    assert learner.confusion is not None
    parts = []
    for cases in (data,) if unknown is None else (data, unknown):
        assert cases.picks is not None
        rows, picks = informative_picks(weigher.team.heeded(cases.picks))
        sample = np.arange(len(rows))[at_most(_ENOUGH_TRUTHS, len(rows))]
        rows, picks = rows[sample], picks.take(sample).arriving(1, rng)[0].by_case()
        scores, truth = cases.scores[rows], cases.truth[rows] if cases is data else np.full(len(rows), -1)
        chances = weigher.weigh(scores, picks, learner.confusion)
        parts.append((weigher.priors(scores), chances, picks.label, truth))
    return replace(weigher, risk=risk_of_shortfall(*map(np.concatenate, zip(*parts, strict=True))))


def _usual_discount(accuracy: float, n_labels: int) -> float:
    """The prior mean of the weight `accuracy`. The default would take weak experts for mere guessers."""
    lead, (low, high) = logit(accuracy) + np.log(n_labels - 1), _LEADS_FOR_DISCOUNT
    return Weights().accuracy * float(np.clip((lead - low) / (high - low), 0, 1))


def _assumed_weights(data: FittingData) -> Weights:
    """The scores count for less, the more the classifier trails the experts on the drawn truths."""
    assert data.picks is not None
    classifier = np.mean(data.scores.argmax(axis=1) == data.truth)
    people = np.average(data.picks.label == data.truth[data.picks.case], weights=data.picks.count)
    return replace(_WITHOUT_TRUTH, scores=float(np.clip((classifier / max(people, 1e-9)) ** 2, 0.3, 1.05)))


def _fit_weights(
    data: FittingData, n_known: int, usual: Weights, smoothing: float, rng: np.random.Generator
) -> Weights:
    """Fit the weights by cross-validation on the known cases, which come first in the data."""
    probabilities, truth, picks = data.scores, data.truth, data.picks
    assert picks is not None
    order = rng.permutation(n_known)
    fold = deal(data.family[order], _FOLDS)
    if not fold.any():
        return usual
    most_picks = samples.WEIGHING.rows(picks.n_labels)
    # Taken fold by fold, so that with many cases a single fold is enough.
    by_fold = np.argsort(fold, kind="stable")
    picks_so_far = np.cumsum(np.minimum(np.ceil(picks.per_case[order[by_fold]]), SEVERAL_PICKS))
    is_example = np.zeros(len(order), bool)
    is_example[by_fold[picks_so_far <= most_picks]] = True

    parts = []
    for number in np.unique(fold[is_example]):
        held_out = order[is_example & (fold == number)]
        is_other = ~np.isin(data.family, data.family[order[fold == number]])
        others = picks.select(is_other[picks.case])
        confusion = Tally.fit(truth, others, smoothing).compact()
        team = Team.fit(probabilities, truth, others, confusion)
        parts.append(
            TrainingExamples.of(
                probabilities[held_out], truth[held_out], picks.take(held_out), confusion, team, rng
            )
        )
    weights, share = (
        best_weights(TrainingExamples.joined(parts), usual),
        n_known / (n_known + _SHRINKAGE_CASES),
    )
    moderated = replace(weights, scores=weights.scores * share, picks=weights.picks * share)
    return Weights(*np.maximum(moderated.as_array(), LEAST).tolist())
