"""Switching the model, and taking a new version of the classifier's scores."""

import json
from dataclasses import replace

import numpy as np

from shortlist.base.messages import counted, some
from shortlist.review.change import Change, undoing
from shortlist.review.inputs import Caseload
from shortlist.review.job import Job
from shortlist.review.policy import Policy
from shortlist.review.refusals import Refused
from shortlist.review.scores import Scores, has_scores
from shortlist.review.store import Store

NO_SCORES = "A model needs the classifier's scores. Upload them on the Model page, or restart with --scores."


def switch(job: Job, identity: str | None, trust: bool = False) -> Change:
    """Serve a model that the database holds, or with None all labels.

    With `trust`, the model counts from now on as one for the present scores.
    """
    policy, name = job.policy.choosing(model=identity), "all labels"
    if identity:
        if not policy.scores_from:
            raise Refused(NO_SCORES)
        if (model := job.model_of(identity)) is None:
            raise Refused("The database does not hold that model. Restart the app with its file.", 404)
        policy = replace(policy, trusted_on=[identity, policy.scores_version]) if trust else policy
        advisor, name = job.advisor_for(policy), model.name
        with job.reading() as store:
            # It cannot weigh the cases again, so only an undo gives them back the labels that they had.
            if (advisor is None or advisor.is_stale) and (last := switch_away_from(store, identity)):
                return undoing(store, job.policy, last)
        if advisor is None:
            raise Refused(f"{name} is for the labels as they were before they changed. Fit a new model.")
    # Or the next round would undo the lead's choice.
    policy = replace(policy, is_learning_paused=True) if job.learns else policy
    caution = "Learning is paused." if job.learns else ""
    return Change(f"Switched to {name}.", policy, intent=f"Switch to {name}", caution=caution)


def switch_away_from(store: Store, identity: str) -> int | None:
    """Return the latest switch, if it was from this model and can be undone."""
    last = store.changes.last_switch()
    is_from_it = last and json.loads(last["replaced"])["model"][0] == json.dumps(identity)
    return last["id"] if is_from_it and last["can_be_undone"] and last["undone_at"] is None else None


def upload_scores(job: Job, upload: Caseload, name: str) -> Change:
    """The running model goes on making shortlists from them until a refit, if it can read them."""
    assert upload.scores is not None
    policy, given = job.policy, Scores(upload.case_ids, upload.scores, upload.labels)
    names = list(dict.fromkeys(case for batch in job.batches for case in batch.case_ids))
    with job.reading() as store:
        # Posted cases keep coming, so no file could have them all.
        names += store.arrivals.among(upload.case_ids)
        n_waiting = len({*store.arrivals.for_people()} - {*names})
    if not names:
        raise ValueError(f"{name} has the scores of no case in the queue.")
    matrix = given.under(policy.labels).of(names)
    if missing := [names[row] for row in np.flatnonzero(~has_scores(matrix))]:
        raise ValueError(
            f"{name} has no scores for {counted(len(missing), 'case')}: {some(missing)}. "
            "Give the scores of every case in the queue, so that two classifiers are not mixed."
        )
    with job.reading() as store:
        numbers = store.cases.numbers_of(names)
        if np.allclose(matrix, store.scores.of([numbers[case] for case in names], policy), atol=1e-6):
            raise ValueError(f"{name} holds the scores that are in use already.")
    policy, cautions = with_scores(job, given), [unread_columns(upload, name)]
    if job.scoring_model(job.policy):
        cautions.append("Programs must then post the scores of each case, as the model's classifier stops.")
    if n_waiting:
        cautions.append(f"It leaves {counted(n_waiting, 'posted case')} without scores, and with all labels.")
    if job.advisor:
        model = job.advisor.model.name
        try:
            job.advisor.check(names, matrix)
            cautions.append(
                f"{model} makes shortlists from them, but closes no case until you switch to a refit."
            )
        except ValueError as error:
            policy = policy.choosing(model=None)
            cautions.append(
                f"{model} cannot read them, so it stops, and experts see all labels until a refit. {error}"
            )
    caution = " ".join(filter(None, cautions))
    return Change(
        f"Took new scores from {name}.", policy, intent=f"Take new scores from {name}", caution=caution
    )


def with_scores(job: Job, scores: Scores) -> Policy:
    """Store a new version of the scores, and return the policy that puts it in force."""
    job.drop_scores(but=[job.policy.scores_version])
    with job.writing() as store:
        version = store.scores.next_version()
    job.write_scores(version, scores)
    return replace(
        job.policy, scores_version=version, scores_from="app", predicted=scores.predicted(job.policy.labels)
    )


def unread_columns(upload: Caseload, name: str) -> str:
    if not upload.unread_columns:
        return ""
    return (
        f"No label is called {some(list(upload.unread_columns))}, so that part of {name} is left out. "
        "If it holds a label's scores, first add the label in the settings."
    )
