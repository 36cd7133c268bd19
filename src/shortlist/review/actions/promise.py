"""Drawing the audit of a promise, and leading the lead through the cases of its present step."""

from dataclasses import replace
from typing import NamedTuple

from shortlist.base.messages import counted
from shortlist.certifying.statement import percent
from shortlist.review.actions import rulings
from shortlist.review.change import Change, undoing
from shortlist.review.facts import Ruling
from shortlist.review.job import Job
from shortlist.review.policy import Policy
from shortlist.review.store import Store
from shortlist.review.views.promise import Promise


def draw(job: Job, accuracy: float) -> Change:
    """It cannot be undone, since each draw uses up a part of the risk."""
    policy, cautions = replace(job.policy, draw=job.policy.draw + 1), []
    with job.reading() as store:
        promise = Promise(store)
        if (audit := promise.next_draw(accuracy, job.advisor)) is promise.audit:
            return Change("The target and the labels are the same, so the draw stands.", job.policy)
        numbers = store.cases.numbers_of(promise.given)
    with job.writing() as store:
        store.changes.keep_draw(policy.draw, job.clock(), policy.labels.present, audit.to_bytes())
    given = {
        numbers[case]: Ruling("resolved", label, "From --truth.") for case, label in promise.given.items()
    }
    if given:
        cautions.append(
            f"The truth that --truth gave becomes the final label of {counted(len(given), 'case')}."
        )
    if job.learns:  # Learning would change labels, each of which the lead must then check.
        policy = replace(policy, is_learning_paused=True)
    what = f"the audit for {percent(accuracy)}"
    return Change(
        f"Drew {what}.", policy, given, None, f"Draw {what}", " ".join(cautions), can_be_undone=False
    )


class Step(NamedTuple):
    """The cases that the promise asks for next. They are kept, as finding them is slow."""

    policy: Policy
    after_change: int
    cases: list[int]
    verb: str
    drawn: set[int]

    @classmethod
    def of(cls, job: Job, with_skipped: bool = False) -> "Step":
        with job.changing, job.reading() as store:
            promise, verb, names, drawn = Promise(store), "check", list[str](), list[str]()
            if progress := promise.progress:
                verb = "audit" if progress.proof.to_audit.any() else "check"
                names = (progress.to_audit() if verb == "audit" else progress.to_check()).to_list()
                drawn = progress.cases.filter("drawn")["case"].to_list()
                verb, names = ("look at again", promise.skipped) if with_skipped else (verb, names)
            numbers = store.cases.numbers_of([*names, *drawn])
            cases, sample = [numbers[name] for name in names], {numbers[name] for name in drawn}
            return cls(job.policy, store.changes.last_number(), cases, verb, sample)

    def left(self, store: Store) -> list[int]:
        done = store.cases.looked_at_since(self.after_change)
        return [case for case in self.cases if case not in done]

    def answer(self, job: Job, case: int, label: str | None) -> Change:
        """None is "Can't tell". A drawn case is a random one, so its truth is an audit."""
        if label is None or case in self.drawn:
            return rulings.audit(job, case, label, job.policy.draw)
        return rulings.resolve(job, case, label, "Given for the promise.", job.policy.draw)


def last_answer(store: Store, number: int) -> Ruling | None:
    """Return the lead's standing answer on a case for the present draw."""
    own = [each for case in store.cases.read([number]) for each in case.rulings if each.undone_at is None]
    return own[-1] if own and own[-1].draw == store.policy.draw else None


def take_back(job: Job, case: int) -> Change:
    with job.reading() as store:
        answer = last_answer(store, case)
        return undoing(store, job.policy, answer.change) if answer else Change("", job.policy)
