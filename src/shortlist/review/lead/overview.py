"""What the lead's first page says needs them."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator

from shortlist.base.messages import counted
from shortlist.model.checking import PickCheck
from shortlist.review.figures.accuracy import MIN_CASES, Comparison
from shortlist.review.figures.checking import check_latest_picks
from shortlist.review.figures.experts import careless, expert_records
from shortlist.review.lead.needs import Need
from shortlist.review.lead.people import team
from shortlist.review.lead.refit import material, waiting_fit
from shortlist.review.lead.truth import known_truth
from shortlist.review.queue.outcomes import FOR_THE_LEAD
from shortlist.review.queue.records import LISTED, listed
from shortlist.review.workspace import Workspace

# With fewer truths, the interval of an accuracy is wider than about 15 points.
_ENOUGH_AUDITS = 100
# How many cases the queue may reach after the last of those with a truth.
_MOST_UNAUDITED = 500
_CAUSES = {
    "experts": "the experts are right less often than it expects",
    "scores": "the scores are less reliable than it expects",
    "mix": "the labels occur in another mix than it expects",
}


def needs_of(
    connection: sqlite3.Connection, workspace: Workspace, states: Counter[str], comparison: Comparison
) -> Iterator[Need]:
    check = check_latest_picks(connection, workspace.lineup)
    yield from _of_experts(connection, workspace, check)
    if check and check.contradicts:
        reason = (
            f"Its confidence may be {100 * check.excess:.0f} points too high, most likely because "
            f"{_CAUSES[check.causes[0]]}. A refit learns from these picks, and needs no new audit."
        )
        yield Need(3, "The picks contradict the model", reason, *_to_a_refit(workspace))
    yield from _of_the_model(connection, workspace, comparison)
    yield from _of_audits(connection)
    if waiting := sum(states[state] for state in FOR_THE_LEAD):
        kinds = ", ".join(f"{states[state]:,} {state}" for state in FOR_THE_LEAD if states[state])
        title = f"{counted(waiting, 'case')} {'needs' if waiting == 1 else 'need'} your decision"
        yield Need(2, title, f"The experts could not close them: {kinds}.", "lead/resolve", "Resolve")


def _of_experts(
    connection: sqlite3.Connection, workspace: Workspace, check: PickCheck | None
) -> Iterator[Need]:
    reasons = careless(expert_records(connection, workspace.lineup), check)
    for expert in team(connection):
        if expert["name"] in reasons and expert["answered"]:
            title, path = (
                f"The answers of {expert['name']} look careless",
                f"lead/expert?expert={expert['id']}",
            )
            yield Need(3, title, reasons[expert["name"]], path, "Look at them")


def _of_the_model(
    connection: sqlite3.Connection, workspace: Workspace, comparison: Comparison
) -> Iterator[Need]:
    lineup, final = workspace.lineup, comparison.final
    if final.accuracy and final.forecast is not None and final.forecast > final.accuracy.high + 0.01:
        reason = f"Closed cases claim {final.forecast:.1%}, and audits find {final.accuracy.value:.1%} right."
        yield Need(3, "The model is too sure", reason, *_to_a_refit(workspace))
    if comparison.gain and comparison.gain.high < 0:
        reason = "Experts who see all labels are right more often."
        yield Need(3, "Shortlists do worse than the control", reason, "status", "See the figures")
    if workspace.learns:
        return
    if lineup.model and not lineup.model.is_tested and workspace.queue.plan.judge:
        reason = "It had too few known truths, and yet cases close by it. Audit 50 cases or more, then refit."
        yield Need(3, "The model's confidence is untested", reason, "lead/audit", "Audit")
    fit = waiting_fit(connection, lineup)
    if lineup.model_is_stale:
        reason = "The running model was fitted on earlier ones, so it closes no case."
        yield Need(3, "The scores are new", reason, "lead/models", "Switch" if fit else "See the model")
    elif fit and _is_better(fit):
        yield Need(
            2,
            f"{fit['name']} is ready",
            "It did better on cases that it had not seen.",
            "lead/models",
            "Switch",
        )
    elif not (fit or lineup.model) and lineup.has_scores and material(connection, lineup).can_test:
        reason = "Experts see all labels until a model is running."
        yield Need(1, "There is enough to fit a model", reason, "lead/models", "Fit one")


def _to_a_refit(workspace: Workspace) -> tuple[str, str]:
    return ("lead/learning", "Learn again") if workspace.learns else ("lead/models", "Fit a new one")


def _is_better(fit: sqlite3.Row) -> bool:
    gain = json.loads(fit["report"])["gain"].get("running" if fit["compared_with"] else "expert_alone")
    return gain is not None and gain["low"] > 0


def _of_audits(connection: sqlite3.Connection) -> Iterator[Need]:
    known, latest = connection.execute(
        f"SELECT count(*), max(reached_at) FROM trials WHERE case_id IN {LISTED}",
        listed(known_truth(connection)),
    ).fetchone()
    reached, since = connection.execute(
        "SELECT count(*), total(reached_at > ?) FROM trials", [latest]
    ).fetchone()
    if known < min(_ENOUGH_AUDITS, reached // 2) and reached >= 2 * MIN_CASES:
        reason = (
            f"The truth is known for {known:,} of the {counted(reached, 'case')} reached so far. It takes "
            f"about {_ENOUGH_AUDITS} to measure the work and to fit a good model."
        )
        yield Need(2, "There are too few audits", reason, "lead/audit", "Audit")
    elif since > _MOST_UNAUDITED:
        reason = f"None of the latest {counted(since, 'case')} has been audited."
        yield Need(2, "Recent work is not measured", reason, "lead/audit", "Audit")
