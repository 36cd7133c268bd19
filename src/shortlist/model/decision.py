"""A fitted model's final labels: the scores and the picks, weighed together."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from shortlist.base import checks, frames
from shortlist.base.arrays import Bools, Floats, Ints, blocks
from shortlist.base.messages import counted
from shortlist.base.picks import PickLog
from shortlist.learning.weighing.majority import Majority
from shortlist.learning.weighing.shortfall import SHORTFALL
from shortlist.learning.weighing.weigher import Weigher
from shortlist.model.checking import PickCheck, check_picks
from shortlist.model.costs import cheapest
from shortlist.model.decision_shortlists import next_shortlists
from shortlist.model.fitted import Fitted, Model
from shortlist.model.own_shortlists import for_expert
from shortlist.model.routing import assign_experts
from shortlist.search.compact import CompactMatrix, Matrix
from shortlist.search.shortlists import Shortlists
from shortlist.search.threads import thread_count

# Larger than those of `for_each_block`, since equal picks are weighed once in each block.
_CELLS_IN_A_BLOCK = 1 << 18
ASSUMED_ACCURACY = 0.75
_FEWEST_CASES_TO_SHOW_AGREEMENT = 30
_RISK_WORTH_A_CAVEAT = 0.03

UNTESTED = (
    "This model's confidence is untested: few or none of its cases had both a known truth and a pick, so it "
    "inferred the truth from the picks and the scores. Confidence runs high where experts make the same "
    "mistakes. To test it, fit again with the truth of 50 or more random cases that have picks."
)


@dataclass(frozen=True, eq=False)
class Decision:
    """The final label of each case, and how sure it is."""

    probabilities: Floats
    """[cases, labels]: the chance that each label is the truth."""
    columns: Ints
    """Each final label as a column of `probabilities`."""
    confidence: Floats
    """The chance that each final label is the truth."""
    expected_cost: Floats
    """What each final label is expected to cost. Without costs, that is the chance that it is wrong."""
    _model: Model = field(repr=False)
    _scores: np.ndarray = field(repr=False)
    _picks: PickLog = field(repr=False)
    _truth: Ints | None = field(repr=False)
    _costs: Floats | None = field(repr=False)

    @cached_property
    def classes(self) -> np.ndarray:
        """The label of each column of `probabilities`."""
        return frames.label_array(self._model.labels)

    @cached_property
    def labels(self) -> np.ndarray:
        """Each case's final label."""
        return self.classes[self.columns]

    @cached_property
    def n_picks(self) -> Floats:
        return self._picks.per_case

    @cached_property
    def differs_from_majority(self) -> Bools:
        """For each case, whether some other label has more picks than the final label."""
        majority = Majority.of(self._picks)
        return (majority.n_leaders > 0) & ~majority.includes(self.columns)

    @cached_property
    def needs_person(self) -> Bools:
        """For each case, whether a label of `must_show` reaches its bound, and nobody has answered yet."""
        fitted = self._model.fitted
        found = np.zeros(len(self), bool)
        if (bounds := fitted.policy.controls.show_from) is not None:
            is_unseen = fitted.team.heeded(self._picks).per_case == 0
            rows = np.flatnonzero(is_unseen if self._truth is None else is_unseen & (self._truth < 0))
            chances = np.maximum(fitted.policy.probabilities(self._scores[rows]), self.probabilities[rows])
            found[rows] = (chances >= bounds).any(axis=1)
        return found

    def needs_pick(self, confidence: float) -> Bools:
        """Which cases stay open: those below this confidence, and those that `must_show` keeps for a person.

        With costs, a case stays open while its expected cost is above `1 - confidence`.
        """
        checks.check_amount("confidence", confidence)
        if confidence > 1:
            raise ValueError(f"confidence must lie between 0 and 1, such as 0.95; got {confidence!r}.")
        if self._costs is None:
            return (self.confidence < confidence) | self.needs_person
        return (1 - self.expected_cost < confidence) | self.needs_person

    @cached_property
    def shortlists(self) -> Shortlists:
        """The shortlists to show one more expert. Each has two labels or more, in column order."""
        return self.shortlists_of(slice(None))

    def shortlists_of(self, rows: np.ndarray | slice, expert: str | int | None = None) -> Shortlists:
        """Give `shortlists` for these cases only. With `expert`, they are built for that expert's skill."""
        policy, confusion = for_expert(self._model, expert).fitted.policy, _confusion(self._model)
        mask, accuracy = next_shortlists(
            policy, confusion, self._scores[rows], self.probabilities[rows], self._costs
        )
        return Shortlists(mask, accuracy, np.full(len(mask), np.nan), self.classes)

    def experts_for(self, rows: np.ndarray | slice, among: Iterable[Any]) -> list[Any]:
        """Choose an expert from `among` for each of these cases. Each expert gets an equal share."""
        accuracy = float(np.clip(_confusion(self._model).diagonal().mean(), 0.01, 0.99))
        return assign_experts(self._model, self.probabilities[rows], accuracy, among)

    @cached_property
    def check(self) -> PickCheck:
        """Whether these picks are what the model expected."""
        return check_picks(self._model, self._scores, self._picks)

    @property
    def caveat(self) -> str | None:
        """Why these confidences are untested, uncertain, too high or cautious, if they are."""
        return caveat(self._model.fitted, self._picks, self.check)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return f"<Final labels for {counted(len(self), 'case')} of {len(self.classes):,} labels>"


def decide(
    model: Model,
    scores: np.ndarray,
    picks: PickLog | None,
    truth: Ints | None = None,
    costs: Floats | None = None,
) -> Decision:
    """Weigh each case's raw scores with its picks. A known truth stands, and -1 marks an unknown one."""
    n_cases, n_labels = scores.shape
    log = PickLog.empty(n_cases, n_labels) if picks is None else picks.by_case()
    policy, weigher, confusion = model.fitted.policy, model.fitted.weigher or Weigher(), _confusion(model)
    probabilities, columns, confidence = (
        np.empty(scores.shape),
        np.empty(n_cases, np.int64),
        np.empty(n_cases),
    )
    expected_cost = np.empty(n_cases)
    # The shortlists are found when asked for, and by then the caller may have changed their array.
    kept = np.empty(scores.shape, scores.dtype)

    def work(rows: slice) -> None:
        kept[rows] = scores[rows]
        calibrated = policy.calibrator.apply(policy.reader.read(kept[rows], rows.start))
        probabilities[rows] = chances = weigher.weigh(calibrated, log.of_rows(rows), confusion)
        columns[rows], expected_cost[rows] = cheapest(chances, costs)
        confidence[rows] = chances[np.arange(len(chances)), columns[rows]]

    parts = blocks(n_cases, n_labels, _CELLS_IN_A_BLOCK)
    if len(parts) == 1:  # Starting a thread would take longer than a few cases do.
        work(parts[0])
    else:
        with ThreadPoolExecutor(thread_count()) as pool:
            list(pool.map(work, parts))
    if truth is not None:
        known = np.flatnonzero(truth >= 0)
        columns[known], confidence[known], probabilities[known] = truth[known], 1, 0
        probabilities[known, truth[known]], expected_cost[known] = 1, 0
    return Decision(probabilities, columns, confidence, expected_cost, model, kept, log, truth, costs)


def weighing_caveat(fitted: Fitted, picks: PickLog) -> str | None:
    """Give the caveat for a model that has not learnt how to weigh picks, or None if it has."""
    if fitted.is_untested:
        return UNTESTED
    if fitted.weigher is not None and fitted.weigher.cases_with_picks:
        return None
    if fitted.confusion is None:
        if not len(picks.case):
            return None
        cause = f"knows nothing of the experts, and takes each to be right {ASSUMED_ACCURACY:.0%} of the time"
    elif fitted.weigher is None:
        cause = "is from an earlier release, and weighs picks by its confusion matrix alone"
    else:
        cause = "was fitted without picks to learn from, and weighs picks by its confusion matrix alone"
    return (
        f"This model {cause}. Its final labels and confidences are rougher than they could be: "
        "fit it anew with the experts' picks on cases whose truth is known."
    )


def caveat(fitted: Fitted, picks: PickLog, check: PickCheck) -> str | None:
    """Put into words every reason not to rely on the model's final labels for these picks."""
    found = [check.caveat, rough := weighing_caveat(fitted, picks)]
    if not rough and fitted.weigher is not None:
        found += [_few_truths_caveat(fitted.weigher), _shared_errors_caveat(fitted.weigher, picks)]
    return " ".join(filter(None, found)) or None


def _few_truths_caveat(weigher: Weigher) -> str | None:
    if weigher.risk < _RISK_WORTH_A_CAVEAT:
        return None
    return (
        f"Fit this model again with the truth of more random cases that have picks. Its "
        f"{weigher.cases_with_picks:,} are too few to show whether the experts or the classifier are right "
        f"where they disagree, so its final labels may be {100 * SHORTFALL:.0f} or more points less accurate "
        "than the better of the two alone."
    )


def _shared_errors_caveat(weigher: Weigher, picks: PickLog) -> str | None:
    if weigher.cases_with_several >= _FEWEST_CASES_TO_SHOW_AGREEMENT or picks.per_case.max(initial=0) < 2:
        return None
    return (
        "Few or none of the cases that this model was fitted on had several picks, so it could not learn how "
        "often experts make the same mistake. It is cautious about cases with several picks."
    )


def _confusion(model: Model) -> Matrix:
    if model.fitted.confusion is not None:
        return model.fitted.confusion
    labels = np.arange(len(model.labels))
    error_rates = np.full(len(labels), (1 - ASSUMED_ACCURACY) / (len(labels) - 1))
    return CompactMatrix.of(error_rates, labels, labels, np.full(len(labels), ASSUMED_ACCURACY))
