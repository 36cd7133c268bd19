"""Changing the settings, the wording and the labels. Every answer stays, under its label's present name."""

from dataclasses import replace
from typing import Any

from shortlist.base.limits import MAX_LABELS
from shortlist.base.messages import quoted
from shortlist.base.names import loose
from shortlist.review.change import Change
from shortlist.review.job import Job
from shortlist.review.labels import Labels
from shortlist.review.refusals import Refused


def choose(job: Job, **values: Any) -> Change:
    """Set any of the settings and the wording."""
    (policy := job.policy.choosing(**values)).check()
    changed, reports = policy.settings_changed_from(job.policy), []
    if changed:
        reports.append(f"Changed {changed}.")
    if policy.wording != job.policy.wording:
        reports.append("Experts see the new wording from their next case on.")
    if changed and policy.confidence is not None and (job.advisor is None or job.advisor.is_stale):
        reports.append("The confidence takes effect once a model for the present scores is running.")
    if policy.own_shortlists and not job.policy.own_shortlists:
        if not (job.advisor and job.advisor.model.core.fitted.team.names):
            reports.append("Everyone gets the same labels until a model that knows the experts is running.")
        if not policy.control:
            reports.append("To measure what it gains, set a control too.")
    return Change(" ".join(reports) or "It was like that already.", policy, intent=f"Change {changed}")


def add_label(job: Job, name: str) -> Change:
    _require_free(labels := job.policy.labels, name)
    if len(labels.present) >= MAX_LABELS:
        raise Refused(f"There can be at most {MAX_LABELS:,} labels. Merge rare ones first.")
    what = f"the label {quoted(name)}"
    return _with_labels(
        job, labels.with_new(name), f"Added {what}. Closed cases keep their labels.", f"Add {what}"
    )


def rename_label(job: Job, old: str, new: str) -> Change:
    if old == new:
        return Change(f"It is called {quoted(new)} already.", job.policy)
    _require_free(job.policy.labels, new, old)
    what = f"{quoted(old)} to {quoted(new)}"
    labels = job.policy.labels.replacing(old, new)
    return Change(f"Renamed {what}.", replace(job.policy, labels=labels), intent=f"Rename {what}")


def merge_labels(job: Job, old: str, into: str) -> Change:
    if old == into:
        raise Refused("Choose two different labels to merge.", 422)
    if len(job.policy.labels.present) == 2:
        raise Refused("There must be two labels at least, so these cannot be merged.")
    what = f"{quoted(old)} into {quoted(into)}"
    moved = f"Every answer and case that has {quoted(old)} moves to {quoted(into)}."
    return _with_labels(
        job, job.policy.labels.replacing(old, into), f"Merged {what}.", f"Merge {what}", moved
    )


def _with_labels(job: Job, labels: Labels, report: str, intent: str, *cautions: str) -> Change:
    if job.advisor:
        cautions += (
            f"{job.advisor.model.name} is for the earlier labels, so experts see all labels until a refit.",
        )
    if job.policy.draw:
        cautions += ("A promise that was drawn for the earlier labels is withdrawn.",)
    return Change(report, replace(job.policy, labels=labels), intent=intent, caution=" ".join(cautions))


def _require_free(labels: Labels, name: str, own: str | None = None) -> None:
    for taken, label in labels.meaning.items():
        if label == own or loose(taken) != loose(name):
            continue
        if taken == label:
            raise Refused(f"There is a label {quoted(label)} already. To make one label of two, merge them.")
        raise Refused(
            f"{quoted(taken)} is an earlier name of {quoted(label)}, and your files may still use it so. "
            "Choose another name."
        )
