"""What fitting produces, and a model file holds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.faults import InputError
from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import some
from shortlist.learning.conformal import CONFORMAL
from shortlist.learning.families import fingerprints
from shortlist.learning.latent.expectation import Expectation
from shortlist.learning.weighing.team import Team
from shortlist.learning.weighing.weigher import Weigher
from shortlist.model.policy import Policy, Threshold
from shortlist.search.compact import Matrix, holds_amounts


@dataclass(frozen=True)
class Fitted:
    """Everything that fitting learns from scores and answers. It refers to labels by their columns."""

    TAG: ClassVar[str] = "fitted"

    policy: Policy
    confusion: Matrix | None
    alpha: float | None
    choice: str
    """A description of what fitting chose, and of the accuracy that it measured."""
    weigher: Weigher | None = None
    """How to weigh picks with the scores. Models of format version 1 have none."""
    expectation: Expectation | None = None
    """What new picks are checked against. Models fitted without picks, or before version 3, have none."""
    is_untested: bool = False
    """Whether the truth of the fitting cases was inferred, for lack of known ones."""

    @property
    def team(self) -> Team:
        return Team.unknown() if self.weigher is None else self.weigher.team


class HeldClassifier(ABC):
    """A classifier that is stored in the model, and turns raw cases into scores."""

    IMPLEMENTATION: ClassVar[str] = "shortlist.classifying.trained:Trained"
    """The subclass to load. It needs heavy libraries, so it is imported only for a file that holds one."""

    sources: list[str]
    """The names of the other models that taught it."""

    @property
    @abstractmethod
    def encoder_name(self) -> str | None: ...

    @abstractmethod
    def suits(self, n_labels: int) -> bool: ...

    @abstractmethod
    def with_encoder(self, name: str) -> "HeldClassifier": ...

    @abstractmethod
    def scores_for(self, cases: Any, labels: list[Any], sources: Any = None) -> Floats:
        """Check the cases and the sources that a caller gave, and score them."""


@dataclass(frozen=True)
class Model:
    """A fitted model with the names of its labels and, if it has one, its classifier."""

    TAG: ClassVar[str] = "model"

    labels: list[Any]
    column_names: list[Any]
    """What a frame called the labels' columns at fitting."""
    fitted: Fitted
    frame_columns: list[Any] | None = None
    """All the columns of the scores at fitting, if they came as a frame."""
    fingerprints: Ints | None = None
    """A hash of each row of scores that it was fitted on."""
    classifier: HeldClassifier | None = None
    without_sources: Fitted | None = None
    """Takes the place of `fitted` for the scores that the classifier gives when it is given no sources."""

    def for_sources(self, given: bool) -> "Model":
        """The model for scores that were made with, or without, the sources that taught its classifier."""
        if given or self.classifier is None or not self.classifier.sources:
            return self
        if self.without_sources is None:
            raise InputError(
                f"This model needs what its sources ({some(self.classifier.sources, 8)}) say of these cases.",
                "Give --source for each of them, in that order.",
                "Give sources= with an entry for each of them, in that order.",
            )
        return replace(self, fitted=self.without_sources, without_sources=None)

    def fitted_on(self, scores: np.ndarray) -> Bools:
        """Mark the rows that it was fitted on. A row that unrelated cases shared is never marked."""
        return np.isin(fingerprints(scores), () if self.fingerprints is None else self.fingerprints)

    def names_of_parts(self) -> tuple[str, str, str | None]:
        """Name the method, the calibration and the expert model."""
        policy = self.fitted.policy
        method = policy.rule.score.method if isinstance(policy.rule, Threshold) else policy.rule.method
        return method, policy.calibrator.TAG, None if policy.expert is None else policy.expert.TAG

    def check(self) -> None:
        """Refuse impossible shapes and values in a model from a file, as the kernels check no bounds."""
        n = len(self.labels)
        _require(2 <= n <= MAX_LABELS and len(set(self.labels)) == len(self.column_names) == n, "labels")
        policy = self.fitted.policy
        _require(
            policy.reader.kind in ("probabilities", "logits") and policy.reader.logit_scale > 0, "scores"
        )
        _require(self.fitted.confusion is None or holds_amounts(self.fitted.confusion, n), "expert")
        _require(policy.expert is None or policy.expert.suits(n), "expert")
        weights, show_from = policy.controls.weights, policy.controls.show_from
        _require(weights is None or (weights.shape == (n,) and _are_amounts(weights)), "weights")
        _require(show_from is None or show_from.shape == (n,), "required labels")
        if isinstance(policy.rule, Threshold):
            rule = policy.rule
            _require(rule.score.method in CONFORMAL and rule.levels.shape in ((1,), (n,)), "threshold")
            _require(
                not np.isnan(rule.levels).any() and (rule.max_size is None or rule.max_size > 0), "threshold"
            )
        else:
            _require(policy.expert is not None, "expert")
        _require(policy.calibrator.suits(n), "calibration")
        _require(policy.guarantee is None or policy.guarantee.suits(n), "guarantee")
        _require(self.fitted.weigher is None or self.fitted.weigher.suits(n), "weighing of picks")
        _require(self.fitted.expectation is None or self.fitted.expectation.suits(n), "expected picks")
        _require(self.classifier is None or self.classifier.suits(n), "classifier")
        if self.without_sources is not None:
            Model(self.labels, self.column_names, self.without_sources).check()


def _are_amounts(array: Floats) -> bool:
    return bool(array.min() >= 0 and np.isfinite(array.max()))


def _require(holds: bool, part: str) -> None:
    if not holds:
        raise ValueError(f"impossible values in its {part}")
