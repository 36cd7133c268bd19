"""Learning from the cases whose truth is unknown, as far as the known ones bear it out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from shortlist.base import samples
from shortlist.base.arrays import Floats, Ints, at_most
from shortlist.base.picks import PickLog
from shortlist.base.splits import deal
from shortlist.fitting.data import FEWEST_CASES, FittingData
from shortlist.fitting.probabilities import applied, calibrate
from shortlist.learning.calibration import Calibrator, MatrixScaling, Temperature, log_losses
from shortlist.learning.experts.confusion import Tally
from shortlist.learning.intervals import mean_and_error
from shortlist.learning.latent.inference import Inference
from shortlist.learning.latent.likelihood import Observed, prior_logits
from shortlist.learning.latent.sampling import one_by_one, sample_of_cases, with_experts
from shortlist.learning.weighing.majority import Majority

_FOLDS = 3
# With few cases, each has its truth drawn several times, so that chance adds little.
_MOST_DRAWS, _DRAWS_WANTED = 8, 20_000
# How much of what the picks teach the calibrator is believed before the known cases speak, give or take.
_USUAL_TRUST, _TRUST_DEVIATION = 0.9, 0.4
_TRUST_WITHOUT_TRUTH = 0.3
# The weights tried for picks whose truth was drawn, and the log likelihood by which a lower one must lead.
_WEIGHTS, _CLEAR_LEAD = (1.0, 0.2, 0.04, 0.008, 0.0), 2.0
# A score of 0 is taken for this, as a few known cases may not show that it can be the truth.
_FLOOR = 1e-4
# By this many standard errors must the labels picked score low, for the scores to count as inverted.
_CLEARLY_INVERTED = 3.0


@dataclass(frozen=True)
class Calibration:
    calibrator: Calibrator
    data: FittingData
    """The known cases, with out-of-sample probabilities."""
    remark: str
    drawn: "Drawn | None" = None


@dataclass(frozen=True)
class Drawn:
    """The cases without a truth, once for each time that one was drawn for them."""

    cases: FittingData
    n_cases: int
    careless: list[str]
    mixes_differ: bool
    held_out: FittingData
    """The same cases once each, with probabilities from a calibrator that has not seen their picks."""

    def beside(self, known: FittingData, smoothing: float | None) -> tuple[FittingData, FittingData]:
        """Give the cases to fit shortlists on, and those followed by the rest, for confusions and skills."""
        assert known.picks is not None
        known = replace(known, picks=known.picks.without(self.careless), unlabelled=None)
        if known.can_test:
            return known, self._pooled(known, self._weight(known, smoothing))
        return known.joined(self.held_out), self._pooled(known, 1.0)

    def like_new_cases(self, own: FittingData, is_untested: bool) -> FittingData:
        """Give the cases that new ones should resemble: these, and `own` if its mix of labels is the same."""
        return self.held_out if self.mixes_differ or is_untested else own.joined(self.held_out)

    def _pooled(self, known: FittingData, weight: float) -> FittingData:
        picks = self.cases.picks
        assert picks is not None
        count = picks.count * weight * self.n_cases / len(self.cases)
        return known.joined(replace(self.cases, picks=replace(picks, count=count))) if weight else known

    def _weight(self, known: FittingData, smoothing: float | None) -> float:
        """Choose the weight of drawn truths by the leave-one-out likelihood of the known cases' picks."""
        assert known.picks is not None
        most = samples.LATENT_TRUTH.rows_in_memory(known.picks.n_labels)
        cases = known.answered[at_most(most, len(known.answered))]
        picks = known.picks.take(cases)
        count = picks.count / np.maximum(picks.per_case[picks.case], 1)

        def fit(weight: float) -> float:
            pooled = self._pooled(known, weight)
            assert pooled.picks is not None
            tally = Tally.fit(pooled.truth, pooled.picks, smoothing or 2.0 * picks.n_labels, pooled.family)
            return float(count @ np.log(tally.chances(cases, picks, picks.label) + 1e-300))

        fits = np.array([fit(weight) for weight in _WEIGHTS])
        return _WEIGHTS[int(np.argmax(fits >= fits.max() - _CLEAR_LEAD))]


def calibrate_with_gaps(data: FittingData, name: str, seed: int) -> Calibration:
    on_known = Calibration(*calibrate(data, name, seed))
    if data.unlabelled is None:
        return on_known
    assert data.picks is not None and data.unlabelled.picks is not None
    rng, others = np.random.default_rng(seed), data.unlabelled
    temperature = _temperature(data, on_known.calibrator)
    most = samples.LATENT_TRUTH.rows(data.scores.shape[1])
    known, unknown = (sample_of_cases(picks, most, rng) for picks in (data.picks, data.unlabelled.picks))
    known_picks = one_by_one(data.picks.take(known), rng)
    all_picks = one_by_one(data.unlabelled.picks, rng)
    unknown_picks = all_picks.take(unknown)
    experts = np.setdiff1d(np.union1d(known_picks.expert, unknown_picks.expert), [-1])
    inference = Inference.fit(
        Observed(
            temperature.apply(data.scores[known]), with_experts(known_picks, experts), data.truth[known]
        ),
        Observed(temperature.apply(others.scores[unknown]), with_experts(unknown_picks, experts)),
    )
    drawn = _with_drawn_truths(inference, temperature, others, all_picks, experts, rng)

    calibrator: Calibrator
    overfit = None
    if name in ("auto", "matrix"):
        calibrator, calibrated, overfit = _blended(
            on_known, inference, temperature, data, known, unknown, rng
        )
    elif len(data) < FEWEST_CASES:
        calibrator = calibrate(data.joined(drawn.take(np.arange(len(others)))), name, seed)[0]
        calibrated = applied(calibrator, data)
    else:
        calibrator, calibrated = on_known.calibrator, on_known.data
    drawn = applied(calibrator, drawn)
    held_out = drawn.take(np.arange(len(others)))
    if overfit is not None:
        held_out.scores[unknown] = softmax(np.log(held_out.scores[unknown] + 1e-300) - overfit, axis=1)
    cases = Drawn(drawn, len(others), inference.careless, inference.mixes_differ, held_out)
    return Calibration(calibrator, calibrated, "", cases)


def _temperature(data: FittingData, on_known: Calibrator) -> Temperature:
    """Fit the likelihood's first temperature. With few known cases, the majority stands in for the truth."""
    assert data.unlabelled is not None
    is_inverted = _is_inverted(data, data.unlabelled)
    if isinstance(on_known, MatrixScaling) and not is_inverted:
        return on_known.temperature
    cases = data if len(data) >= FEWEST_CASES else data.joined(data.unlabelled)
    has_zeros = min(data.scores.min(initial=1), data.unlabelled.scores.min()) == 0
    truth = likely_truth(cases.truth, cases.picks)
    floor = _FLOOR * (has_zeros or is_inverted)
    scores = cases.scores[truth >= 0] + floor
    if is_inverted:
        return Temperature(-Temperature.fit(1 / scores, truth[truth >= 0]).power, floor)
    temperature = Temperature.fit(scores, truth[truth >= 0])
    return replace(temperature, floor=temperature.floor + floor)


def _is_inverted(known: FittingData, others: FittingData) -> bool:
    """Whether the labels picked have low scores, and the known truths too.

    A positive power can only flatten such scores. The likelihood would then explain the picks by experts who
    mistake one label for another, and final labels would overrule them.
    """
    assert others.picks is not None
    rows = np.flatnonzero(others.picks.unaided)  # A pick from a shortlist follows the scores in any case.
    rows = rows[at_most(samples.LATENT_TRUTH.rows_in_memory(others.picks.n_labels), len(rows))]
    if len(rows) < FEWEST_CASES:
        return False
    logs = np.log(others.scores[others.picks.case[rows]] + _FLOOR)
    usual = logs.mean(axis=0)

    def lead(logs: Floats, labels: Ints) -> Floats:
        return (logs - usual)[np.arange(len(logs)), labels] - (logs - usual).mean(axis=1)

    mean, error = mean_and_error(lead(logs, others.picks.label[rows]), others.family[others.picks.case[rows]])
    if not mean < -_CLEARLY_INVERTED * error:
        return False
    return bool(lead(np.log(known.scores + _FLOOR), known.truth).sum() <= 0)


def likely_truth(truth: Ints, picks: PickLog | None) -> Ints:
    """The truth, or else a label with the most picks, or else -1. It is only good to start from."""
    if picks is None or (truth >= 0).all():
        return truth
    majority, leader = Majority.of(picks), np.full(len(truth), -1)
    leader[majority.case] = majority.label
    return np.where(truth >= 0, truth, leader)


def _with_drawn_truths(
    inference: Inference,
    temperature: Temperature,
    cases: FittingData,
    picks: PickLog,
    experts: Ints,
    rng: np.random.Generator,
) -> FittingData:
    picks = picks.without(inference.careless)
    posterior = inference.posterior(temperature.apply(cases.scores), with_experts(picks, experts))
    wanted = min(_DRAWS_WANTED, samples.LATENT_TRUTH.rows_in_memory(picks.n_labels))
    n_draws = int(np.clip(wanted // len(picks.case), 1, _MOST_DRAWS))
    # Evenly spaced draws, each of which is a fair one by itself.
    start, below = rng.random((len(cases), 1)), posterior.cumsum(axis=1)[:, :-1]
    truth = np.concatenate([(below < (start + draw / n_draws) % 1).sum(axis=1) for draw in range(n_draws)])
    scores, family = np.tile(cases.scores, (n_draws, 1)), np.tile(cases.family, n_draws)
    return FittingData(scores, truth, picks.repeated(n_draws), None, family)


def _blended(
    on_known: Calibration,
    inference: Inference,
    temperature: Temperature,
    data: FittingData,
    seen: Ints,
    seen_unknown: Ints,
    rng: np.random.Generator,
) -> tuple[MatrixScaling, FittingData, Floats | None]:
    """Goes from the known cases' calibrator toward the likelihood's, as far as held-out ones gain by it.

    The last result is what the logits of the cases `seen_unknown` owe to their own picks.
    """
    assert data.unlabelled is not None
    learnt = inference.calibrator(temperature, for_known=True)
    if isinstance(on_known.calibrator, MatrixScaling) and on_known.calibrator.temperature == temperature:
        start, before = on_known.calibrator, on_known.data.scores
    else:
        start, before = (
            MatrixScaling.neutral(temperature, data.scores.shape[1]),
            temperature.apply(data.scores),
        )
    after, trust, overfit = applied(learnt, data).scores, _TRUST_WITHOUT_TRUTH, None
    if len(data) >= FEWEST_CASES:
        folds = _folds(data.family[seen], rng), _folds(data.unlabelled.family[seen_unknown], rng)
        of_known, of_unknown = inference.held_out(*folds)
        after[seen] = softmax(of_known, axis=1)
        trust = _trust(before[seen], after[seen], data.truth[seen])
        overfit = trust * (prior_logits(inference.unknown, inference.values) - of_unknown)
    blend = start.toward(learnt, trust)
    if len(data) < FEWEST_CASES:  # The majority's temperature is too flat by all of the majority's errors.
        blend = replace(blend, power=learnt.power)
    # Known cases with a mix of labels of their own cannot speak for the mix of the others.
    bias = blend.bias + inference.calibrator(temperature).bias - learnt.bias
    return replace(blend, bias=bias), replace(data, scores=_between(before, after, trust)), overfit


def _folds(family: Ints, rng: np.random.Generator) -> Ints:
    order, fold = rng.permutation(len(family)), np.empty(len(family), np.int64)
    fold[order] = deal(family[order], _FOLDS)
    return fold


def _trust(before: Floats, after: Floats, truth: Ints) -> float:
    """The posterior mean, kept from 0 to 1."""
    shares = np.linspace(-0.5, 1.5, 21)
    losses = np.array([log_losses(_between(before, after, share), truth).sum() for share in shares])
    chances = softmax(-losses - ((shares - _USUAL_TRUST) / _TRUST_DEVIATION) ** 2 / 2)
    return float(np.clip(chances @ shares, 0, 1))


def _between(before: Floats, after: Floats, share: float) -> Floats:
    return softmax((1 - share) * np.log(before + 1e-300) + share * np.log(after + 1e-300), axis=1)
