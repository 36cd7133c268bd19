"""One step of a labelling job: from the plan so far and the lead's answers to what comes next."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.certifying.audit import Audit, Progress, share_of_risk
from shortlist.certifying.lots import lots
from shortlist.classifying.classifier import with_classifier
from shortlist.estimator.shortlister import Shortlister
from shortlist.labelling.evidence import Evidence
from shortlist.labelling.outlook import FEWEST_RANDOM, Estimate, Outlook
from shortlist.labelling.planner import Goal, Purpose, Round, next_round
from shortlist.learning.weighing.majority import Majority

# A round that teaches is over once this share of it is answered. Its other cases may come up again.
_ENOUGH_OF_A_ROUND = 0.75
_CHANCE_WORTH_LISTING = 0.1
# By this many standard errors must the picks of some cases score lower, for those to count as chosen.
_CLEARLY_HARDER = 3.0
# A skipped audit counts as an error, so a lead who skips needs about this many times the looks forecast.
_LOOKS_PER_FORECAST = 2


@dataclass(frozen=True, eq=False)
class Plan:
    """What a job remembers, beside the answers."""

    rounds: tuple[Round, ...] = ()
    asked: dict[str, int] = field(default_factory=dict)
    """For each case that the lead was asked about, the latest round that did so; -1 if it was dropped."""
    audit: Audit | None = None
    spent: tuple[float, ...] = ()
    """The risk that went to audits which were given up."""

    def cases(self, *purposes: Purpose) -> list[str]:
        wanted = {number for number, each in enumerate(self.rounds) if each.purpose in purposes}
        return [case for case, number in self.asked.items() if number in wanted]

    def with_round(self, new: Round, cases: pl.Series) -> "Plan":
        asked = self.asked | dict.fromkeys(cases, len(self.rounds))
        return replace(self, rounds=(*self.rounds, new), asked=asked)

    def unanswered(self, truths: pl.DataFrame) -> pl.Series:
        """The cases of the last round that still wait."""
        cases = pl.Series(
            "case", [case for case, at in self.asked.items() if at == len(self.rounds) - 1], pl.String
        )
        return cases.filter(~cases.is_in(truths["case"].implode()))

    def has_begun_audit(self, truths: pl.DataFrame) -> bool:
        return self.audit is not None and self.audit.progress(self.audit.cases["label"], truths).has_begun()

    def without_audit(self, truths: pl.DataFrame) -> "Plan":
        """An audit that has no answer yet has used no risk."""
        if self.audit is None:
            return self
        if self.has_begun_audit(truths):
            return replace(self, audit=None, spent=self.audit.spent)
        last = max(number for number, each in enumerate(self.rounds) if each.purpose == "audit")
        asked = {case: number if number < last else -1 for case, number in self.asked.items()}
        return Plan(self.rounds[:last], asked, None, self.spent)


@dataclass(frozen=True, eq=False)
class Standing:
    plan: Plan
    looks: int
    to_ask: pl.Series
    """Empty once the job is over."""
    cases: pl.DataFrame
    """`case`, `guess`, `confidence`, `old_label` and `chance_wrong`, none from the case's own truth."""
    truths: pl.DataFrame
    progress: Progress | None = None
    estimate: Estimate | None = None
    learns_nothing: bool = False

    def delivered(self) -> pl.DataFrame:
        cases = self._with_truths
        known = pl.col("truth").is_not_null()
        source = pl.when(known).then(pl.lit("checked")).when("answered").then(pl.lit("skipped"))
        table = cases.select(
            "case",
            label=pl.coalesce("truth", "guess"),
            confidence=pl.when(known).then(1.0).otherwise(pl.col("confidence").round(4)),
            source=source.otherwise(pl.lit("unchecked")),
        )
        if self.progress is None:
            return table
        return table.drop("source").hstack(self.progress.delivered().drop("case", "label"))

    def changes(self) -> pl.DataFrame | None:
        """The cases whose old label was changed or is in doubt, the likeliest errors first."""
        if self.cases["old_label"].is_null().all():
            return None
        truth, old, label = pl.col("truth"), pl.col("old_label"), pl.col("new_label")
        table = self._with_truths.select(
            "case",
            old,
            new_label=pl.coalesce(truth, "guess"),
            chance_wrong=pl.coalesce((truth != old).cast(pl.Float64), "chance_wrong"),
            checked=truth.is_not_null(),
        )
        is_listed = old.is_not_null() & ((label != old) | (pl.col("chance_wrong") >= _CHANCE_WORTH_LISTING))
        table = table.filter(is_listed).sort("chance_wrong", descending=True, maintain_order=True)
        return table.with_columns(pl.col("chance_wrong").round(4))

    @cached_property
    def _with_truths(self) -> pl.DataFrame:
        answers = self.truths.with_columns(answered=True)
        return self.cases.join(answers, "case", "left", maintain_order="left")


@dataclass(frozen=True, eq=False)
class Job:
    ids: pl.Series
    evidence: Evidence
    goal: Goal

    def advance(self, plan: Plan, truths: pl.DataFrame) -> Standing:
        """`truths` are all the answers so far. The same plan and answers always give the same step."""
        looks = sum(case in plan.asked for case in truths["case"])
        left = len(self.ids) if self.goal.budget is None else max(self.goal.budget - looks, 0)
        if plan.audit is not None:
            return _audited(plan, truths, looks, left)

        outlook, learns_nothing = self._outlook(plan, truths)
        cases, waiting = self._beliefs(outlook), plan.unanswered(truths)
        waiting = waiting.filter(waiting.is_in(self.ids.implode()))
        last = plan.rounds[-1] if plan.rounds else None
        if last and last.purpose in ("sample", "teach") and len(waiting):
            is_open = last.purpose == "sample" or len(waiting) > (1 - _ENOUGH_OF_A_ROUND) * last.size
            if len(waiting) == last.size:  # The goal or the evidence may have changed since.
                plan = replace(plan, rounds=plan.rounds[:-1], asked=plan.asked | dict.fromkeys(waiting, -1))
            elif is_open and left:
                return Standing(plan, looks, waiting.head(left), cases, truths, None, None, learns_nothing)

        risk = share_of_risk(self.goal.risk, plan.spent)
        step, rows = next_round(self.goal, outlook, plan.rounds, looks, risk, self._lots())
        if step.purpose == "audit":
            audit = self._draw(cases, truths, outlook.skipped, plan.spent, step, left)
            plan = replace(plan.with_round(step, audit.cases.filter("drawn")["case"]), audit=audit)
            return replace(_audited(plan, truths, looks, left), learns_nothing=learns_nothing)
        to_ask = self.ids.gather(rows).sort()  # The order would otherwise tell of the labels.
        plan = plan.with_round(step, to_ask) if len(rows) else plan
        return Standing(plan, looks, to_ask, cases, truths, None, outlook.estimate(), learns_nothing)

    def can_make_model(self, standing: Standing) -> bool:
        return bool((self.truth(standing.truths) >= 0).any() or self.evidence.picks.count.sum())

    def model(self, standing: Standing) -> Shortlister:
        if not self.can_make_model(standing):
            raise ValueError("There is no model, since no case has a truth or a pick to learn from.")
        evidence, truth = self.evidence, self.truth(standing.truths)
        learnt = evidence.learn(truth)
        # Every answer teaches the classifier, but the hard cases would skew its confidence and the experts'.
        typical = np.where(self._chosen(standing.plan, truth, learnt.scores, "sample", "audit"), -1, truth)
        truth = typical if np.count_nonzero(typical >= 0) >= FEWEST_RANDOM else truth
        return with_classifier(
            Shortlister(), evidence.labels, evidence.features, learnt, truth, evidence.picks
        )

    def truth(self, truths: pl.DataFrame) -> Ints:
        """Each case's label as a number; -1 where there is no answer, or one that is no label."""
        names = list(map(str, self.evidence.labels))
        cases = self.ids.to_frame("case").join(truths, "case", "left", maintain_order="left")
        return cases["truth"].replace_strict(names, range(len(names)), default=-1).to_numpy().astype(np.int64)

    def _among(self, cases: pl.Series | list[str]) -> Bools:
        return self.ids.is_in(pl.Series(cases, dtype=pl.String).implode()).to_numpy()

    def _chosen(self, plan: Plan, truth: Ints, scores: Floats, *random: Purpose) -> Bools:
        """The cases that were taken for being hard, by us or by a lead who went down the changes."""
        asked, picks = self._among(list(plan.asked)), self.evidence.picks
        own = (truth >= 0) & ~asked
        case, first = np.unique(picks.case, return_index=True)
        support, is_own = np.log(scores[case, picks.label[first]]), own[case]
        is_harder = is_own.any() and (
            (support.mean() - support[is_own].mean()) * np.sqrt(is_own.sum())
            > _CLEARLY_HARDER * support.std()
        )
        return (asked & ~self._among(plan.cases(*random))) | (own & is_harder)

    def _outlook(self, plan: Plan, truths: pl.DataFrame) -> tuple[Outlook, bool]:
        truth, random = self.truth(truths), self._among(plan.cases("sample"))
        scores = self.evidence.learn(truth).scores
        outlook = Outlook(
            self.evidence.probabilities(scores, truth, self._chosen(plan, truth, scores, "sample")),
            truth,
            self._among(truths["case"]),
            self._among(truths.filter(pl.col("truth").is_null())["case"]),
            random,
            self.evidence.copies,
            bool(2 * np.count_nonzero(self.evidence.picks.per_case) > len(truth)),
        )
        return outlook, outlook.shows_nothing(scores)

    def _beliefs(self, outlook: Outlook) -> pl.DataFrame:
        """Of labels that tie for the most picks, the likeliest counts as the old one."""
        names, majority = pl.Series(list(map(str, self.evidence.labels))), Majority.of(self.evidence.picks)
        chances = outlook.probabilities[majority.case, majority.label]
        order = np.argsort(chances)
        old, is_right = np.full(len(self.ids), -1), np.full(len(self.ids), np.nan)
        old[majority.case[order]], is_right[majority.case[order]] = majority.label[order], chances[order]
        return self.ids.to_frame("case").with_columns(
            guess=names.gather(outlook.labels),
            confidence=1 - outlook.doubt,
            old_label=names.gather(pl.Series(old).replace(-1, None)),
            chance_wrong=pl.Series(1 - is_right).fill_nan(None),
        )

    def _lots(self) -> np.ndarray:
        """They follow from the ids, whatever the order of the rows."""
        order = self.ids.arg_sort().to_numpy()
        seed = hashlib.sha256(self.ids.gather(order).str.join("\0").item().encode()).digest()
        return lots(seed, "sample", len(order))[np.argsort(order)]

    def _draw(
        self,
        cases: pl.DataFrame,
        truths: pl.DataFrame,
        skipped: Bools,
        spent: tuple[float, ...],
        step: Round,
        left: int,
    ) -> Audit:
        """A case that the lead could not tell is given no label, which keeps it out of the draw."""
        final = cases.with_columns(label=pl.when(~pl.Series(skipped)).then("guess"))
        audit, size = Audit.of(final, truths, self.goal.accuracy, self.goal.risk, spent, step.size), step.size
        # The lead will skip more cases. Room for those costs less than making up for them afterwards.
        to_come = min(
            _LOOKS_PER_FORECAST * ((step.forecast or 0) - step.looks), left, len(audit.sample.ranked)
        )
        reserved = round(skipped.sum() * (1 + to_come / max(len(truths), 1)))
        least_trusted = 0 if self.goal.budget is None else max(len(audit.sample.ranked) - (left - size), 0)
        kept = audit.cases.hstack(cases.drop("case", "confidence"))
        return replace(audit, cases=kept, limits=(reserved, least_trusted))


def _audited(plan: Plan, truths: pl.DataFrame, looks: int, left: int) -> Standing:
    """From the draw on, no label changes but by the lead's own answer."""
    audit = plan.audit
    assert audit is not None
    progress = audit.progress(audit.cases["label"], truths)
    is_auditing = progress.proof.to_audit.any()
    to_ask = (progress.to_audit() if is_auditing else progress.to_check()).head(left)
    if not progress.proof.is_finished and not left:
        progress = replace(progress, proof=progress.proof.cut_short())
    elif not is_auditing and any(
        case not in plan.asked or plan.rounds[-1].purpose != "check" for case in to_ask
    ):
        plan = plan.with_round(Round("check", len(to_ask), looks, looks + len(to_ask)), to_ask)
    return Standing(plan, looks, to_ask, audit.cases, truths, progress)
