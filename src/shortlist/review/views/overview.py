"""What needs the lead just now."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from shortlist.base.messages import counted
from shortlist.review.job import Job
from shortlist.review.learn.refit import material, waiting_fit
from shortlist.review.outcome import FOR_THE_LEAD
from shortlist.review.store import Store
from shortlist.review.views.accuracy import MIN_CASES, Comparison, final_labels
from shortlist.review.views.experts import careless, check_latest_picks, expert_records
from shortlist.review.views.live import drift

# With fewer truths, the interval of an accuracy is wider than about 15 points.
_ENOUGH_AUDITS = 100
# How many cases the queue may reach after the last of those with a truth.
_MOST_UNAUDITED = 500
_CAUSES = {
    "experts": "the experts are right less often than it expects",
    "scores": "the scores are less reliable than it expects",
    "mix": "the labels occur in another mix than it expects",
}


class Need(NamedTuple):
    urgency: int
    """3 where labels may be going wrong, 2 where work waits for the lead, and 1 for advice."""
    title: str
    reason: str
    path: str
    """The page that meets it, as in lead/audit."""
    action: str
    """The words on the link to that page."""


def needs_of(job: Job, store: Store, comparison: Comparison) -> Iterator[Need]:
    check, records = check_latest_picks(store, job.advisor), expert_records(store, job.advisor)
    reasons = careless(records, check)
    for record in records:
        if record.number in reasons and record.statuses["stands"]:
            title = f"The answers of {record.person.name} look careless"
            yield Need(
                3, title, reasons[record.number], f"lead/expert?expert={record.number}", "Look at them"
            )
    if check and check.contradicts:
        reason = (
            f"Its confidence may be {100 * check.excess:.0f} points too high, most likely because "
            f"{_CAUSES[check.causes[0]]}. A refit learns from these picks, and needs no new audit."
        )
        yield Need(3, "The picks contradict the model", reason, *_to_a_refit(job))
    yield from _of_the_model(job, store, comparison)
    if is_live := store.arrivals.exist():
        yield from _of_posted_cases(job, store)
    states, (answered, wanted) = store.outcomes.states(in_queue=True), store.outcomes.progress()
    if (states["open"] or is_live) and not store.policy.is_planning:
        yield from _of_audits(job, store, comparison)
    if waiting := sum(states[state] for state in FOR_THE_LEAD):
        kinds = ", ".join(f"{states[state]:,} {state}" for state in FOR_THE_LEAD if states[state])
        title = f"{counted(waiting, 'case')} {'needs' if waiting == 1 else 'need'} your decision"
        yield Need(2, title, f"The experts could not close them: {kinds}.", "lead/resolve", "Resolve")
    if answered >= max(wanted, 1) and not (store.policy.draw or job.learns or is_live):
        reason = "Download the labels, or first prove how accurate they are."
        yield Need(1, "The experts have finished", reason, "lead/results", "See the results")


def _of_the_model(job: Job, store: Store, comparison: Comparison) -> Iterator[Need]:
    advisor = job.advisor
    own = final_labels(
        [row for row in comparison.rows if advisor and row.model_before == advisor.model.identity]
    )
    if own.accuracy and own.forecast is not None and own.forecast > own.accuracy.high + 0.01:
        reason = f"Its cases claim {own.forecast:.1%}, and audits find {own.accuracy.value:.1%} right."
        yield Need(3, "The model is too sure", reason, *_to_a_refit(job))
    if comparison.gain and comparison.gain.high < 0:
        reason = "Experts who see all labels are right more often."
        yield Need(3, "Shortlists do worse than the control", reason, "status", "See the figures")
    if job.learns:
        return
    if advisor and advisor.confidence and not advisor.model.is_tested:
        reason = "It had too few known truths, and yet cases close by it. Audit 50 cases or more, then refit."
        yield Need(3, "The model's confidence is untested", reason, "lead/audit", "Audit")
    fit = waiting_fit(store)
    gain = fit and json.loads(fit["report"])["gain"].get(
        "running" if fit["compared_with"] else "expert_alone"
    )
    if advisor and advisor.is_stale:
        reason = "The running model was fitted on earlier ones, so it closes no case."
        yield Need(3, "The scores are new", reason, "lead/models", "Switch" if fit else "See the model")
    elif gain and gain["low"] > 0:
        reason = "It did better on cases that it had not seen."
        yield Need(2, f"{fit['name']} is ready", reason, "lead/models", "Switch")
    elif not (fit or advisor) and store.policy.scores_from and material(store).can_test:
        reason = "Experts see all labels until a model is running."
        yield Need(1, "There is enough to fit a model", reason, "lead/models", "Fit one")


def _of_posted_cases(job: Job, store: Store) -> Iterator[Need]:
    if job.advisor and (reason := drift(store, job.advisor)):
        yield Need(3, "New cases look unlike the old", reason, "lead/audit", "Audit")
    if not store.policy.control and store.outcomes.states()["settled"]:
        reason = "Set a control, such as 0.05, and that share of them goes to the experts all the same."
        yield Need(2, "No expert checks the cases that close at once", reason, "lead/settings", "Set one")


def _to_a_refit(job: Job) -> tuple[str, str]:
    return ("lead/learning", "Learn again") if job.learns else ("lead/models", "Fit a new one")


def _of_audits(job: Job, store: Store, comparison: Comparison) -> Iterator[Need]:
    known = [row.reached_at for row in comparison.rows if row.reached_at is not None]
    reached = store.outcomes.count_reached()
    if len(known) < min(_ENOUGH_AUDITS, reached // 2) and reached >= 2 * MIN_CASES and not job.learns:
        reason = (
            f"The truth is known for {len(known):,} of the {counted(reached, 'case')} reached so far. "
            f"It takes about {_ENOUGH_AUDITS} to measure the work and to fit a good model."
        )
        yield Need(2, "There are too few audits", reason, "lead/audit", "Audit")
    elif known and (since := store.outcomes.count_reached(after=max(known))) > _MOST_UNAUDITED:
        reason = f"None of the latest {counted(since, 'case')} has been audited. Audit {MIN_CASES} or so."
        yield Need(2, "Recent work is not measured", reason, "lead/audit", "Audit")
