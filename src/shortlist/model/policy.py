"""Everything that turns scores into shortlists, once it has been learnt."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from shortlist.base.arrays import Bools, Floats, blocks
from shortlist.learning.calibration import Calibrator
from shortlist.learning.conformal import Score, ranking
from shortlist.learning.experts.expert import Expert
from shortlist.learning.scores import ScoreReader
from shortlist.model.guarantee import Guarantee
from shortlist.search.solver import Solver, block_values
from shortlist.search.threads import for_each_block


@dataclass(frozen=True)
class Controls:
    """The settings `must_show` and `label_weights`, as arrays with a number for each label."""

    TAG: ClassVar[str] = "controls"

    show_from: Floats | None = None
    """The probability from which a label must be shown; infinite for the others."""
    weights: Floats | None = None

    def required(self, probabilities: Floats) -> Bools | None:
        return None if self.show_from is None else probabilities >= self.show_from

    def worth(self, probabilities: Floats) -> Floats:
        return probabilities if self.weights is None else probabilities * self.weights


@dataclass(frozen=True)
class Threshold:
    """A conformal rule, which shows the labels whose conformal score is at most a threshold."""

    TAG: ClassVar[str] = "threshold"

    score: Score
    levels: Floats
    """One threshold, or one for each label."""
    max_size: int | None = None

    def sets(self, probabilities: Floats, required: Bools | None = None) -> Bools:
        # Float32 scores that sat on the threshold when it was set may come back just above it.
        slack = 1e-6 * np.clip(1 - self.levels, 0, 1)
        mask = self.score.sets(probabilities, self.levels + slack)
        required = np.zeros_like(mask) if required is None else required
        mask |= required
        if self.max_size is not None:
            over = np.flatnonzero(mask.sum(axis=1) > self.max_size)
            priority = np.where(required[over], np.inf, np.where(mask[over], probabilities[over], -1))
            kept = ranking(priority)[:, : self.max_size]
            mask[over] = required[over]
            mask[over[:, None], kept] = True
        return mask


@dataclass(frozen=True)
class OutlierSolver:
    """A solver that replaces the team's threshold for experts whose skill is far from the team's."""

    TAG: ClassVar[str] = "for outliers"

    solver: Solver
    below: float | None
    """It is used for a skill below this, or above `above`. None turns that side off."""
    above: float | None

    def serves(self, skill: float) -> bool:
        is_weak = self.below is not None and skill < self.below
        return is_weak or (self.above is not None and skill > self.above)


@dataclass(frozen=True)
class Policy:
    """The steps from scores to shortlists: read them, calibrate them, and apply the rule."""

    TAG: ClassVar[str] = "policy"

    reader: ScoreReader
    calibrator: Calibrator
    expert: Expert | None
    rule: Solver | Threshold
    controls: Controls
    guarantee: Guarantee | None = None
    for_outliers: OutlierSolver | None = None

    @cached_property
    def by_skill(self) -> dict[float, "Policy"]:
        """The cache of `own_shortlists.with_skill`."""
        return {}

    def probabilities(self, scores: np.ndarray) -> Floats:
        result = np.empty(scores.shape)
        for rows in blocks(*scores.shape):
            result[rows] = self.calibrator.apply(self.reader.read(scores[rows], rows.start))
        return result

    def required(self, read_scores: Floats, probabilities: Floats) -> Bools | None:
        """The labels that the team's controls or the guarantee demand."""
        guaranteed = None if self.guarantee is None else self.guarantee.required(read_scores)
        return _union(self.controls.required(probabilities), guaranteed)

    def run(
        self, scores: np.ndarray, calibrated: bool = False, required: Bools | None = None
    ) -> tuple[Bools, Floats, Floats]:
        """Give the masks, expected accuracies and gaps. `required` adds to the labels that must be shown."""
        odds, is_brief = None if self.expert is None else self.expert.odds, True
        if isinstance(self.rule, Solver) and odds is not None:
            self.rule.prepare(len(scores), odds)
            is_brief = self.rule.is_brief(*scores.shape)
        mask = np.zeros(scores.shape, bool)
        accuracy, gap = np.full(len(scores), np.nan), np.full(len(scores), np.nan)

        def work(rows: slice, stop: Bools) -> None:
            read = scores[rows] if calibrated else self.reader.read(scores[rows], rows.start)
            probabilities = read if calibrated else self.calibrator.apply(read)
            demanded = _union(
                self.required(read, probabilities), None if required is None else required[rows]
            )
            if isinstance(self.rule, Threshold):
                mask[rows] = self.rule.sets(probabilities, demanded)
            if self.expert is None or odds is None:
                return
            cases = self.expert.cases(probabilities)
            if isinstance(self.rule, Solver):
                weighted = cases._replace(worth=self.controls.worth(probabilities), required=demanded)
                accuracy[rows], gap[rows] = self.rule.fill(weighted, odds, mask[rows], stop)
            if isinstance(self.rule, Threshold) or self.controls.weights is not None:
                accuracy[rows] = block_values(cases, odds, mask[rows], stop)

        for_each_block(len(scores), scores.shape[1], work, is_brief)
        # Binned probabilities are not renormalised, and can sum to more than 1.
        return mask, np.minimum(accuracy, 1, out=accuracy), gap


def _union(first: Bools | None, second: Bools | None) -> Bools | None:
    if first is None or second is None:
        return second if first is None else first
    return first | second
