"""A model as the app serves it, and what it makes of cases under the policy in force."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self
from zlib import crc32

import numpy as np

from shortlist.base.arrays import Bools, blocks
from shortlist.base.checks import BadCase
from shortlist.base.frames import label_array
from shortlist.base.messages import quoted
from shortlist.base.picks import PickLog
from shortlist.model.checking import PickCheck
from shortlist.model.decision import Decision, caveat, decide
from shortlist.model.fitted import Model
from shortlist.model.own_shortlists import for_expert
from shortlist.model.storage import archive
from shortlist.review.facts import Answer, Case, Verdict, is_control, pick_log, turns_of
from shortlist.review.outcome import NO_ADVICE, Advice, verdict_on
from shortlist.review.policy import Policy
from shortlist.review.scores import has_scores

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

MIN_TRUTHS = 20


@dataclass(frozen=True)
class ServedModel:
    identity: str
    name: str
    core: Model
    file: bytes = field(repr=False)
    scores_version: int | None = None
    """The version of the scores that it was fitted on, once the database holds it."""
    truths: int | None = None
    """How many known truths it was fitted on, where the app fitted it."""

    @classmethod
    def from_file(cls, path: Path) -> Self:
        _, core = archive.read(path)
        return cls(identity_of(file := path.read_bytes()), path.name, core, file)

    @classmethod
    def from_bytes(cls, name: str, file: bytes) -> Self:
        return cls(identity_of(file), name, archive.read_from(io.BytesIO(file), name)[1], file)

    @cached_property
    def shortlister(self) -> "Shortlister":
        """It is made only when asked for, since importing scikit-learn would take a third of a restart."""
        from shortlist.estimator.shortlister import load

        with TemporaryDirectory() as folder:
            (path := Path(folder, "model")).write_bytes(self.file)
            loaded = load(path)
        if loaded.classifier is not None:  # The app gives it scores, and not raw cases.
            loaded._adopt(replace(loaded._model, classifier=None, without_sources=None), None)
            loaded.classifier = None
        return loaded

    @cached_property
    def labels(self) -> list[str]:
        return [str(label) for label in label_array(self.core.labels)]

    @property
    def knows_its_cases(self) -> bool:
        """A model in format version 1 does not record which cases it was fitted on."""
        return self.core.fingerprints is not None

    @property
    def is_tested(self) -> bool:
        """Whether known truths stand behind its confidence."""
        return not self.core.fitted.is_untested and (self.truths is None or self.truths >= MIN_TRUTHS)

    @property
    def reads_cases(self) -> bool:
        """Whether it holds a classifier that can score a case with no word of any source."""
        return getattr(self.core.classifier, "reads", "sources") != "sources"

    def is_for_the_scores_of(self, policy: Policy) -> bool:
        version = policy.scores_version
        return self.scores_version == version or policy.trusted_on == [self.identity, version]

    def check(self, scores: np.ndarray) -> None:
        """Refuse scores that the model cannot read. Their columns are in the order of `labels`."""
        reader = self.core.fitted.policy.reader
        reader.refuse_other_kind(scores)
        for rows in blocks(*scores.shape):
            reader.read(scores[rows], rows.start)


def identity_of(file: bytes) -> str:
    return "sha256:" + hashlib.sha256(file).hexdigest()[:12]


class Advisor:
    """The running model. Its methods take scores in the order of the present labels."""

    def __init__(self, model: ServedModel, policy: Policy) -> None:
        self.model, self.policy = model, policy
        self.labels = [policy.labels.meaning[name] for name in model.labels]
        """The present names of the model's labels, in its order."""
        self.columns = [policy.labels.columns[name] for name in model.labels]
        self.is_stale = not model.is_for_the_scores_of(policy)
        """Whether the model is for other scores. It then closes no case."""
        limits: Any = policy.limits if policy.limits and policy.limits[0] == model.identity else (0, True, 0)
        self.narrows, tested_confidence = bool(limits[1]), limits[2]
        self.confidence = None if self.is_stale else policy.confidence
        """The confidence at which it closes cases, if it does."""
        # --learn tests closing alone on held-out truths, which need no picks.
        is_tested = model.is_tested or tested_confidence > 0
        self.closes_alone = self.confidence is not None and is_tested and self.confidence >= tested_confidence
        self._settles = policy.settle and self.confidence is None and model.is_tested and not self.is_stale
        self._judge = judge_key(model.identity, policy.scores_version, self.confidence, policy.cost)
        costs = costs_of(policy)
        self._costs = None if costs is None else costs[np.ix_(*[self.columns] * costs.ndim)]

    def for_expert(self, name: str) -> "Advisor":
        """Return the advisor that builds this expert's own shortlists. It settles no case."""
        core = for_expert(self.model.core, self._names_known.get(name, name))
        return Advisor(replace(self.model, core=core), replace(self.policy, settle=False))

    def experts_for(
        self, scores: np.ndarray, cases: Sequence[Sequence[Answer]], among: list[str]
    ) -> list[str]:
        """Return, for each case, the expert whose pick would tell most, in equal shares."""
        present = {self._names_known.get(name, name): name for name in among}
        return [present[name] for name in self.weigh(scores, cases).experts_for(slice(None), present)]

    def caveat(self) -> str | None:
        """Return what can be said of the model before any pick, for cases that may get several."""
        several = PickLog.of(1, len(self.labels), [0, 0], [0, 0])
        return caveat(self.model.core.fitted, several, PickCheck(2, 0, [], [], []))

    def check(self, names: Sequence[str], scores: np.ndarray) -> None:
        scored = np.flatnonzero(has_scores(scores))
        try:
            self.model.check(scores[scored][:, self.columns])
        except BadCase as error:
            case = quoted(names[scored[error.row]])
            raise ValueError(f"The scores of the case {case}: {error.problem}") from None

    def fitted_on(self, scores: np.ndarray) -> Bools:
        return self.model.core.fitted_on(scores[:, self.columns])

    def picks_of(self, cases: Sequence[Sequence[Answer]], suggestions: bool = False) -> PickLog:
        """The model knows a renamed expert by the name that they had when it was fitted."""
        if names := self._names_known:
            cases = [
                [each._replace(expert=names.get(each.expert, each.expert)) for each in own] for own in cases
            ]
        return pick_log(cases, self.labels, suggestions)

    def weigh(self, scores: np.ndarray, cases: Sequence[Sequence[Answer]]) -> Decision:
        picks = self.picks_of(cases, suggestions=True)
        return decide(self.model.core, scores[:, self.columns], picks, costs=self._costs)

    def advise(
        self, cases: Sequence[Case], answers: Sequence[Sequence[Answer]], scores: np.ndarray
    ) -> list[Advice]:
        """The model runs only on the cases whose outcome it can bear on."""
        if self.model.core.without_sources is None or not any(case.is_posted for case in cases):
            return self._advise(cases, answers, scores)
        is_posted = np.array([case.is_posted for case in cases])
        usual = self._advise(cases, answers, np.where(is_posted[:, None], np.nan, scores))
        posted = self._without_sources._advise(cases, answers, np.where(is_posted[:, None], scores, np.nan))
        return [pair[case.is_posted] for case, *pair in zip(cases, usual, posted, strict=True)]

    @cached_property
    def _without_sources(self) -> "Advisor":
        """A posted case comes with no word of the sources that taught the classifier."""
        return Advisor(replace(self.model, core=self.model.core.for_sources(given=False)), self.policy)

    def _advise(
        self, cases: Sequence[Case], answers: Sequence[Sequence[Answer]], scores: np.ndarray
    ) -> list[Advice]:
        policy, advice = self.policy, [NO_ADVICE] * len(cases)
        to_weigh, to_narrow = [], []
        for row in np.flatnonzero(has_scores(scores)).tolist() if self.narrows or self.confidence else ():
            case, own = cases[row], answers[row]
            if policy.position_of(case) is None:
                continue
            advice[row], kept = self._arm_of(case), verdict_on(case, own)
            is_full = len(own) >= policy.experts_per_case
            if kept and (kept.judge is None or (kept.judge == self._judge and (kept.is_sure or is_full))):
                continue
            if kept and kept.is_sure and case.is_posted:  # A program may have acted on that label.
                continue
            # The model could only overrule a label that the classifier does not know.
            if self.confidence is not None and not any(each.named in policy.unscored for each in own):
                to_weigh.append(row)
            elif advice[row].arm == "shortlist" and not is_full and not (kept and kept.is_sure):
                to_narrow.append(row)
        if to_weigh:
            self._add_verdicts(advice, to_weigh, answers, scores)
        if to_narrow:
            self._add_shortlists(advice, to_narrow, cases, scores)
        return advice

    def _arm_of(self, case: Case) -> Advice:
        if (self.narrows or self.closes_alone) and is_control(case.name, self.policy.control):
            return Advice("control", self.model.identity)
        return Advice("shortlist", self.model.identity) if self.narrows else NO_ADVICE

    def _add_verdicts(
        self, advice: list[Advice], rows: list[int], answers: Sequence[Sequence[Answer]], scores: np.ndarray
    ) -> None:
        assert self.confidence is not None
        final, unsure = self.weigh(scores[rows], [answers[row] for row in rows]), []
        needs_pick = final.needs_pick(self.confidence).tolist()
        for place, (column, chance) in enumerate(zip(final.columns, final.confidence.tolist(), strict=True)):
            row = rows[place]
            own, arm = answers[row], advice[row].arm
            is_sure = not needs_pick[place] and (_may_close(own) if own else self.closes_alone)
            verdict = Verdict(
                turns_of(own), self.labels[column], chance, is_sure, self.model.identity, self._judge
            )
            advice[row] = Advice(arm, advice[row].model, verdict=verdict)
            if arm == "shortlist" and not is_sure and len(own) < self.policy.experts_per_case:
                unsure.append(place)
        for place, mask in zip(
            unsure, final.shortlists_of(np.array(unsure)).mask if unsure else (), strict=True
        ):
            advice[rows[place]] = advice[rows[place]]._replace(shortlist=self._labels_in(mask))

    def _add_shortlists(
        self, advice: list[Advice], rows: list[int], cases: Sequence[Case], scores: np.ndarray
    ) -> None:
        masks, forecasts, _ = self.model.core.fitted.policy.run(scores[rows][:, self.columns])
        may_settle = np.full(len(rows), self._settles)
        has_bounds = self.model.core.fitted.policy.controls.show_from is not None
        if self._settles and (has_bounds or self._costs is not None):
            final = self.weigh(scores[rows], [[]] * len(rows))
            may_settle = ~final.needs_person & masks[np.arange(len(rows)), final.columns]
        for row, mask, forecast, settles in zip(rows, masks, forecasts.tolist(), may_settle, strict=True):
            shortlist, verdict = self._labels_in(mask), None
            chance = None if np.isnan(forecast) or self.confidence else forecast
            if settles and len(shortlist) == 1 and not cases[row].answers:
                verdict = Verdict("", shortlist[0], chance, True, self.model.identity, None)
            advice[row] = Advice("shortlist", self.model.identity, shortlist, chance, verdict)

    def _labels_in(self, mask: Bools) -> tuple[str, ...]:
        return (*[self.labels[column] for column in mask.nonzero()[0]], *self.policy.unscored)

    @cached_property
    def _names_known(self) -> dict[str, str]:
        weigher, people, known = self.model.core.fitted.weigher, self.policy.people, {}
        for expert, person in people.items() if weigher else ():
            names = [name for each in self.policy.experts_of(expert) for name in reversed(people[each].names)]
            name = next((name for name in names if weigher and weigher.team.place_of(name) >= 0), person.name)
            if person.same_as is None and name != person.name:
                known[person.name] = name
        return known


def judge_key(model: str, scores_version: int, confidence: float | None, cost: object = None) -> str:
    return f"{model} {scores_version} {confidence}" + (f" {crc32(ascii(cost).encode())}" if cost else "")


def costs_by_label(costs: np.ndarray | None, labels: list[str]) -> dict[str, Any] | None:
    """Return checked costs as a policy holds them."""
    rows = [] if costs is None else costs.tolist()
    return {label: row for label, row in zip(labels, rows, strict=False) if row != 1} or None


def costs_of(policy: Policy) -> np.ndarray | None:
    """Return the costs under the present labels. Merged labels take the highest, and other errors cost 1."""
    if not policy.cost:
        return None
    given, size = np.array(list(policy.cost.values()), float), len(policy.labels.present)
    columns = np.array([policy.labels.columns.get(label, size) for label in policy.cost])
    costs = np.full((size + 1,) * given.ndim, np.nan)
    np.fmax.at(costs, np.ix_(*[columns] * given.ndim), given)
    costs = np.nan_to_num(costs, nan=1.0)
    return costs[:size] if given.ndim == 1 else costs[:size, :size] * (1 - np.eye(size))


def _may_close(answers: Sequence[Answer]) -> bool:
    """A case always goes on after "None fits", and "Can't tell" alone never closes one."""
    opinions = [answer for answer in answers if answer.pick is not None or answer.none_fits]
    return bool(opinions) and not opinions[-1].none_fits
