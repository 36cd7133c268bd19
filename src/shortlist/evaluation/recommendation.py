"""The one way to work that an evaluation recommends, with its commands, its cost and its accuracy."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from shortlist.base.arrays import Floats
from shortlist.evaluation.measures import Measures
from shortlist.evaluation.staffing import Staffing, accuracy_fields
from shortlist.evaluation.verdict import CALIBRATED, CLASSIFIER, EXPERT, Verdict, more_cases_in_words
from shortlist.learning.intervals import Estimate

Kind = Literal["confidence", "shortlists", "expert", "classifier", "majority"]

# Asking by confidence spares most picks, so another way must lead it by this much.
_LEAD_TO_PAY_FOR = 0.01
_MODEL = "model.shortlist"
_SERVE = f"shortlist review serve {_MODEL} NEW_SCORES --cases CASES --db review.db"
_FLAGS = {"label_weights": "--label-weight"}


class Findings(NamedTuple):
    """The parts of an `Evaluation` that its recommendation rests on."""

    verdict: Verdict
    methods: dict[str, Measures]
    measure: str
    staffing: Staffing | None
    settings: dict[str, Any]
    seed: int


class Way(NamedTuple):
    """A way to get labels, and what it gave on the held-out cases."""

    kind: Kind
    name: str
    accuracy: Estimate
    picks_a_case: float
    left_for_lead: float = 0.0


@dataclass(frozen=True)
class Recommendation:
    way: Way
    headline: str
    commands: list[str]
    """NEW_SCORES and CASES stand for the files of the cases that are yet to be labelled."""
    cautions: list[str]
    rivals: list[Way]

    @property
    def forecast(self) -> str:
        way, (value, low, high) = self.way, self.way.accuracy
        accuracy = f"Expect {value:.1%} of labels to be right (95% interval: {low:.1%} to {high:.1%})"
        picks = f"{way.picks_a_case:.2f} picks a case" if way.picks_a_case else "no picks"
        if not way.left_for_lead:
            return f"{accuracy}, for {picks}. No case is left for the lead."
        return (
            f"{accuracy}, for {picks}. That leaves {way.left_for_lead:.1%} of the cases in doubt, for the "
            "lead; the figure counts them with the label that they have so far."
        )

    @property
    def detail(self) -> str:
        return " ".join([self.forecast, *self.cautions])

    def __str__(self) -> str:
        return "\n".join([self.headline, self.detail, *(f"  {command}" for command in self.commands)])

    def to_dict(self) -> dict[str, Any]:
        def fields(way: Way) -> dict[str, Any]:
            return way._asdict() | accuracy_fields(way.accuracy)

        text, rivals = f"{self.headline} {self.detail}", list(map(fields, self.rivals))
        return {**fields(self.way), "text": text, "commands": self.commands, "rivals": rivals}


def cost_flags(costs: Floats | None, labels: Sequence[Any]) -> list[str]:
    """The flags that give these costs to a command. COSTS stands for a file with their matrix."""
    if costs is None:
        return []
    if costs.ndim == 2:
        return ["--cost", "COSTS"]
    pairs = [f"--cost={label}={cost:.15g}" for label, cost in zip(labels, costs, strict=True) if cost != 1]
    return pairs or [f"--cost={labels[0]}=1"]


def recommend(result: Findings, data_flags: Sequence[str], costs: Sequence[str]) -> Recommendation:
    """`costs` are the flags that give them, if there are any."""
    verdict, staffing, ways = result.verdict, result.staffing, _ways(result)
    is_clear = verdict.outcome != "within_noise" or verdict.more_cases == 0
    way = ways["expert" if verdict.baseline == EXPERT else "classifier"]
    if verdict.outcome == "helps" or (not is_clear and verdict.gain.value > 0):
        way = ways["shortlists"]
    if "confidence" in ways and way.accuracy.value <= ways["confidence"].accuracy.value + _LEAD_TO_PAY_FOR:
        is_clear = is_clear or ways["confidence"].accuracy.low > way.accuracy.value
        way = ways["confidence"]

    cautions, more_cases = [verdict.caveat] if verdict.caveat else [], verdict.more_cases
    if staffing and staffing.cost_sentence:  # Only the ways that weigh the scores can follow costs.
        way = ways.get("confidence") or Way(
            "classifier", "the cheapest labels", staffing.chosen.accuracy, 0.0
        )
        is_clear, more_cases = staffing.more_cases == 0, staffing.more_cases
        cautions.append(staffing.cost_sentence)
    if not is_clear:
        cautions.append(f"These cases cannot tell which way is best. {more_cases_in_words(more_cases)}")
    elif way.kind == "classifier" and staffing and staffing.more_cases:
        more = more_cases_in_words(staffing.more_cases)
        cautions.append(f"These cases cannot tell whether more picks would help. {more}")
    if way.kind == "confidence" and staffing and staffing.picks_at_hand < 0.9 * staffing.most_picks:
        cautions.append("The number of picks is rough, since some cases had more picks than others.")
    action, commands = _steps(way.kind, result, data_flags, costs)
    headline = f"{action[0].upper()}{action[1:]}." if is_clear else f"For now, {action}."
    return Recommendation(way, headline, commands, cautions, [each for each in ways.values() if each != way])


def _ways(result: Findings) -> dict[Kind, Way]:
    def accuracy(method: str) -> Estimate:
        measures = result.methods[method]
        return Estimate(getattr(measures, result.measure), *measures.intervals[result.measure])

    method, classifier = result.verdict.method, _better_classifier(result)
    asked = 1 - result.methods[method].one_label_share
    ways = [
        Way(
            "classifier",
            "the classifier" + (", calibrated" if classifier == CALIBRATED else " alone"),
            accuracy(classifier),
            0.0,
        ),
        Way("expert", "one expert alone", accuracy(EXPERT), 1.0),
        Way("shortlists", "one expert with shortlists", accuracy(method), asked),
    ]
    if staffing := result.staffing:
        if (vote := staffing.majorities[-1]).experts > 1:
            ways.append(Way("majority", f"a majority of {vote.experts}", vote.accuracy, vote.picks_a_case))
        if point := staffing.advised:
            name = f"experts below confidence {point.confidence:g}"
            ways.append(Way("confidence", name, point.accuracy, point.picks_a_case, point.still_open))
    return {way.kind: way for way in ways}


def _better_classifier(result: Findings) -> str:
    return max((CLASSIFIER, CALIBRATED), key=lambda name: result.methods[name].accuracy)


def _steps(
    kind: Kind, result: Findings, data_flags: Sequence[str], costs: Sequence[str]
) -> tuple[str, list[str]]:
    """What to do, and the commands that do it."""

    def fit(method: str, **changes: Any) -> str:
        named = {"method": method}
        if method in ("exact", "contextual"):
            named = {"method": "exact", "expert_model": "confusion" if method == "exact" else method}
        settings = result.settings | named | changes | {"seed": result.seed}
        return shlex.join(["shortlist", "fit", *data_flags, *_flags(settings), "-o", _MODEL])

    # The first method's model weighed the picks.
    first = next(name for name in result.methods if name not in (EXPERT, CLASSIFIER, CALIBRATED))
    with_costs = "".join(f" {shlex.quote(word)}" for word in costs)
    if kind == "confidence":
        assert result.staffing is not None and result.staffing.advised is not None
        bound, most = result.staffing.advised.confidence, _experts_per_case(result.staffing)
        experts = f"up to {most} experts" if most > 1 else "one expert"
        doubt = f"expected cost is above {1 - bound:g}" if costs else f"confidence is below {bound:g}"
        return (
            f"ask {experts} about a case, but only while its {doubt}",
            [fit(first), f"{_SERVE} --confidence {bound:g} --experts-per-case {most}{with_costs}"],
        )
    if kind == "shortlists":
        action = "show one expert a shortlist, unless it has only one label"
        return action, [fit(result.verdict.method), f"{_SERVE} --settle"]
    if kind == "expert":
        action = "let an expert label each case, with all labels to choose from"
        return action, ["shortlist review serve --cases CASES --labels LABELS --db review.db"]
    raw = {"calibration": "none"} if _better_classifier(result) == CLASSIFIER else {}
    decide = f"shortlist decide {_MODEL} NEW_SCORES{with_costs} -o final.csv"
    if costs:
        return "take the cheapest label by the classifier's scores, and ask no expert", [fit(first), decide]
    return "take the classifier's labels, and ask no expert", [fit(first, **raw), decide]


def _experts_per_case(staffing: Staffing) -> int:
    """As many as the cases had, so that the queue costs what was measured."""
    return max(round(staffing.picks_at_hand), 1)


def _flags(settings: Mapping[str, Any]) -> Iterator[str]:
    for name, value in settings.items():
        flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
        if isinstance(value, Mapping):
            yield from (f"{flag}={label}={number}" for label, number in value.items())
        elif value is True:
            yield flag
        elif (name, value) not in (("method", "auto"), ("seed", 0)):
            yield from (flag, str(value))
