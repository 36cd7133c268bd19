"""Handing cases to experts and taking their answers. Each step is one transaction of index look-ups."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from shortlist.review.job import Job
from shortlist.review.outcome import BY_THE_LEAD, NO_ADVICE, Advice, all_answers, outcome, standing_answers
from shortlist.review.policy import POSTED_FROM
from shortlist.review.refusals import Paused, Refused
from shortlist.review.store import Store

# No more cases than this are left waiting for a more skilled expert.
_MOST_PASSED_OVER = 10


class Turn(NamedTuple):
    ticket: str
    case_id: str
    labels: list[str]


class LastAnswer(NamedTuple):
    ticket: str
    label: str | None
    """None for a flag."""
    none_fits: bool
    suggestion: str | None


class Desk(NamedTuple):
    """What lies before one expert."""

    name: str
    turn: Turn | None
    last: LastAnswer | None
    own_answers: int
    answered: int
    wanted: int


class _Booking(NamedTuple):
    """The case that an expert will get next if it is still free. It takes no slot, and is not stored."""

    case: int
    ticket: str


class Desks:
    _store: Store

    def __init__(self, job: Job) -> None:
        self.job, self._revision = job, job.revision
        self._bookings: dict[int, _Booking] = {}
        self._resume_at: dict[int, int] = {}
        """No case before this place in the queue has a slot for the person."""

    def desk(self, name: str) -> Desk:
        """Return the case that this expert holds, or else the first that has a slot for them."""
        with self._step(name) as person:
            store, policy = self._store, self.job.policy
            held, last = self._held(person) or self._take_next(person), self._last_answer(person)
            name, own_answers = store.turns.name_and_answers(policy.experts_of(person))
            now, case = policy.labels.now, held and store.cases.name_of(held["case_id"])
            return Desk(
                policy.people[person].name if person in policy.people else name,
                Turn(held["ticket"], case, list(self._shown(held))) if held and case else None,
                last
                and LastAnswer(
                    last["ticket"], now(last["label"]), last["none_fits"], now(last["suggestion"])
                ),
                own_answers,
                *store.outcomes.progress(),
            )

    def answer(self, name: str, ticket: str, label: str | None) -> None:
        """Record a pick, or with None "Can't tell", and line up the next case. A repeat changes nothing."""
        with self._step(name) as person:
            turn, pick = self._own_turn(person, ticket), self.job.policy.labels.now(label)
            if label is not None and pick not in self._shown(turn):
                raise Refused("That label was not among those shown.", 422)
            self._record(person, turn, (pick, False, None))

    def suggest(self, name: str, ticket: str, label: str | None, note: str | None = None) -> None:
        """Record "None fits", with the right label if the expert named one.

        One who looks past a shortlist at all labels, and ends at one of the shortlist's with no note, has
        simply picked it.
        """
        with self._step(name) as person:
            turn, labels = self._own_turn(person, ticket), self.job.policy.labels
            label, shown = labels.now(label), self._shown(turn)
            is_pick = label in shown and len(shown) < len(labels.present) and note is None
            self._record(person, turn, (label, False, None) if is_pick else (None, True, label), note)

    def undo(self, name: str, ticket: str) -> None:
        """Take back the expert's last answer and show its case again. A repeat changes nothing."""
        with self._step(name) as person:
            turn, last = self._own_turn(person, ticket), self._last_answer(person)
            if turn["state"] == "undone":
                return
            if not last or last["id"] != turn["id"]:
                raise Refused("Only your last answer can be undone.")
            self._put_back(self._held(person))
            self._store.turns.set_state(turn["id"], "undone")
            self.job.refresh(turn["case_id"])
            self._offer_again(turn["case_id"])
            self._store.turns.hold_again(secrets.token_hex(16), turn["id"], person, *self._from_now())

    def keep(self, name: str, ticket: str) -> None:
        """Extend the hold of an expert who is still at work on the case."""
        with self._step(name) as person:
            if (held := self._held(person)) and held["ticket"] == ticket:
                self._store.turns.extend(held["id"], self._from_now()[1])

    def leave(self, name: str) -> None:
        with self._step(name, even_if_paused=True) as person:
            self._put_back(self._held(person))

    def book_next(self, name: str) -> str | None:
        """Set aside the case after the one held, so that its images can be fetched early, by this ticket."""
        with self._step(name) as person:
            if not (self._held(person) and (case := self._next_case(person))):
                return None
            if person not in self._bookings or self._bookings[person].case != case:
                self._bookings[person] = _Booking(case, secrets.token_hex(16))
            return self._bookings[person].ticket

    def case_of(self, ticket: str) -> str | None:
        with self.job.writing() as store:
            booked = (booking.case for booking in self._bookings.values() if booking.ticket == ticket)
            turn = store.turns.with_ticket(ticket)
            return store.cases.name_of(turn["case_id"] if turn else next(booked, None))

    @contextmanager
    def _step(self, name: str, even_if_paused: bool = False) -> Iterator[int]:
        """Begin a transaction, return abandoned cases to the queue, and yield the person's id."""
        with self.job.writing() as self._store:
            policy = self.job.policy
            if self._revision != self.job.revision:
                self._revision, self._resume_at = self.job.revision, {}
            for turn in self._store.turns.holds(until=self.job.clock()):
                self._put_back(turn)
            person = self._store.turns.enrol(name, policy)
            if person in policy.people and not (policy.people[person].may_work or even_if_paused):
                raise Paused("The lead has paused your work, so nothing was recorded.", 403)
            try:
                yield person
            except BaseException:
                self._resume_at.clear()  # The steps that moved it on are being rolled back.
                raise

    def _record(
        self,
        person: int,
        turn: sqlite3.Row,
        answer: tuple[str | None, bool, str | None],
        note: str | None = None,
    ) -> None:
        job, case, now = self.job, turn["case_id"], self.job.policy.labels.now
        if turn["state"] == "undone":
            raise Refused(
                "You undid your answer on that page, so this one was not recorded. Answer again here."
            )
        if turn["state"] not in ("held", "lapsed"):
            if (now(turn["label"]), turn["none_fits"], now(turn["suggestion"])) != answer:
                raise Refused("You had already answered that case; this second answer was not recorded.")
            return
        if turn["state"] == "lapsed":
            self._retake(person, case)
        self._store.turns.record(turn["id"], answer, note, job.clock())
        job.touched.update(self._store.outcomes.reach(turn, job.clock()))
        job.refresh(case)
        job.touched.update(self._store.outcomes.reach_the_end(job.clock()))
        self._offer_again(case)
        if not self._held(person):
            self._take_next(person)

    def _retake(self, person: int, case: int) -> None:
        """A late answer still counts if nobody else has had its slot."""
        if (held := self._held(person)) and held["case_id"] == case:
            self._put_back(held)
        if not self._store.outcomes.has_slot(person, self.job.policy.experts_of(person), case):
            raise Refused(
                "That case was taken over or closed while you were away, so your answer was not recorded."
            )

    def _held(self, person: int) -> sqlite3.Row | None:
        """A hold ends once the lead has decided the case, or has taken it out of the queue."""
        for turn in self._store.turns.holds(self.job.policy.experts_of(person)):
            if self._is_for_experts(turn["case_id"]):
                return turn
            self._put_back(turn)
        return None

    def _is_for_experts(self, case: int) -> bool:
        now = self._store.outcomes.one(case)
        return now is not None and now.position is not None and now.state not in BY_THE_LEAD

    def _own_turn(self, person: int, ticket: str) -> sqlite3.Row:
        turn = self._store.turns.with_ticket(ticket)
        if not turn or self.job.policy.person_of(turn["expert_id"]) != person:
            raise Refused("That case was not shown to you, so nothing was recorded.")
        return turn

    def _last_answer(self, person: int) -> Any:
        """Return the answer that may be undone: the latest, unless the lead has since dealt with it."""
        policy = self.job.policy
        last = self._store.turns.last_answer(policy.experts_of(person))
        if not last or not self._is_for_experts(last["case_id"]):
            return None
        answers = all_answers(self._store.cases.read([last["case_id"]])[0], policy)
        return last if any(each.turn == last["id"] and each.status == "stands" for each in answers) else None

    def _shown(self, turn: sqlite3.Row) -> tuple[str, ...]:
        return self.job.policy.labels.shown(self._store.turns.shown_in(turn))

    def _next_case(self, person: int) -> int | None:
        """Return the case booked for this person; else the first not meant for another; else the first."""
        advisor = self.job.advisor
        routes = bool(self.job.policy.own_shortlists and advisor and advisor.confidence)
        experts, first = self.job.policy.experts_of(person), self._resume_at.get(person, 0)
        if not (
            free := self._store.outcomes.free(
                person, experts, first, len(self._bookings) + 1 + routes * _MOST_PASSED_OVER
            )
        ):
            self._resume_at[person] = POSTED_FROM + self._store.cases.last_number() + 1
            return None
        self._resume_at[person] = free[0]["position"]
        own, booked = self._bookings.get(person), {booking.case for booking in self._bookings.values()}
        cases = [case for case, _ in free]
        booked |= self._better_for_others(person, cases) if routes else set()
        return min(cases, key=lambda case: (own is None or case != own.case, case in booked))

    def _better_for_others(self, person: int, numbers: list[int]) -> set[int]:
        """Return the cases, still in doubt after an answer, on which a colleague at work would tell more."""
        store, policy, advisor = self._store, self.job.policy, self.job.advisor
        doubtful = [each for each in store.outcomes.of(numbers).values() if each.experts and each.confidence]
        if not (doubtful and advisor):
            return set()
        cases, name = store.cases.read([each.number for each in doubtful]), self._name_of(person)
        at_work = [
            name,
            *(self._name_of(policy.person_of(turn["expert_id"])) for turn in store.turns.holds()),
        ]
        answers = [standing_answers(case, policy) for case in cases]
        best = advisor.experts_for(store.scores.of([case.number for case in cases], policy), answers, at_work)
        return {
            case.number
            for case, own, expert in zip(cases, answers, best, strict=True)
            if expert not in (name, *(answer.expert for answer in own))
        }

    def _take_next(self, person: int) -> sqlite3.Row | None:
        case, booking = self._next_case(person), self._bookings.pop(person, None)
        if case is None:
            return None
        ticket = booking.ticket if booking and booking.case == case else secrets.token_hex(16)
        self._store.turns.hold(ticket, case, person, self.job.policy.labels.present, *self._from_now())
        if self.job.policy.own_shortlists and (own := self._own_advice(case, person)).shortlist:
            self._store.turns.show(ticket, own.shortlist, own.forecast)
        return self._store.turns.with_ticket(ticket)

    def _own_advice(self, number: int, person: int) -> Advice:
        store, policy, advisor = self._store, self.job.policy, self.job.advisor
        if advisor is None:
            return NO_ADVICE
        (case,), name = store.cases.read([number]), self._name_of(person)
        answers = standing_answers(case, policy)
        (advice,) = advisor.for_expert(name).advise([case], [answers], store.scores.of([number], policy))
        return outcome(case, answers, policy, advice).advice

    def _name_of(self, person: int) -> str:
        people = self.job.policy.people
        return people[person].name if person in people else self._store.turns.name_and_answers([person])[0]

    def _from_now(self) -> tuple[float, float]:
        return (now := self.job.clock()), now + 60 * self.job.policy.hold_minutes

    def _put_back(self, turn: sqlite3.Row | None) -> None:
        if turn:
            self._store.turns.set_state(turn["id"], "lapsed")
            self._bookings.pop(turn["expert_id"], None)
            self._offer_again(turn["case_id"])

    def _offer_again(self, case: int) -> None:
        """If the case wants an answer, have every expert look for their next from its place on."""
        now = self._store.outcomes.one(case)
        if now and now.position is not None and now.picks + now.flags < now.wanted:
            self._resume_at = {person: min(place, now.position) for person, place in self._resume_at.items()}
