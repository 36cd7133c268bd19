"""The expert models and rules that one set of calibrated cases supports."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from shortlist.fitting import thresholds
from shortlist.fitting.data import FittingData
from shortlist.fitting.settings import Settings
from shortlist.learning.experts.confusion import Tally, smoothed
from shortlist.learning.experts.contextual import fit_contextual
from shortlist.learning.experts.dependence import errors_ignore_scores
from shortlist.learning.experts.expert import ConfusionExpert, Expert
from shortlist.model.policy import Threshold
from shortlist.search.compact import Matrix
from shortlist.search.solver import SOLVERS, Solver


class Candidate(NamedTuple):
    method: str
    expert_model: str

    def __str__(self) -> str:
        if self.method not in SOLVERS:
            return self.method
        expert = "contextual expert" if self.expert_model == "contextual" else "confusion matrix"
        return f"{self.method} with the {expert}"


@dataclass(frozen=True)
class Learner:
    """Fits each part when it is first asked for."""

    data: FittingData
    settings: Settings
    whole: "Learner | None" = None
    """Where the data is a fold: the learner of all of it, whose coarse findings are taken over."""

    @cached_property
    def tally(self) -> Tally:
        assert self.data.picks is not None
        smoothing = self.settings.smoothing if self.whole is None else self.whole.tally.smoothing
        return Tally.fit(self.data.truth, self.data.picks, smoothing, self.data.family)

    @cached_property
    def confusion(self) -> Matrix | None:
        if self.data.picks is not None:
            return self.tally.compact()
        given = self.data.confusion
        return None if given is None else smoothed(given, self.settings.smoothing)

    @cached_property
    def follows_matrix(self) -> bool:
        assert self.data.picks is not None
        if self.whole is not None:
            return self.whole.follows_matrix
        return errors_ignore_scores(self.data.scores, self.data.picks, self.tally)

    def expert(self, name: str) -> Expert | None:
        if name == "contextual":
            assert self.data.picks is not None
            guesses, seed = not self.follows_matrix, self.settings.random_state
            return fit_contextual(self.data.scores, self.data.picks, self.tally, guesses, seed)
        return None if self.confusion is None else ConfusionExpert(self.confusion)

    def rule(self, method: str) -> tuple[Solver | Threshold, float | None]:
        """The rule that is best for the expert and, for a conformal one, the alpha that it amounts to."""
        if method in SOLVERS:
            return self.settings.solver(method), None
        assert self.confusion is not None
        return thresholds.best_for_expert(method, self.data, self.confusion, self.settings)
