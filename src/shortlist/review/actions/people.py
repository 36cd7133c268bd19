"""Managing the team: personal links, pauses, names, and setting aside all of one person's answers."""

import secrets
from dataclasses import replace
from typing import Any

from shortlist.base.messages import counted
from shortlist.review.change import Change
from shortlist.review.job import Job
from shortlist.review.policy import EVERY_TURN, Person, Policy
from shortlist.review.refusals import Refused


def give_link(job: Job, name: str) -> Change:
    with job.writing() as store:
        number = store.turns.enrol(name, job.policy)
    own, had_link = _person(job, number), any(each.link for each in _names_of(job, number).values())
    caution = "Their earlier link stops working." if had_link else "Their name alone no longer lets them in."
    with job.writing() as store:
        is_known = had_link or store.turns.name_and_answers(job.policy.experts_of(number))[1]
    policy = _edited(job, number, {"link": secrets.token_hex(16)}, link="")
    report, intent = f"{own.name} has a new link.", f"Give {own.name} a new link"
    return Change(report, policy, intent=intent, caution=caution if is_known else "")


def revoke_link(job: Job, number: int) -> Change:
    report = f"{_person(job, number).name} cannot work until you give them a new link. Their answers stay."
    return Change(report, _edited(job, number, {}, link=""))


def pause(job: Job, number: int) -> Change:
    report = f"{_person(job, number).name} is paused. Their answers stay."
    return Change(report, _edited(job, number, {"is_paused": True}))


def resume(job: Job, number: int) -> Change:
    """Answers that were set aside stay so, and new ones count."""
    with job.writing() as store:
        until = min(_person(job, number).aside_until, store.turns.last_number())
    policy = _edited(job, number, {"is_paused": False, "aside_until": until})
    return Change(f"{_person(job, number).name} can work again.", policy)


def rename(job: Job, number: int, name: str) -> Change:
    """The former name goes on finding them, as their browser remembers it."""
    own = _person(job, number)
    with job.writing() as store:
        other = store.turns.find_expert(name, job.policy)
    if other and other != number:
        raise Refused(
            f"{_person(job, other).name} has that name. If they are one person, merge the two instead."
        )
    policy = _edited(job, number, {"names": [*(each for each in own.names if each != name), name]})
    return Change(f"{own.name} is now called {name}.", policy, intent=f"Call {own.name} {name}")


def merge(job: Job, number: int, into: int) -> Change:
    source, target = _person(job, number), _person(job, into)
    if number == into:
        raise Refused("Choose another expert to merge this one with.", 422)
    people = _edited(job, number, {}, same_as=into).people | {into: target}
    caution = (
        "Where both answered a case, the first answer stands. Each name and link opens the desk as before."
    )
    if source.may_work != target.may_work:
        caution += f" Like {target.name}, they {'can work' if target.may_work else 'are paused'}."
    what = f"{source.name} into {target.name}"
    return Change(
        f"Merged {what}.", replace(job.policy, people=people), intent=f"Merge {what}", caution=caution
    )


def set_aside(job: Job, number: int) -> Change:
    name = _person(job, number).name
    with job.reading() as store:
        what = f"{counted(store.outcomes.answers_by_person()[number], 'answer')} of {name}"
    caution = f"{name} gets no cases until you restore the answers or let them work again."
    policy = _edited(job, number, {}, aside_until=EVERY_TURN)
    return Change(f"Set aside {what}.", policy, intent=f"Set aside {what}", caution=caution)


def restore(job: Job, number: int) -> Change:
    own = _person(job, number)
    what = f"the answers of {own.name}{', who stays paused' if own.is_paused else ''}"
    return Change(f"Restored {what}.", _edited(job, number, {}, aside_until=0), intent=f"Restore {what}")


def _names_of(job: Job, number: int) -> dict[int, Person]:
    """Return the person, and every expert who was merged into them."""
    with job.writing() as store:
        first_names = store.turns.experts()
    if number not in first_names or job.policy.person_of(number) != number:
        raise Refused("There is no such expert.", 404)
    return {
        each: job.policy.people.get(each) or Person([first_names[each]])
        for each in job.policy.experts_of(number)
    }


def _person(job: Job, number: int) -> Person:
    return _names_of(job, number)[number]


def _edited(job: Job, number: int, own: dict[str, Any], **shared: Any) -> Policy:
    """`shared` goes to all the person's names, and `own` to the person alone."""
    people = {each: replace(person, **shared) for each, person in _names_of(job, number).items()}
    return replace(job.policy, people=job.policy.people | people | {number: replace(people[number], **own)})
