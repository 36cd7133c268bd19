"""Planning for a promise, drawing its audit, and leading the lead through the cases of its present step."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from shortlist.base.messages import counted
from shortlist.certifying.audit import Audit
from shortlist.certifying.statement import percent
from shortlist.review.actions import rulings
from shortlist.review.change import Change, undoing
from shortlist.review.facts import Ruling
from shortlist.review.job import Job
from shortlist.review.outcome import BY_THE_LEAD, final_word
from shortlist.review.policy import Policy
from shortlist.review.refusals import Refused
from shortlist.review.store import Store
from shortlist.review.views.plan import PROPOSED_DRAW, PlannedRound, latest_plan
from shortlist.review.views.promise import Promise


def aim(job: Job, accuracy: float | None, budget: int | None = None) -> Change:
    """Have the rounds of --learn lead to a promise of this accuracy, or with None stop them."""
    policy = job.policy
    if accuracy is None:
        stopped = replace(policy, goal=None) if policy.is_planning else policy
        return Change("Stopped the rounds. Your answers stay.", stopped)
    what = f"a promise of {percent(accuracy)}" + (f" within {counted(budget, 'look')}" if budget else "")
    goal = {"accuracy": accuracy, "budget": budget, "draw": policy.draw + 1}
    caution = "It will need a new and larger audit, since all draws share one risk." if policy.draw else ""
    policy = replace(policy, goal=goal, is_learning_paused=False)
    return Change(f"Began to work toward {what}.", policy, intent=f"Work toward {what}", caution=caution)


def draw(job: Job, accuracy: float) -> Change:
    """Draw the audit for the final labels as they are."""
    with job.reading() as store:
        promise = Promise(store)
        if (audit := promise.next_draw(accuracy, job.advisor)) is promise.audit:
            return Change("The target and the labels are the same, so the draw stands.", job.policy)
    return _drawing(job, promise.given, audit, {}, [])


def draw_as_planned(job: Job) -> Change:
    """Make the planner's labels final, and put its draw for them in force."""
    policy = job.policy
    with job.reading() as store:
        if not ((planned := PlannedRound.now(store)) and planned.step.purpose == "audit"):
            raise Refused("No audit is waiting to be drawn. The page Results shows what comes next.")
        promise, (labels, content) = Promise(store), store.changes.draw(PROPOSED_DRAW)
        audit, given = Audit.from_bytes(content), promise.given
        audit = replace(
            audit,
            cases=audit.cases.with_columns(pl.col("label", "label_before").replace(policy.labels.meaning)),
        )
        if not policy.labels.are_named_by(labels) or len(audit.cases.join(promise.final, "case", "anti")):
            raise Refused("The cases or the labels have changed. Wait for the next round of learning.")
        own = [each["case_id"] for each in store.cases.rulings(["accepted"])]
        kept = [*promise.known["case"], *(case.name for case in store.cases.each(own) if final_word(case))]
    cases = audit.cases.join(promise.final.select("case", now="label"), "case").filter(
        ~pl.col("case").is_in(kept)
    )
    # An answer that came after the planner's round stands, and the promise has the lead check that case.
    is_as_planned = pl.col("now").is_null() | (pl.col("now") == pl.col("label_before"))
    new = dict(cases.filter(is_as_planned, pl.col("label").ne_missing(pl.col("now")))["case", "label"].rows())
    caution = (
        "Each case that you have not decided takes its likeliest label, by the classifier and the picks, and "
        "goes to no more experts. Learning pauses."
    )
    return _drawing(job, given, audit, new, [caution])


def _drawing(
    job: Job, truths: dict[str, str], audit: Audit, labels: dict[str, str], cautions: list[str]
) -> Change:
    """It cannot be undone, since each draw uses up a part of the risk."""
    policy = replace(job.policy, draw=job.policy.draw + 1)
    with job.writing() as store:
        numbers = store.cases.numbers_of([*truths, *labels])
        store.changes.keep_draw(policy.draw, job.clock(), policy.labels.present, audit.to_bytes())
    note = "The likeliest label, made final for the promise."
    given = {numbers[case]: Ruling("resolved", label, "From --truth.") for case, label in truths.items()}
    fixed = {
        numbers[case]: Ruling("accepted", label, note, draw=policy.draw) for case, label in labels.items()
    }
    if given:
        cautions.append(
            f"The truth that --truth gave becomes the final label of {counted(len(given), 'case')}."
        )
    if job.learns:  # Learning would change labels, each of which the lead must then check.
        policy = replace(policy, is_learning_paused=True)
    what = f"the audit for {percent(audit.accuracy or 0)}"
    return Change(
        f"Drew {what}.", policy, given | fixed, None, f"Draw {what}", " ".join(cautions), can_be_undone=False
    )


class Step(NamedTuple):
    """The cases that the promise asks for next. They are kept, as finding them is slow."""

    policy: Policy
    after_change: int
    cases: list[int]
    verb: str
    drawn: set[int]
    """Those that are a fair sample of the work, so that their truths are audits."""

    @classmethod
    def of(cls, job: Job, with_skipped: bool = False) -> "Step":
        with job.changing, job.reading() as store:
            if job.policy.is_planning:
                planned = PlannedRound.now(store)
                cases, after = (planned.cases, planned.after_change) if planned else ([], 0)
                sample = set(cases if planned and planned.step.purpose == "sample" else ())
                return cls(job.policy, after, cases, "label", sample)
            promise, verb, names, drawn = Promise(store), "check", list[str](), list[str]()
            if progress := promise.progress:
                verb = "audit" if progress.proof.to_audit.any() else "check"
                names = list(progress.to_audit() if verb == "audit" else progress.to_check())[
                    : promise.looks_left
                ]
                # The planner's rounds leave only the easier cases to draw from.
                drawn = [] if latest_plan(store) else progress.cases.filter("drawn")["case"].to_list()
                verb, names = ("look at again", promise.skipped) if with_skipped else (verb, names)
            numbers = store.cases.numbers_of([*names, *drawn])
            cases, sample = [numbers[name] for name in names], {numbers[name] for name in drawn}
            return cls(job.policy, store.changes.last_number(), cases, verb, sample)

    def left(self, store: Store) -> list[int]:
        done = store.cases.looked_at_since(self.after_change)
        return [case for case in self.cases if case not in done]

    def answer(self, job: Job, case: int, label: str | None) -> Change:
        """None is "Can't tell"."""
        draw = None if job.policy.is_planning else job.policy.draw
        if label is None or case in self.drawn:
            return rulings.audit(job, case, label, draw, is_asked=True)
        return rulings.resolve(job, case, label, "Given for the promise.", draw)


def last_answer(store: Store, number: int) -> Ruling | None:
    """Return the lead's standing answer on a case for the present draw, or for the rounds before it."""
    own = [each for case in store.cases.read([number]) for each in case.rulings if each.undone_at is None]
    draw = None if store.policy.is_planning else store.policy.draw
    return own[-1] if own and own[-1].draw == draw and own[-1].purpose in BY_THE_LEAD else None


def take_back(job: Job, case: int) -> Change:
    with job.reading() as store:
        answer = last_answer(store, case)
        return undoing(store, job.policy, answer.change) if answer else Change("", job.policy)
