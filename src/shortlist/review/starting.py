"""The change that a start makes: what the command gives, with what the lead has chosen since the last."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from zlib import crc32

import numpy as np

from shortlist.base.messages import counted, log, some
from shortlist.review.change import Change
from shortlist.review.facts import Ruling
from shortlist.review.inputs import Caseload
from shortlist.review.intake import score_the_waiting
from shortlist.review.job import Batch, Job
from shortlist.review.outcome import truth_of
from shortlist.review.policy import SETTINGS, WORDING, Policy
from shortlist.review.scores import Scores, count_changed, has_scores
from shortlist.review.store import Store


def start(
    job: Job,
    given: Caseload,
    flags: Mapping[str, Any],
    truth: Mapping[str, str],
    defaults: Mapping[str, Any] | None = None,
) -> None:
    """`flags` has the settings and the wording that the command gave, and none that it left out."""
    job.contents[0], job.given_model = Batch(given.case_ids, given.content), given.model
    flags = {"cost": job.policy.cost, **flags}  # Or forgetting the flag would close the costliest cases.
    named = {"model": given.model.identity} if given.model else {}
    with job.changing, job.writing() as store:
        old = job.policy
        _refuse_moved_rows(store, given)
        new, n_rescored = _with_files(job, store, given, _resumed(old, {**flags, **named}, defaults or {}))
        if not given.case_ids:
            new = _for_posted_cases(job, store, given, new)
        if model := given.model:
            store.models.keep(
                model.identity, model.name, model.file, model.knows_its_cases, new.scores_version
            )
            if n_rescored and old.flags.get("model") != model.identity:
                new = replace(new, trusted_on=[model.identity, new.scores_version])
        if new.model and job.model_of(new.model) is None:
            new = replace(new, model=named.get("model"))
        news = _news(job, old, new, n_rescored) if store.changes.stretches() else ""
        change = Change(news, new, _new_truths(store, new, truth), can_be_undone=False)
        if words := job.apply(change).words:
            log.warning(words)
        present = store.changes.stretches()[-1]["id"]
        for turn in store.turns.holds():
            if turn["stretch"] != present:  # A page that is still open can answer it all the same.
                store.turns.set_state(turn["id"], "lapsed")
        _tell_what_goes_on(job, store, flags, defaults or {})
    score_the_waiting(job)


def _resumed(old: Policy, flags: Mapping[str, Any], defaults: Mapping[str, Any]) -> Policy:
    """The lead's value holds until the command gives one that differs from the last that it gave."""
    is_new = {name for name, value in flags.items() if name not in old.flags or old.flags[name] != value}
    chosen, usual = {name: True for name in old.chosen if name not in is_new}, Policy(old.labels, **defaults)
    values = {
        name: getattr(old, name) if name in chosen else flags.get(name, getattr(usual, name))
        for name in (*SETTINGS, *WORDING, "model")
    }
    takes_truth = old.takes_truth or usual.takes_truth
    return replace(old, **values, flags=old.flags | dict(flags), chosen=chosen, takes_truth=takes_truth)


def _for_posted_cases(job: Job, store: Store, given: Caseload, policy: Policy) -> Policy:
    """A start with no files. A model that brings another classifier, or takes one away, begins new scores."""
    model, old = given.model, job.policy
    assert model is not None
    if model.identity != old.flags.get("model") and store.scores.versions():
        is_known = (kept := store.models.one(model.identity)) and replace(
            model, scores_version=kept["scores_version"]
        ).is_for_the_scores_of(old)
        if not is_known and (model.reads_cases or job.scoring_model(old)):
            job.drop_scores(but=[old.scores_version])
            version = store.scores.next_version()
            policy = replace(
                policy, scores_version=version, trusted_on=[model.identity, version], predicted=[]
            )
    return replace(policy, scores_from="app")


def _with_files(job: Job, store: Store, given: Caseload, policy: Policy) -> tuple[Policy, int]:
    """Store the cases and their scores. Also return how many have the scores of a new classifier."""
    digest = hashlib.sha256(json.dumps([given.case_ids, given.labels]).encode())
    if given.scores is not None:
        digest.update(np.ascontiguousarray(given.scores, "<f8").data)
    if digest.hexdigest() == policy.files:
        return policy, 0
    if taken := store.arrivals.among(given.case_ids):
        raise ValueError(
            f"The ids {some(taken)} belong to cases that programs have posted. Leave those out of the files, "
            "or give --db a new file."
        )
    store.cases.set_files(given.case_ids, job.policy.experts_per_case)
    policy, is_own = replace(policy, files=digest.hexdigest()), policy.scores_from == "app"
    if given.scores is None:
        return policy if is_own else replace(policy, scores_from=None), 0
    scores = Scores(given.case_ids, given.scores, given.labels)
    signatures, last = scores.signatures(), store.scores.checksums("scores")
    n_changed = count_changed(last, signatures) if last else 0
    if last is None or (n_changed and is_own):  # They may be the very scores that were uploaded.
        numbers = store.cases.numbers_of(given.case_ids)
        served = Scores(list(numbers), store.scores.of(list(numbers.values()), policy), policy.labels.present)
        n_changed = count_changed(served.signatures(), scores.under(policy.labels).signatures())
    if n_changed:
        job.drop_scores(but=[policy.scores_version])
        policy = replace(policy, scores_version=store.scores.next_version(), predicted=[])
    store.scores.keep_checksums("scores", signatures)
    job.write_scores(policy.scores_version, scores, replace=False)
    predicted = [*policy.predicted, *scores.predicted(policy.labels)]
    source = "app" if is_own and not n_changed else "files"
    return replace(policy, scores_from=source, predicted=list(dict.fromkeys(predicted))), n_changed


def _new_truths(store: Store, policy: Policy, truth: Mapping[str, str]) -> dict[int, Ruling]:
    rulings = {}
    for case in store.cases.each(store.cases.numbers_of(truth).values()):
        label, known = policy.labels.meaning[truth[case.name]], truth_of(case, policy, with_audits=False)
        if known is None or known.label != label:
            rulings[case.number] = Ruling("given", label)
    return rulings


def _news(job: Job, old: Policy, new: Policy, n_rescored: int) -> str:
    news = [f"The scores of {counted(n_rescored, 'case')} are new."] if n_rescored else []
    if changed := new.settings_changed_from(old):
        news.append(f"This start changes {changed}.")
    if old.confidence is not None and new.confidence is None:
        news.append("Cases that --confidence had closed keep their labels.")
    if new.model != old.model:
        model = new.model and job.model_of(new.model)
        news.append(f"This start switches to {model.name if model else 'all labels'}.")
    return " ".join(news)


def _tell_what_goes_on(job: Job, store: Store, flags: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    policy, advisor = job.policy, job.advisor
    if own := policy.settings_changed_from(Policy(policy.labels, **{**defaults, **flags})):
        log.info(f"Going on with the lead's settings, which change {own}.")
    if policy.scores_from == "app" and job.contents[0].case_ids:
        log.info("Going on with the scores that were uploaded or learnt, in place of any in the command.")
    if policy.model and policy.scores_from and not advisor:
        log.warning("Warning: the model is for the labels as they were before the lead changed them.")
    elif "model" in policy.chosen:
        log.info(
            f"Going on with {advisor.model.name if advisor else 'all labels'}, which the lead switched to."
        )
    added = store.cases.in_batches(set(range(1, policy.last_batch + 1)) - policy.removed.keys())
    if policy.scores_from and (unscored := store.scores.count_lacking(added, policy)):
        log.warning(
            f"Warning: {counted(unscored, 'case')} that the lead added will show all labels, for want of "
            "present scores. The lead can upload scores for the whole queue on the Model page."
        )
    if absent := store.outcomes.states(in_queue=False).total():
        log.info(f"Earlier cases not in these files: {absent}. They leave the queue; their answers stay.")


def _refuse_moved_rows(store: Store, given: Caseload) -> None:
    """Cases without ids go by their rows, so a row that has a past must keep its case."""
    if not given.content_goes_by_row:
        return
    ids, columns = given.case_ids, given.content.frame.columns
    sums = [[crc32((cell or "").encode()) for cell in column] for column in given.content.frame]
    new = Scores(ids, np.array(sums, float).T, columns)
    if old := store.scores.checksums("rows"):
        before = _in_columns(old.of(ids), old.labels, columns)
        is_same = (np.isnan(before) | (before == new.matrix)).all(axis=1) & has_scores(before)
        changed = [ids[row] for row in np.flatnonzero(has_scores(old.of(ids)) & ~is_same)]
        if moved := store.cases.with_a_past(changed, shown_counts=True):
            raise ValueError(
                f"The cases table has no ids, so answers go by row, and {counted(len(moved), 'row')} with an "
                f"answer or a label changed since the last start (the cases {some(moved)}). Put the earlier "
                "rows back, and add new ones at the end or as a batch on the lead's pages. If they are still "
                "the same cases, add a column 'case' with their ids as `review export` gives them."
            )
        if np.array_equal(before, new.matrix):
            return
        # A row that is left out now may come back, so it stays on record.
        gone, names = sorted({*old.case_ids} - {*ids}), list(dict.fromkeys([*columns, *old.labels]))
        parts = _in_columns(new.matrix, columns, names), _in_columns(old.of(gone), old.labels, names)
        new = Scores([*ids, *gone], np.concatenate(parts), names)
    store.scores.keep_checksums("rows", new)


def _in_columns(matrix: np.ndarray, columns: list[str], wanted: list[str]) -> np.ndarray:
    padded = np.column_stack([matrix, np.full(len(matrix), np.nan)])
    return padded[:, [columns.index(name) if name in columns else -1 for name in wanted]]
