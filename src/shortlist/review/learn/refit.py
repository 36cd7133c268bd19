"""Fitting a new model on what the database holds, in a process of its own so that no expert waits."""

import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from shortlist.base.messages import log
from shortlist.review.actions.models import NO_SCORES
from shortlist.review.advice import MIN_TRUTHS, Advisor, identity_of
from shortlist.review.facts import Answer, pick_log
from shortlist.review.job import Job
from shortlist.review.learn.own_process import OwnProcess
from shortlist.review.learn.refit_worker import Classifier, Result, Task, quiet_refit
from shortlist.review.outcome import standing_answers, truth_of
from shortlist.review.policy import Policy
from shortlist.review.refusals import Refused
from shortlist.review.scores import Scores, has_scores
from shortlist.review.store import Store

MIN_CASES_TO_FIT = 20
_NOT_YET_SERVED = -1


class Example(NamedTuple):
    number: int
    name: str
    answers: list[Answer]
    truth: str | None

    @property
    def has_picks(self) -> bool:
        return any(answer.pick is not None for answer in self.answers)


class Material(NamedTuple):
    """The cases that a refit would learn from."""

    cases: list[Example]
    scores: np.ndarray
    with_picks: int
    with_both: int

    @property
    def is_enough(self) -> bool:
        return self.with_picks >= MIN_CASES_TO_FIT

    @property
    def can_test(self) -> bool:
        return self.with_both >= MIN_TRUTHS


class Fit(NamedTuple):
    identity: str | None
    """None if it failed. The report then holds the `error`."""
    report: dict[str, Any]


def material(store: Store, new: Scores | None = None) -> Material:
    """Cases that the queue has yet to reach are spared, so that they can still measure the new model."""
    policy, cases = store.policy, []
    for case in store.cases.each({*store.cases.answered(), *store.cases.with_a_truth()}):
        truth = truth_of(case, policy) if case.rulings else None
        example = Example(case.number, case.name, standing_answers(case, policy), truth and truth.label)
        if case.is_reached and (truth or example.has_picks):
            cases.append(example)
    if new:
        scores = new.under(policy.labels).of([case.name for case in cases])
    else:
        scores = store.scores.of([case.number for case in cases], policy)
    usable = np.flatnonzero(has_scores(scores))
    cases = [cases[row] for row in usable]
    picked = [case for case in cases if case.has_picks]
    return Material(cases, scores[usable], len(picked), sum(case.truth is not None for case in picked))


def waiting_fit(store: Store) -> Any:
    """Return the latest refit, if it is for the present scores and has never run."""
    fit = store.models.latest_refit()
    return (
        fit if fit and fit["scores_version"] == store.policy.scores_version and not fit["has_run"] else None
    )


def task_of(store: Store, found: Material, advisor: Advisor | None, compares: bool = True) -> Task:
    labels, seen = advisor.labels if advisor else store.policy.labels.present, None
    column = {label: number for number, label in enumerate(labels)}
    if advisor and compares:
        fitted_on = store.models.possibly_fitted_on(advisor.model.identity, advisor.model.knows_its_cases)
        seen = np.isin([case.number for case in found.cases], fitted_on)
    return Task(
        labels,
        found.scores[:, advisor.columns] if advisor else found.scores,
        np.array([-1 if case.truth is None else column[case.truth] for case in found.cases]),
        pick_log([case.answers for case in found.cases], labels),
        advisor.model.file if advisor else None,
        seen,
    )


class Refitter:
    def __init__(self, job: Job) -> None:
        self._job, self._process, self._fitting = job, OwnProcess("fit"), threading.Lock()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        """Fit in the background, on the present scores. It does nothing while a refit is running."""
        if not self._job.policy.scores_from:
            raise Refused(NO_SCORES)
        self._require_material()
        with self._job.writing() as store:
            if store.models.running_refit():
                return
            store.models.begin_refit(self._job.clock())
        self.resume()

    def run(self, new: Scores, classifier: Classifier) -> Fit:
        """Fit on a classifier's scores that are not served yet, and wait for it."""
        return self._fit(None, new, classifier)

    def resume(self) -> None:
        """Run the refit that was asked for before the last stop, or that new scores call for."""
        with self._job.reading() as store:
            number, advisor = store.models.running_refit(), self._job.advisor
            is_due = advisor and advisor.is_stale and not waiting_fit(store)
        if number:
            self._thread = threading.Thread(target=self._fit, args=[number], daemon=True)
            self._thread.start()
        elif is_due:
            with suppress(Refused):
                self.start()

    def close(self) -> None:
        """A refit that is cut short begins again at the next start."""
        self._process.close()
        if self._thread:
            self._thread.join()

    def _require_material(self) -> None:
        with self._job.reading() as store:
            found = material(store)
        if not found.is_enough:
            raise Refused(
                f"A fit needs at least {MIN_CASES_TO_FIT} cases with a pick, and there are "
                f"{found.with_picks}. Let the experts answer more first."
            )

    def _fit(
        self, number: int | None, new: Scores | None = None, classifier: Classifier | None = None
    ) -> Fit:
        job, started, identity = self._job, self._job.clock(), None
        with self._fitting:
            policy, rival, (file, report) = self._attempt(new, classifier)
            # A model is of no use if the scores or the labels were changed while it was being fitted.
            while not (new or self._process.is_closed or _inputs(policy) == _inputs(job.policy)):
                policy, rival, (file, report) = self._attempt(new)
        if self._process.is_closed:
            return Fit(None, {"error": "The app was stopped."})
        with job.writing() as store:
            number = number or store.models.begin_refit(started)
            if file:
                identity, version = identity_of(file), _NOT_YET_SERVED if new else policy.scores_version
                store.models.keep(identity, f"refit-{number}", file, True, version)
                store.models.note_fitted_on(identity, report["fitted_on"])
            store.models.end_refit(number, identity, rival, report)
        if identity and not new:
            log.info(f"Fitted refit-{number}. The lead can switch to it.")
        return Fit(identity, report)

    def _attempt(
        self, new: Scores | None, classifier: Classifier | None = None
    ) -> tuple[Policy, str | None, Result]:
        """Return the policy that it fitted under, the model that it compared with, and the result."""
        policy, rival = self._job.policy, None
        try:
            with self._job.changing, self._job.reading() as store:
                policy, advisor, found = self._job.policy, self._job.advisor, material(store, new)
                rival = advisor.model.identity if advisor and not (new or advisor.is_stale) else None
                task = task_of(store, found, None if classifier else advisor, compares=rival is not None)
            if new and classifier:
                (features, learnt), names = classifier, [case.name for case in found.cases]
                alone = Scores(new.case_ids, learnt.without_sources, new.labels).of(names)
                learnt = replace(learnt, scores=task.scores, without_sources=alone)
                task = task._replace(classifier=(features, learnt))
            result = self._process.call(quiet_refit, task)
            result.report["fitted_on"] = [case.number for case in found.cases if case.truth is not None]
        except Exception as error:  # A refit that stayed "running" would block every later one.
            reason = f"The fit failed ({type(error).__name__}: {error})."
            result = Result(None, {"error": str(error) if isinstance(error, ValueError) else reason})
        return policy, rival, result


def _inputs(policy: Policy) -> tuple[object, ...]:
    return policy.scores_version, policy.labels
