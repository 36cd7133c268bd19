"""Learning again in the background, less often as the answers grow, and putting the result in force."""

import hashlib
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import polars as pl

from shortlist.base.messages import log
from shortlist.classifying.cases import columns_to_read
from shortlist.classifying.features import choose_encoder
from shortlist.classifying.scoring import LEARNER_VERSION
from shortlist.files.content import Content
from shortlist.learning.intervals import Estimate
from shortlist.review.actions.models import with_scores
from shortlist.review.change import Change
from shortlist.review.inputs import Caseload
from shortlist.review.job import Job
from shortlist.review.learn import permissions, worker
from shortlist.review.learn.own_process import OwnProcess
from shortlist.review.learn.permissions import Permission
from shortlist.review.learn.refit import Fit, Refitter
from shortlist.review.refusals import Refused
from shortlist.review.scores import Scores
from shortlist.review.store import Store
from shortlist.review.views.accuracy import compare
from shortlist.review.views.overview import Need

# A round is due once the answers or the audits have grown by this share, and by at least so many.
_GROWTH, _FEWEST_ANSWERS, _FEWEST_AUDITS = 0.25, 25, 10
_SECONDS_BETWEEN_LOOKS = 1.0


class Reading(NamedTuple):
    """What the classifier reads of a case, and with which encoder."""

    columns: list[str]
    encoder: str

    @classmethod
    def of(cls, cases: Caseload, encoder: str | None) -> "Reading":
        content = cases.content
        if content.folder is None:
            raise ValueError(
                "--learn needs a column of texts or images in --cases, and the experts see none."
            )
        try:
            columns = columns_to_read(content.frame, cases.labels)
        except ValueError:
            raise ValueError("--learn found no column of texts or images. Name one with --show.") from None
        return cls(columns, choose_encoder(worker.cases_of([], content.frame[columns][:100], None), encoder))


class Counts(NamedTuple):
    answers: int
    audits: int
    basis: str
    """A digest of all else that a round rests on."""

    def wanted_after(self, last: "Counts") -> tuple[int, int]:
        """How many more answers, or audits, make the next round due."""
        return (
            max(_FEWEST_ANSWERS, round(_GROWTH * last.answers)) - abs(self.answers - last.answers),
            max(_FEWEST_AUDITS, round(_GROWTH * last.audits)) - abs(self.audits - last.audits),
        )


def read_rounds(store: Store, most: int = -1) -> list[dict[str, Any]]:
    """Return their reports, the latest first."""
    return [each | {"counts": Counts(*each["counts"])} for each in store.models.rounds(most)]


class Learner:
    def __init__(self, job: Job, refitter: Refitter, reading: Reading) -> None:
        self._job, self._refitter, self.reading = job, refitter, reading
        self._process, self._wake, self._is_dropped = OwnProcess("classifier"), threading.Event(), False
        self.doing: str | None = None
        """The step of the round that is running, in words."""
        job.learns = True
        with job.reading() as store:
            self._is_asked = any(last.get("error") for last in read_rounds(store, 1))

    @contextmanager
    def running(self) -> Iterator[None]:
        """A round that a stop cuts short begins again at the next start, with what it had encoded."""
        (thread := threading.Thread(target=self._keep_learning, daemon=True)).start()
        try:
            yield
        finally:
            self._process.close()
            self._wake.set()
            thread.join()

    def drop_round(self) -> None:
        self._is_dropped = True
        self._process.kill()

    def ask_for_round(self) -> None:
        """It begins whether or not one is due."""
        self._is_asked, self.doing = True, self.doing or "Starting"
        self._wake.set()

    def counts(self, store: Store) -> Counts:
        policy, cases = store.policy, _digest(tuple(batch.content for batch in self._job.batches))
        set_aside = sorted(
            (expert, each.aside_until) for expert, each in policy.people.items() if each.aside_until
        )
        basis = LEARNER_VERSION, cases, self._labels(), self.reading, policy.confidence, set_aside
        return Counts(*worker.count_answers(store), hashlib.sha256(ascii(basis).encode()).hexdigest())

    def needs(self, store: Store) -> Iterator[Need]:
        for last in [] if store.policy.is_learning_paused else read_rounds(store, 1):
            if "error" in last:
                yield Need(2, "Learning has failed", last["error"], "lead/learning", "See why")
            elif last["wants_audits"] and store.outcomes.to_audit():
                yield Need(2, "Learning needs more audits", last["verdict"], "lead/audit", "Audit")

    def learn_if_due(self) -> None:
        with self._job.reading() as store:
            counts, rounds = self.counts(store), read_rounds(store, 1)
        last = rounds[0]["counts"] if rounds else None
        is_due = last is None or counts.basis != last.basis or min(counts.wanted_after(last)) <= 0
        try:
            if not self._job.policy.is_learning_paused and (is_due or self._is_asked):
                self._is_asked = self._is_dropped = False
                self._run_round(counts)
        finally:
            self.doing = None

    def _run_round(self, counts: Counts) -> None:
        try:
            report = self._learn(counts.basis)
        except (ValueError, Refused) as error:
            with self._job.reading() as store:
                is_outdated = self.counts(store).basis != counts.basis
            if is_outdated or self._is_dropped or self._process.is_closed:
                return
            report = {"error": str(error), "counts": counts}
            log.warning(f"Warning: learning failed, and the experts go on as they were. {error}")
        with self._job.writing() as store:
            store.models.add_round(self._job.clock(), report)

    def _keep_learning(self) -> None:
        while not self._process.is_closed:
            wait = _SECONDS_BETWEEN_LOOKS
            try:
                self.learn_if_due()
            except Exception as error:  # Such as a full disk. Learning must outlast it.
                log.error(
                    f"Learning met a fault, and tries again in a minute: {type(error).__name__}: {error}"
                )
                wait = 60
            self._wake.wait(wait)
            self._wake.clear()

    def _learn(self, basis: str) -> dict[str, Any]:
        self.doing = "Encoding the cases"
        job, batches, labels = self._job, self._job.batches, self._labels()
        names = pl.Series([case for batch in batches for case in batch.case_ids])
        frame = pl.concat([batch.content.frame for batch in batches], how="diagonal")[self.reading.columns]
        is_first = names.is_first_distinct()
        cases = names.filter(is_first).to_list(), frame.filter(is_first), job.media.folder
        task = worker.Task(job.path, *cases, labels, self.reading.encoder, job.policy.confidence)
        result: worker.Result = self._process.call(worker.score, task, self._note_progress)

        self.doing = "Fitting a model, and testing it on the audits"
        scores = Scores(task.case_ids, result.scores, list(labels))
        fit = self._refitter.run(scores) if result.can_be_tested else Fit(None, {"gain": {}})
        if "error" in fit.report:
            raise ValueError(fit.report["error"])
        gain = fit.report["gain"].get("expert_alone")
        with job.reading() as store:
            measured, are_shown = compare(store).gain, bool(job.advisor and job.advisor.narrows)
        permitted = [permissions.on_shortlists(gain and Estimate(**gain), measured, are_shown)]
        if task.confidence is not None:
            permitted.append(permissions.on_closing(result.closing, task.confidence))

        self.doing = "Bringing the queue up to date"
        return {
            "effect": self._serve(scores, fit.identity, task.confidence, *permitted),
            "agreement": result.agreement and result.agreement._asdict(),
            "compared": result.n_compared,
            "accuracy": result.accuracy and result.accuracy._asdict(),
            "gain": gain,
            "verdict": " ".join(each.words for each in permitted),
            "wants_audits": any(each.wants_audits for each in permitted),
            "counts": Counts(*result.learnt_from, basis),
            "warnings": result.warnings,
        }

    def _serve(
        self,
        scores: Scores,
        model: str | None,
        confidence: float | None,
        shortlists: Permission,
        closing: Permission | None = None,
    ) -> str:
        """Under --confidence, a model weighs the picks even where the experts see all labels."""
        job, model = self._job, model if shortlists.is_allowed or closing else None
        with job.changing:
            if job.policy.is_learning_paused:
                self._is_dropped = True
                raise Refused("Learning was paused.")
            if not job.policy.labels.are_named_by(scores.labels):
                raise Refused("The labels have changed since these scores were made.")
            if not (model or job.advisor):
                return ""
            policy = with_scores(job, scores).choosing(model=model)
            limits = [
                model,
                shortlists.is_allowed,
                confidence if closing and closing.is_allowed else math.inf,
            ]
            policy = replace(policy, trusted_on=[model, policy.scores_version], limits=limits)
            served = model and job.model_of(model)
            words = (
                f"Took new scores from learning, and went on with {served.name if served else 'all labels'}."
            )
            return job.apply(Change(words, policy, can_be_undone=False)).words

    def _labels(self) -> dict[str, str]:
        policy = self._job.policy
        return {label: policy.wording.descriptions.get(label, "") for label in policy.labels.present}

    def _note_progress(self, done: float, total: float | None) -> None:
        if self._is_dropped:  # The pause came before the process had started.
            self._process.kill()
        self.doing = f"Encoding the cases: {done / total:.0%}" if total else "Learning from the answers"


@lru_cache(maxsize=1)
def _digest(contents: tuple[Content, ...]) -> list[int]:
    return [int(content.frame.hash_rows().sum()) for content in contents]
