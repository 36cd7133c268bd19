"""The job being served, and the one way in which it changes while the experts work."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import polars as pl

from shortlist.files.content import Content
from shortlist.review.advice import Advisor, ServedModel
from shortlist.review.change import Change, Receipt, in_words, move_of
from shortlist.review.facts import Verdict, turns_of
from shortlist.review.inputs import Media
from shortlist.review.outcome import NO_ADVICE, Outcome, outcome, standing_answers, verdict_on
from shortlist.review.policy import Person, Policy
from shortlist.review.scores import Scores
from shortlist.review.store import Store, snapshot
from shortlist.review.store.copies import check_whole, marked_as_served
from shortlist.review.store.opening import open_for_serving, sole_server

Items = TypeVar("Items", bound=Sequence)
_SLICE = 500
# Up to this many outcomes are written in the change's own transaction. More become a new generation.
_MOST_IN_PLACE = 2000


class Batch(NamedTuple):
    case_ids: list[str]
    content: Content


class Job:
    def __init__(
        self, path: Path, labels: list[str], media: Media, clock: Callable[[], float] = time.time
    ) -> None:
        """Open the database as its only server. `starting.start` then gives it the command's cases."""
        self.path, self.media, self.clock = path, media, clock
        with ExitStack() as opened:
            opened.enter_context(sole_server(path))
            check_whole(path)
            connection = opened.enter_context(closing(open_for_serving(path, labels)))
            opened.enter_context(marked_as_served(connection, path))
            self._opened = opened.pop_all()
        self._store, self._lock = Store(connection), threading.RLock()
        self.changing = threading.RLock()
        """Held by whoever works out a change, from reading the present state to putting it in force."""
        with self.writing() as store:
            self.policy, self.made_token = store.changes.policy(), store.lead_token()
        self.advisor: Advisor | None = None
        self.given_model: ServedModel | None = None
        self.contents: dict[int, Batch] = {}
        """By the batch's number, with 0 for the command's files."""
        self.learns = False
        """Whether the app makes its own scores and models, so that the lead need not."""
        self.revision = 0
        """It rises with every change."""
        self.touched: set[int] = set()
        """The cases whose facts an expert has moved since a draft last looked."""
        self._scoring: tuple[object, ServedModel | None] = None, None

    def close(self) -> None:
        with self._lock:
            self._opened.close()

    @contextmanager
    def writing(self) -> Iterator[Store]:
        """Yield the store for one transaction, with no expert's step in between."""
        with self._lock, self._store.transaction():
            yield self._store

    def reading(self) -> AbstractContextManager[Store]:
        """Open the store as it stands at one moment. Nobody waits for it."""
        return snapshot(self.path)

    @property
    def batches(self) -> list[Batch]:
        """Those in the queue, beginning with the command's files."""
        numbers = [
            number for number in range(self.policy.last_batch + 1) if number not in self.policy.removed
        ]
        for number in set(numbers) - self.contents.keys():
            with self.writing() as store:
                case_ids, table = store.cases.content_of(number)
            content = Content(case_ids, pl.read_parquet(table), self.media.folder, self.media.origins)
            self.contents[number] = Batch(case_ids, content)
        return [self.contents[number] for number in numbers]

    def content_of(self, case: str) -> Content | None:
        return next((batch.content for batch in self.batches if case in batch.content), None)

    def scoring_model(self, policy: Policy) -> ServedModel | None:
        """Return the model whose classifier makes the present scores of posted cases, if there is one.

        It need not be running: a refit holds no classifier, and a change of labels stops any model.
        """
        key = policy.model, policy.flags.get("model"), policy.trusted_on, policy.scores_version
        if (known := self._scoring)[0] != key:
            named = dict.fromkeys([policy.model, (policy.trusted_on or [None])[0], policy.flags.get("model")])
            models = filter(None, (self.model_of(identity) for identity in named if identity))
            fit = (each for each in models if each.reads_cases and each.is_for_the_scores_of(policy))
            known = self._scoring = key, next(fit, None)
        return known[1]

    def model_of(self, identity: str) -> ServedModel | None:
        """Return None if neither the database nor the command has the model's file."""
        if self.advisor and self.advisor.model.identity == identity:
            return self.advisor.model
        with self.writing() as store:
            kept = store.models.one(identity)
        if self.given_model and self.given_model.identity == identity:
            model = self.given_model
        elif kept and kept["file"]:
            model = ServedModel.from_bytes(kept["name"], kept["file"])
        else:
            return None
        return replace(model, scores_version=kept["scores_version"], truths=kept["truths"])

    def advisor_for(self, policy: Policy) -> Advisor | None:
        if policy is self.policy:
            return self.advisor
        model = self.model_of(policy.model) if policy.model and policy.scores_from else None
        return Advisor(model, policy) if model and policy.labels.are_named_by(model.labels) else None

    def write_scores(self, version: int, scores: Scores, replace: bool = True) -> None:
        """Store scores ahead of the change that puts their version, or their cases, in force."""
        for rows in slices(range(len(scores.case_ids)), min(4 * _SLICE, 200_000 // len(scores.labels))):
            with self.writing() as store:
                store.scores.add(version, scores, rows, replace)

    def drop_scores(self, but: Sequence[int]) -> None:
        with self.writing() as store:
            versions, last = set(store.scores.versions()) - set(but), store.cases.last_number()
        for version in versions:
            for numbers in slices(range(1, last + 1), 4 * _SLICE):
                with self.writing() as store:
                    store.scores.drop(version, numbers)

    def refresh(self, *cases: int) -> "Draft":
        """Bring outcomes into line with an expert's or a program's step, within that step's transaction."""
        draft, store = Draft(self, Change("", self.policy), cases), self._store
        store.outcomes.write(store.outcomes.generation(), list(draft.outcomes.values()))
        if draft.posted:
            store.cases.add_verdicts(0, [each for each in draft.kept.items() if each[0] in draft.posted])
            store.arrivals.note_changed(draft.changed_results(), self.clock())
        self.touched.update(cases)
        return draft

    def draft(self, change: Change) -> "Draft":
        """Work out what a change would do. Hold `changing` until it is applied or given up."""
        old, new = self.policy, change.policy
        with self.writing() as store:
            self.touched.clear()
            if new.basis != old.basis:
                is_whole, cases = True, set(range(1, store.cases.last_number() + 1))
            else:
                batches = (old.removed.keys() ^ new.removed.keys()) | {
                    *range(old.last_batch + 1, new.last_batch + 1)
                }
                experts = _changed_experts(old, new, "names", "same_as", "aside_until")
                undone = store.cases.of_change(change.undoes) if change.undoes else ()
                is_whole, cases = False, {*change.rulings, *undone}
                cases.update(
                    store.cases.in_batches(batches), store.cases.answered(experts) if experts else ()
                )
        return Draft(self, change, sorted(cases), is_whole=is_whole)

    def apply(self, change: "Change | Draft", request: str | None = None) -> Receipt:
        """Make a change, whole or not at all. `request` is a digest of what asked for it."""
        with self.changing:
            draft = change if isinstance(change, Draft) else self.draft(change)
            if draft.is_idle:
                self.advisor, receipt = draft.advisor, Receipt(draft.change.report)
            else:
                receipt = self._commit(draft, request)
            self._repeat(lambda store: store.outcomes.reach_the_end(self.clock(), 4 * _SLICE))
            self._repeat(lambda store: store.outcomes.drop_some_unused(4 * _SLICE))
        return receipt

    def _commit(self, draft: "Draft", request: str | None) -> Receipt:
        change, new = draft.change, draft.change.policy
        with self.writing() as store:
            number, generation = store.changes.last_number() + 1, store.outcomes.generation()
            store.cases.drop_verdicts(number)
        unwritten = list(draft.outcomes)
        if len(unwritten) > _MOST_IN_PLACE:
            generation, unwritten = self._stage(draft, number), []
        with self._lock:
            with self.writing() as store:
                draft.work_out(touched := self._take_touched())
                draft.write(store, number, generation, sorted({*unwritten, *touched}))
                store.outcomes.put_in_force(generation)
                effect = "" if change.is_routine else draft.effect(is_done=True)
                words, now = " ".join(filter(None, [change.report, effect, change.caution])), self.clock()
                replaced = store.changes.write_policy(self.policy, new)
                store.changes.add(now, words, (change.is_routine, change.can_be_undone), replaced, request)
                store.cases.add_rulings(number, change.rulings)
                store.arrivals.note_changed(draft.changed_results(), now)
                if change.undoes:
                    store.changes.mark_undone(change.undoes, now)
                if draft.is_whole:
                    model = (draft.advisor.model.identity, draft.advisor.confidence) if draft.advisor else ()
                    store.changes.begin_stretch(now, new, *model)
                leaving = _changed_experts(self.policy, new, "same_as", "link", "is_paused", "aside_until")
                for turn in store.turns.holds(leaving):
                    store.turns.set_state(turn["id"], "lapsed")
            self.policy, self.advisor, self.revision = new, draft.advisor, self.revision + 1
        return Receipt(words, number if change.can_be_undone else None)

    def _stage(self, draft: "Draft", number: int) -> int:
        """Write a whole generation of outcomes beside the one in force, and return its number."""
        self._repeat(lambda store: store.outcomes.drop_some_unused(4 * _SLICE))
        with self.writing() as store:
            last = store.cases.last_number()
        for numbers in slices(range(1, last + 1), 2 * _SLICE):
            with self.writing() as store:
                store.outcomes.copy(number, [case for case in numbers if case not in draft.outcomes])
                draft.write(store, number, number, [case for case in numbers if case in draft.outcomes])
        for _ in range(3):  # Each pass is shorter, and so leaves less for the last transaction.
            for touched in slices(self._take_touched(), _SLICE):
                draft.work_out(touched)
                with self.writing() as store:
                    draft.write(store, number, number, touched)
        return number

    def _take_touched(self) -> list[int]:
        with self._lock:
            touched, self.touched = self.touched, set()
        return sorted(touched)

    def _repeat(self, step: Callable[[Store], object]) -> None:
        while True:
            with self.writing() as store:
                if not step(store):
                    return
            _pause()


class Draft:
    """What a change makes of each case that it bears on. Working it out writes nothing."""

    def __init__(self, job: Job, change: Change, cases: Sequence[int], is_whole: bool = False) -> None:
        self._job, self.change, self.is_whole = job, change, is_whole
        self.advisor = job.advisor_for(change.policy)
        self.is_idle = change.policy == job.policy and not (change.rulings or change.undoes)
        self.outcomes: dict[int, Outcome] = {}
        self._moves: dict[int, str | None] = {}
        self.kept: dict[int, Verdict] = {}
        """The verdicts that become facts."""
        self.posted: dict[int, bool] = {}
        """The posted cases, each with whether its state or label changes."""
        self.sure_of: dict[int, str] = {}
        """The labels of which the model is sure among those, even where the control keeps a case open."""
        self._fitted_on: set[int] = set()
        for part in slices(cases, _SLICE):
            self.work_out(part)

    def effect(self, is_done: bool = False) -> str:
        return in_words(Counter(self._moves.values()), is_done)

    def changed_results(self) -> list[int]:
        return [case for case, has_changed in self.posted.items() if has_changed]

    def work_out(self, numbers: Sequence[int]) -> None:
        policy, advisor = self.change.policy, self.advisor
        with self._job.writing() as store:
            cases, earlier = store.cases.read(numbers), store.outcomes.of(numbers)
            scores = store.scores.of([case.number for case in cases], policy) if advisor else None
        cases = [self.change.facts_of(case) for case in cases]
        answers, advice = [standing_answers(case, policy) for case in cases], [NO_ADVICE] * len(cases)
        if advisor and scores is not None and cases:
            if self.is_whole:
                advisor.check([case.name for case in cases], scores)
            advice = advisor.advise(cases, answers, scores)
            if self.is_whole or policy.last_batch != self._job.policy.last_batch:
                self._fitted_on.update(cases[row].number for row in advisor.fitted_on(scores).nonzero()[0])
        for case, own, advised in zip(cases, answers, advice, strict=True):
            before = earlier.get(case.number)
            self.kept.pop(case.number, None)
            if advised.verdict and advised.verdict.judge is None:
                self.kept[case.number] = advised.verdict
            elif before and (last := before.advice.verdict) and not (advised.verdict or self.change.undoes):
                # A model that no longer weighs the case leaves its verdict, so closed cases stay closed.
                longer = case._replace(verdicts=[*case.verdicts, (0, last)])
                if verdict_on(longer, own) != verdict_on(case, own):
                    self.kept[case.number], case = last, longer
            after = self.outcomes[case.number] = outcome(case, own, policy, advised)
            if before and (before.position is not None or before.state != "open"):
                self._moves[case.number] = move_of(before, after, policy)
            if case.is_posted:
                self.posted[case.number] = not before or (before.state, before.label) != (
                    after.state,
                    after.label,
                )
                if advised.verdict and advised.verdict.is_sure:
                    self.sure_of[case.number] = advised.verdict.label
                # A program may act on its label, so no later model may change that.
                if after.team_label is not None and (advised.verdict or not after.advice.verdict):
                    majority = Verdict(turns_of(own), after.team_label, None, True, None, None)
                    self.kept[case.number] = advised.verdict or majority

    def write(self, store: Store, number: int, generation: int, cases: Sequence[int]) -> None:
        store.outcomes.write(generation, [self.outcomes[case] for case in cases])
        store.cases.drop_verdicts(number, cases)
        store.cases.add_verdicts(number, [(case, self.kept[case]) for case in cases if case in self.kept])
        if self.advisor:
            store.models.note_fitted_on(self.advisor.model.identity, self._fitted_on.intersection(cases))


def slices(items: Items, size: int) -> Iterator[Items]:
    for start in range(0, len(items), size):
        if start:
            _pause()
        yield cast(Items, items[start : start + size])


def _pause() -> None:
    time.sleep(0.001)  # A lock goes to whoever asks next, so a waiting expert must get the chance.


def _changed_experts(old: Policy, new: Policy, *aspects: str) -> list[int]:
    """Return the experts of whom one of these aspects differs, with all who are merged into them."""

    def of(policy: Policy, expert: int) -> list[object]:
        person = policy.people.get(expert, Person([]))
        return [person.names[1:] if aspect == "names" else getattr(person, aspect) for aspect in aspects]

    changed = [
        expert for expert in old.people.keys() | new.people.keys() if of(old, expert) != of(new, expert)
    ]
    return [each for expert in changed for each in new.experts_of(expert)]
