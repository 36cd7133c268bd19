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

from shortlist.base.messages import counted, log
from shortlist.certifying.statement import headline
from shortlist.classifying.scoring import LEARNER_VERSION
from shortlist.files.content import Content
from shortlist.learning.intervals import Estimate
from shortlist.review.actions.models import with_scores
from shortlist.review.advice import MIN_TRUTHS
from shortlist.review.change import Change
from shortlist.review.intake import score_the_waiting
from shortlist.review.job import Job
from shortlist.review.learn import permissions, worker
from shortlist.review.learn.own_process import OwnProcess
from shortlist.review.learn.permissions import Permission
from shortlist.review.learn.reading import Reading
from shortlist.review.learn.refit import Fit, Refitter
from shortlist.review.refusals import Refused
from shortlist.review.scores import Scores
from shortlist.review.store import Store
from shortlist.review.views.accuracy import compare
from shortlist.review.views.overview import Need
from shortlist.review.views.plan import PROPOSED_DRAW, PlannedRound
from shortlist.review.views.promise import RISK, Promise

# A round is due once the answers or the audits have grown by this share, and by at least so many.
_GROWTH, _FEWEST_ANSWERS, _FEWEST_AUDITS = 0.25, 25, 10
_SECONDS_BETWEEN_LOOKS = 1.0
_STARTING = "Starting to learn"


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


class Status(NamedTuple):
    """What the lead's pages say of learning just now."""

    doing: str | None
    error: str | None
    planned: PlannedRound | None
    audits_wanted: int


def read_rounds(store: Store, most: int = -1) -> list[dict[str, Any]]:
    """Return their reports, the latest first."""
    return [each | {"counts": Counts(*each["counts"])} for each in store.models.rounds(most)]


class Learner:
    def __init__(self, job: Job, refitter: Refitter, reading: Reading) -> None:
        self._job, self._refitter, self.reading = job, refitter, reading
        self._process, self._wake, self._is_dropped = OwnProcess("classifier"), threading.Event(), False
        self._exporter, self._exporting = OwnProcess("classifier"), threading.Lock()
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
            self._exporter.close()
            self._wake.set()
            thread.join()

    def drop_round(self) -> None:
        self._is_dropped = True
        self._process.kill()

    def ask_for_round(self) -> None:
        """It begins whether or not one is due."""
        self._is_asked, self.doing = True, self.doing or _STARTING
        self._wake.set()

    def counts(self, store: Store) -> Counts:
        policy, cases = store.policy, _digest(tuple(batch.content for batch in self._job.batches))
        set_aside = sorted(
            (expert, each.aside_until) for expert, each in policy.people.items() if each.aside_until
        )
        goal = policy.is_planning and policy.goal
        basis = (
            LEARNER_VERSION,
            cases,
            self._labels(),
            self.reading.digest,
            policy.confidence,
            set_aside,
            goal,
        )
        return Counts(*worker.count_answers(store), hashlib.sha256(ascii(basis).encode()).hexdigest())

    def model_file(self) -> bytes:
        """Learn from every answer so far, and return a model that holds the classifier."""
        with self._exporting:
            return self._exporter.call(worker.model_file, self._task())

    def audits_wanted(self, store: Store) -> int:
        """Return how many audits the last round still asks for. It waits for twice as many answers."""
        policy, (last, *_) = store.policy, read_rounds(store, 1) or [{}]
        if not last.get("audits_wanted") or policy.is_learning_paused or policy.is_planning:
            return 0
        (answers, audits), in_all = worker.count_answers(store), last["counts"].audits + last["audits_wanted"]
        more = min(in_all - audits, len(store.outcomes.to_audit()))
        is_time = answers >= 2 * in_all and store.outcomes.states(in_queue=True)["open"] > more
        return max(more, 0) if is_time else 0

    def needs(self, store: Store) -> Iterator[Need]:
        policy, (last, *_) = store.policy, read_rounds(store, 1) or [{}]
        if "error" in last and not policy.is_learning_paused:
            yield Need(2, "Learning has failed", last["error"], "lead/learning", "See why")
        if wanted := self.audits_wanted(store):
            title = f"Learning needs {counted(wanted, 'more audit')}"
            yield Need(2, title, last["verdict"], "lead/audit", "Audit")
        if (planned := PlannedRound.now(store)) and not planned.is_over:
            yield Need(2, planned.task, f"{planned.reason} {planned.forecast}", "lead/results", "Go on")
        elif policy.is_planning:
            reason = "It begins once the classifier has learnt from your answers."
            yield Need(1, "The next round is not ready yet", reason, "lead/results", "See the progress")
        elif not policy.draw:
            reason = "The app then chooses the cases that you label, and ends with a promise of it."
            yield Need(1, "Name the accuracy that you need", reason, "lead/results", "Name it")
        elif not ((progress := Promise(store).progress) and progress.proof.is_finished):
            reason = "The page Results says what is left to do."
            yield Need(
                2,
                "The promise does not hold yet" if progress else "The promise is withdrawn",
                reason,
                "lead/results",
                "Go on",
            )
        else:
            yield Need(1, "The promise holds", headline(progress.proof, RISK), "lead/results", "Download")

    def status(self, store: Store) -> Status:
        last, planned = next(iter(read_rounds(store, 1)), {}), PlannedRound.now(store)
        doing = self.doing or (_STARTING if self.is_due(store) else None)
        return Status(
            None if store.policy.is_learning_paused else doing,
            last.get("error"),
            None if planned is None or planned.is_over else planned,
            self.audits_wanted(store),
        )

    def is_due(self, store: Store) -> bool:
        counts, (last, *_) = self.counts(store), read_rounds(store, 1) or [{}]
        if not last or counts.basis != last["counts"].basis:
            return True
        answers, audits = counts.wanted_after(last["counts"])
        if (planned := PlannedRound.now(store)) is None:
            return min(answers, audits) <= 0
        # The labels that are to be fixed must rest on the experts' last answers too.
        is_behind = planned.step.purpose == "audit" and counts.answers != last["counts"].answers
        have_finished = not store.outcomes.states(in_queue=True)["open"]
        return planned.is_over or answers <= 0 or (is_behind and have_finished)

    def learn_if_due(self) -> None:
        with self._job.reading() as store:
            counts, is_due = self.counts(store), self.is_due(store)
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
            if draw := report.pop("proposed_draw", None):
                store.changes.keep_draw(PROPOSED_DRAW, self._job.clock(), *draw)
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

    def _task(self) -> worker.Task:
        job, batches, columns = self._job, self._job.batches, self.reading.columns
        names = pl.Series([case for batch in batches for case in batch.case_ids])
        frame, is_first = (
            pl.concat([batch.content.frame for batch in batches], how="diagonal"),
            names.is_first_distinct(),
        )
        with job.reading() as store:
            # One that closed at once teaches nothing, but a promise must cover it.
            every = [name for name, _ in store.arrivals.all_fields()] if job.policy.is_planning else None
            posted = (every or store.arrivals.for_people()) if self.reading.encoder else []
        cases = names.filter(is_first).to_list() + posted, frame.filter(is_first)[columns], job.media.folder
        return worker.Task(job.path, *cases, self._labels(), self.reading, job.policy.confidence)

    def _learn(self, basis: str) -> dict[str, Any]:
        self.doing, job, task = "Encoding the cases", self._job, self._task()
        result: worker.Result = self._process.call(worker.score, task, self._note_progress)

        self.doing = "Fitting a model, and testing it on the audits"
        scores, n_tested = (
            Scores(task.case_ids, result.classifier[1].scores, list(task.labels)),
            result.n_tested,
        )
        fit = (
            self._refitter.run(scores, result.classifier)
            if n_tested >= MIN_TRUTHS or result.closing
            else Fit(None, {"gain": {}})
        )
        if "error" in fit.report:
            raise ValueError(fit.report["error"])
        gain, counts = fit.report["gain"].get("expert_alone"), Counts(*result.learnt_from, basis)
        with job.reading() as store:
            measured, are_shown = compare(store).gain, bool(job.advisor and job.advisor.narrows)
            n_open = store.outcomes.states(in_queue=True)["open"]
        permitted = [permissions.on_shortlists(gain and Estimate(**gain), measured, are_shown, n_tested)]
        if task.confidence is not None:
            permitted.append(permissions.on_closing(result.closing, task.confidence, n_tested))
        permitted = [each.asking(n_tested, n_open, counts.wanted_after(counts)[1]) for each in permitted]

        self.doing = "Bringing the queue up to date"
        return {
            "effect": self._serve(scores, fit.identity, task.confidence, *permitted),
            "agreement": result.agreement and result.agreement._asdict(),
            "compared": result.n_compared,
            "accuracy": result.accuracy and result.accuracy._asdict(),
            "gain": gain,
            "verdict": " ".join(each.words for each in permitted),
            "audits_wanted": max(each.audits for each in permitted),
            "counts": counts,
            "warnings": result.warnings,
            "sources": result.sources,
            "plan": result.plan,
            "proposed_draw": result.proposed_draw and (scores.labels, result.proposed_draw),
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
            words = job.apply(Change(words, policy, can_be_undone=False)).words
            score_the_waiting(job)  # Those that came during the round.
            return words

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
