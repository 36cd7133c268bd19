"""The lead's word on cases: resolutions, audits and struck answers. None deletes from a case's history."""

from collections.abc import Sequence

from shortlist.base.messages import counted, quoted
from shortlist.review.change import Change, undoing
from shortlist.review.facts import Case, Ruling
from shortlist.review.job import Job
from shortlist.review.outcome import BY_THE_LEAD, Outcome, final_word, standing_answers
from shortlist.review.refusals import Refused

# The rulings of one change are written in one transaction, for which the experts wait.
MOST_AT_ONCE = 10_000


def resolve(
    job: Job, number: int, label: str | None, note: str | None = None, draw: int | None = None
) -> Change:
    """Give a case its final label, or with None say that no label fits."""
    case, now = _case(job, number)
    last = final_word(case)
    if last and (last.purpose, now.label, last.note) == ("resolved", label, note):
        return Change("", job.policy)
    return _ruling(job, case, Ruling("resolved", label, note, draw=draw), "Resolved")


def reopen(job: Job, number: int) -> Change:
    """Take back the resolution, so that the experts' answers decide again."""
    case, now = _case(job, number)
    if now.state != "resolved":
        return Change("", job.policy)
    return _ruling(job, case, Ruling("reopened"), "Took back the resolution of")


def strike(job: Job, number: int, turn: int) -> Change:
    """Take an answer out of the final label, the export and the fit. Its slot goes back to the queue."""
    case, _ = _case(job, number)
    for answer in standing_answers(case, job.policy):
        if answer.turn == turn:
            what = f"the answer of {answer.expert} to {quoted(case.name)}"
            return Change(
                f"Struck {what}.", job.policy, {number: Ruling("struck", turn=turn)}, intent=f"Strike {what}"
            )
    return Change("That answer is out already.", job.policy)


def audit(
    job: Job, number: int, label: str | None, draw: int | None = None, is_asked: bool = False
) -> Change:
    """Record the truth of a random case, or None for "Can't tell". `is_asked` if a promise chose it."""
    case, now = _case(job, number)
    if not is_asked:
        known = [
            each for each in case.rulings if each.purpose in ("given", "audited") and each.undone_at is None
        ]
        if known and known[-1].purpose == "audited" and job.policy.labels.now(known[-1].label) == label:
            return Change("", job.policy)
        if known or not case.is_reached or now.position is None:
            raise Refused("That case is not waiting for an audit, so nothing was recorded.")
    model = now.advice.verdict and now.advice.verdict.model
    before = now.team_state, now.team_label, now.confidence, model
    return _ruling(job, case, Ruling("audited", label, None, None, draw, *before), "Audited")


def take_back_audit(job: Job, ruling: int) -> Change:
    """The case returns to the sample."""
    with job.reading() as store:
        for each in store.cases.rulings(["audited"]):
            if each["id"] == ruling:
                return undoing(store, job.policy, each["change"])
    return Change("", job.policy)


def resolve_many(job: Job, found: Sequence[Outcome], label: str | None) -> Change:
    """The lead's own decisions that agree with it stay as they are, and so still count as looked at."""
    cases = [each for each in found if each.state not in BY_THE_LEAD or each.label != label]
    caution = "Nobody need have looked at them, so a promise counts them as unchecked."
    if overruled := sum(each.state in BY_THE_LEAD for each in cases):
        caution += f" This overrules {counted(overruled, 'decision')} of your own."
    what = f"{counted(len(cases), 'case')} {'with no label' if label is None else f'as {quoted(label)}'}"
    rulings = {each.number: Ruling("accepted", label) for each in cases}
    return Change(f"Resolved {what}.", job.policy, rulings, intent=f"Resolve {what}", caution=caution)


def accept_leading(job: Job, found: Sequence[Outcome]) -> Change:
    """It never overrules the lead."""
    undecided = [each for each in found if each.state not in BY_THE_LEAD]
    rulings = {
        each.number: Ruling("accepted", each.leading) for each in undecided if each.leading is not None
    }
    left = {
        "that you had decided": len(found) - len(undecided),
        "with no leading label": len(undecided) - len(rulings),
    }
    spared = " and ".join(f"{counted(count, 'case')} {why}" for why, count in left.items() if count)
    what = f"the leading label of {counted(len(rulings), 'case')}"
    caution = f"This leaves out {spared}." if spared else "A promise counts them as unchecked."
    return Change(f"Accepted {what}.", job.policy, rulings, intent=f"Accept {what}", caution=caution)


def reopen_many(job: Job, found: Sequence[Outcome]) -> Change:
    rulings = {each.number: Ruling("reopened") for each in found if each.state == "resolved"}
    what = f"the resolutions of {counted(len(rulings), 'case')}"
    return Change(f"Took back {what}.", job.policy, rulings, intent=f"Take back {what}")


def _case(job: Job, number: int) -> tuple[Case, Outcome]:
    with job.writing() as store:
        if (now := store.outcomes.one(number)) is None:
            raise Refused("There is no such case.", 404)
        return store.cases.read([number])[0], now


def _ruling(job: Job, case: Case, ruling: Ruling, verb: str) -> Change:
    return Change(f"{verb} {quoted(case.name)}.", job.policy, {case.number: ruling}, is_routine=True)
