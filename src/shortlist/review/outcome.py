"""The one account of a case: its state, its label and what it needs next, from its facts and the policy."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from shortlist.review.facts import Answer, Case, Ruling, Verdict, turns_of
from shortlist.review.policy import Policy

FOR_THE_LEAD = ("flagged", "tied", "doubtful")
BY_THE_LEAD = ("resolved", "audited")
STATE_NAMES = {
    "open": "Open",
    "picked": "Labelled by experts",
    "confident": "Closed as sure enough",
    "settled": "Settled by the model",
    "tied": "Tied",
    "flagged": "Flagged",
    "doubtful": "Doubtful",
    "resolved": "Resolved by the lead",
    "audited": "Audited by the lead",
}


class Advice(NamedTuple):
    """What the running model makes of a case. The defaults are those of a case that no model reads."""

    arm: str = "cold_start"
    model: str | None = None
    shortlist: tuple[str, ...] | None = None
    """None for all labels."""
    forecast: float | None = None
    verdict: Verdict | None = None


NO_ADVICE = Advice()


class Outcome(NamedTuple):
    number: int
    position: int | None
    """Its place in the queue; None once it has left."""
    state: str
    label: str | None
    in_bulk: bool
    """Whether the lead resolved it as one of many, and so may not have looked at it."""
    team_state: str
    team_label: str | None
    """The state and the label that it would have without the lead's rulings."""
    leading: str | None
    """The label that the model or the most experts favour, even if the case is not closed."""
    picks: int
    agreeing: int
    flags: int
    experts: str
    """The people whose answers stand, as in ",1,4,"."""
    wanted: int
    """How many answers it asks for just now, with those that it has."""
    advice: Advice
    """What the next expert is shown, and the verdict that holds."""

    @property
    def confidence(self) -> float | None:
        """The model's confidence in `leading`, where it has weighed the case."""
        verdict = self.advice.verdict
        return verdict.confidence if verdict and verdict.judge else None


def outcome(case: Case, answers: Sequence[Answer], policy: Policy, advice: Advice = NO_ADVICE) -> Outcome:
    """`answers` are the case's standing answers, and `advice` is the running model's for those."""
    position, given = policy.position_of(case), len(answers)
    allowed = policy.experts_per_case
    if position is None:  # It stays as it was when it left the queue.
        allowed = policy.removed.get(case.batch or 0, case.experts_on_leaving)
    verdict = advice.verdict or verdict_on(case, answers)
    is_told = case.is_posted and advice.verdict is None
    if verdict and advice.arm == "control" and not (answers or was_passed(case) or is_told):
        # The control must get its share of the easy cases ahead, or it would hold hard ones alone.
        verdict = verdict._replace(is_sure=False) if verdict.judge else None
    likeliest = policy.labels.now(verdict.label) if verdict else None

    if verdict and verdict.model is None and case.is_posted:
        team_label, team_state = likeliest, "picked"
    elif verdict and verdict.is_sure:
        team_label, team_state = likeliest, "confident" if answers else "settled"
    elif given < max(allowed, 1):
        team_label, team_state = None, "open"
    elif verdict:
        team_label, team_state = None, "flagged" if answers[-1].pick is None else "doubtful"
    else:
        team_label, team_state = _by_majority(answers)

    label, state, ruling = team_label, team_state, final_word(case)
    if policy.takes_truth and not ruling and (state == "open" or not answers):
        ruling = _given_truth(case)
    if ruling:
        label = policy.labels.now(ruling.label)
        state = "audited" if ruling.purpose == "audited" else "resolved"

    wanted, shortlist = 0 if position is None else given, None
    if state == "open" and position is not None:
        wanted = given + 1 if advice.verdict else allowed
        if advice.shortlist:
            # A suggested label joins the set, or no later expert could agree with it.
            suggested = [answer.suggestion for answer in answers if answer.suggestion is not None]
            shortlist = policy.labels.in_order([*advice.shortlist, *suggested])

    picks = [answer.pick for answer in answers if answer.pick is not None]
    return Outcome(
        case.number,
        position,
        state,
        label,
        ruling is not None and ruling.purpose == "accepted",
        team_state,
        team_label,
        _named_most(answers) if likeliest is None else likeliest,
        len(picks),
        max(map(picks.count, picks), default=0) if label is None else picks.count(label),
        given - len(picks),
        "".join([f",{answer.expert_id}," for answer in answers]),
        wanted,
        Advice(advice.arm, advice.model, shortlist, advice.forecast, verdict),
    )


def all_answers(case: Case, policy: Policy) -> list[Answer]:
    """Return every answer in the order given, under the present names, and with its status."""
    struck = {each.turn for each in case.rulings if each.purpose == "struck" and each.undone_at is None}
    answers, answered, now = [], set(), policy.labels.now
    for answer in case.answers:
        status, person, own = (
            answer.status,
            policy.person_of(answer.expert_id),
            policy.people.get(answer.expert_id),
        )
        if status == "stands":
            if answer.turn in struck:
                status = "struck"
            elif own and answer.turn <= own.aside_until:
                status = "set aside"
            elif person in answered:
                status = "repeat"
            else:
                answered.add(person)
        name = policy.people[person].name if own else answer.expert
        shown = policy.labels.shown(answer.shown)
        present = answer.turn, person, name, shown, now(answer.pick), answer.none_fits, now(answer.suggestion)
        answers.append(Answer._make((*present, *answer[len(present) : -1], status)))
    return answers


def standing_answers(case: Case, policy: Policy) -> list[Answer]:
    return [each for each in all_answers(case, policy) if each.status == "stands"] if case.answers else []


def final_word(case: Case) -> Ruling | None:
    """Return the lead's latest ruling that gives the case its final label, or says that no label fits."""
    is_reopened = False
    for ruling in reversed(case.rulings):
        if ruling.undone_at is not None:
            continue
        is_reopened |= ruling.purpose == "reopened"
        is_resolution = ruling.purpose in ("resolved", "accepted") and not is_reopened
        if is_resolution or (ruling.purpose == "audited" and ruling.label is not None):
            return ruling
    return None


def truth_of(case: Case, policy: Policy, with_audits: bool = True) -> Ruling | None:
    """Return the audit, or else the word of --truth, on which the case may be measured and fitted.

    An audit takes the label of any later correction. A resolution alone is no such truth: resolved cases are
    the hard ones, and the lead saw their answers first.
    """
    known = {each.purpose: each for each in case.rulings if each.undone_at is None and each.label is not None}
    if with_audits and "audited" in known and (latest := final_word(case)):
        found, label = known["audited"], latest.label
    elif "given" in known:
        found, label = known["given"], known["given"].label
    else:
        return None
    return None if label is None else found._replace(label=policy.labels.now(label))


def verdict_on(case: Case, answers: Sequence[Answer]) -> Verdict | None:
    """Return the kept verdict on exactly these answers: that of --settle, or else the latest."""
    if not case.verdicts:
        return None
    turns = turns_of(answers)
    found = [verdict for _, verdict in reversed(case.verdicts) if verdict.answers == turns]
    return min(found, key=lambda verdict: verdict.judge is not None, default=None)


def was_passed(case: Case) -> bool:
    """Whether the queue went by this case without asking anyone."""
    return case.is_reached and not case.answers


def _given_truth(case: Case) -> Ruling | None:
    """Return the word of --truth, unless the lead has reopened the case since."""
    said = [each for each in case.rulings if each.purpose in ("given", "reopened") and each.undone_at is None]
    return said[-1] if said and said[-1].purpose == "given" else None


def _by_majority(answers: Sequence[Answer]) -> tuple[str | None, str]:
    votes = Counter(answer.named for answer in answers)
    blank = votes.pop(None, 0)
    most = max(votes.values(), default=0)
    leaders = [label for label, count in votes.items() if count == most]
    suggested = {answer.suggestion for answer in answers} - {None}
    # Those who answered before a suggestion never saw its label, so they cannot outvote it.
    if blank >= most or (suggested and (most < 2 or suggested != set(leaders))):
        return None, "flagged"
    return (leaders[0], "picked") if len(leaders) == 1 else (None, "tied")


def _named_most(answers: Sequence[Answer]) -> str | None:
    if not answers:
        return None
    votes = Counter(answer.named for answer in answers if answer.named is not None).most_common(2)
    return votes[0][0] if votes and (len(votes) == 1 or votes[0][1] > votes[1][1]) else None
