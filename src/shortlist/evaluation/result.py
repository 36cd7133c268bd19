"""What `evaluate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.evaluation.agreement import Agreement
from shortlist.evaluation.experts import Confusion, experts_fields
from shortlist.evaluation.measures import MEASURES, Measures, Outcomes, Part
from shortlist.evaluation.recommendation import Findings, Recommendation, recommend
from shortlist.evaluation.staffing import Staffing
from shortlist.evaluation.verdict import Verdict
from shortlist.learning.intervals import Estimate
from shortlist.learning.weighing.skill import ExpertAccuracy
from shortlist.model.explanation import Explanation

_USUAL_FILES = ("--scores", "scores.csv", "--truth", "truth.csv", "--picks", "picks.csv")


class Example(NamedTuple):
    """A held-out case, explained."""

    title: str
    row: int
    truth: Any
    votes: dict[Any, float]
    explanation: Explanation


class Confidence(NamedTuple):
    """For each case, the probability of its likeliest label and whether that label is the truth."""

    probability: Floats
    right: Bools


@dataclass(frozen=True)
class Details:
    """The arrays behind the plots. Their layout may change between releases."""

    labels: list[Any]
    truth: Ints
    case_ids: Sequence[Any]
    outcomes: dict[str, Outcomes]
    confusion: Floats
    """As given, or counted from all unaided picks and unsmoothed. A label with no picks has a row of NaN."""
    rival: Ints
    """For each label, the one most mistaken for it; -1 if there is none."""
    alphas: Floats
    accuracy_by_alpha: dict[str, Floats]
    confidence: dict[str, Confidence]
    examples: list[Example]
    cautions: list[str]
    """Those of the notes that were also given as warnings."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How the expert alone, the classifier alone and each method did on held-out cases."""

    verdict: Verdict
    methods: dict[str, Measures] = field(repr=False)
    measure: str
    """What the verdict and the gains are in: `accuracy`, or with no picks `modelled_accuracy`."""
    by_label: dict[Any, Part] = field(repr=False)
    by_group: dict[Any, Part] | None = field(repr=False)
    left_out: dict[str, str]
    """The methods that were not run, and why."""
    notes: list[str]
    cases: int
    cases_with_picks: int
    picks: float
    """The number of unaided picks."""
    folds: int
    seed: int
    settings: dict[str, Any]
    """The model's parameters that differ from their defaults."""
    _details: Details = field(repr=False)
    staffing: Staffing | None = field(default=None, repr=False)
    """How accurate the final labels are with how many picks a case."""
    experts: list[ExpertAccuracy] = field(default_factory=list, repr=False)
    confusions: dict[str, list[Confusion]] = field(default_factory=dict, repr=False)
    """Each expert's commonest mistakes."""
    agreement: Agreement | None = None
    _data_flags: Sequence[str] = field(default=_USUAL_FILES, repr=False)
    own_shortlists: Estimate | None = None
    """What each expert's own shortlists would gain over the team's, where the picks name their experts."""
    _cost_flags: Sequence[str] = field(default=(), repr=False)

    @property
    def recommendation(self) -> Recommendation:
        findings = Findings(self.verdict, self.methods, self.measure, self.staffing, self.settings, self.seed)
        return recommend(findings, self._data_flags, self._cost_flags)

    def gain(self, method: str, over: str) -> Estimate:
        """How much more accurate one method is than another, case by case, with a 95% interval."""
        for name in (method, over):
            if name not in self.methods:
                raise ValueError(f"{name!r} was not evaluated. Choose from {', '.join(self.methods)}.")
        if method == over:
            return Estimate(0.0, 0.0, 0.0)
        gain = self._details.outcomes[method].accuracy.gain_over(self._details.outcomes[over].accuracy)
        assert gain is not None
        return gain

    def to_dict(self) -> dict[str, Any]:
        """The results, ready for `json.dumps`."""
        verdict = self.verdict
        return {
            "recommendation": self.recommendation.to_dict(),
            "verdict": {
                "outcome": verdict.outcome,
                "text": str(verdict),
                "method": verdict.method,
                "baseline": verdict.baseline,
                **_gain_fields(verdict.gain),
                "more_cases": verdict.more_cases,
            },
            "measure": self.measure,
            "methods": {name: self._method_fields(name) for name in self.methods},
            "left_out": self.left_out,
            "notes": self.notes,
            "cases": self.cases,
            "cases_with_picks": self.cases_with_picks,
            "picks": self.picks,
            "folds": self.folds,
            "seed": self.seed,
            "settings": self.settings,
            "accuracy_by_alpha": {
                "alpha": self._details.alphas.tolist(),
                **{name: curve.tolist() for name, curve in self._details.accuracy_by_alpha.items()},
            },
            "staffing": None if self.staffing is None else self.staffing.to_dict(),
            "experts": experts_fields(self.experts, self.confusions),
            "own_shortlists": None if self.own_shortlists is None else _gain_fields(self.own_shortlists),
            "agreement": None if self.agreement is None else self.agreement._asdict(),
            "by_label": _parts_fields(self.by_label),
            "by_group": None if self.by_group is None else _parts_fields(self.by_group),
        }

    def _accuracy(self, method: str) -> Floats:
        return self._details.outcomes[method].accuracy.value

    def _method_fields(self, name: str) -> dict[str, Any]:
        measures = self.methods[name]
        others = [other for other in self.methods if other != name]
        return {
            **{measure: getattr(measures, measure) for measure in MEASURES},
            "intervals": {measure: list(interval) for measure, interval in measures.intervals.items()},
            "gain_over": {other: _gain_fields(self.gain(name, other)) for other in others},
        }


def _gain_fields(gain: Estimate) -> dict[str, Any]:
    return {"gain": gain.value, "interval": [gain.low, gain.high]}


def _parts_fields(parts: dict[Any, Part]) -> dict[str, Any]:
    return {
        str(name): {
            "cases": part.cases,
            "cases_with_picks": part.cases_with_picks,
            "methods": part.methods,
            "gain_over": {other: gain and _gain_fields(gain) for other, gain in part.gain_over.items()},
        }
        for name, part in parts.items()
    }
