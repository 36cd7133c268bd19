"""Finding cases by their state, their experts or any words."""

import json
from typing import NamedTuple

import polars as pl

from shortlist.review.job import Job
from shortlist.review.outcome import FOR_THE_LEAD
from shortlist.review.store import Store


class Search(NamedTuple):
    words: str = ""
    state: str = ""
    """A state of the cases in the queue; "attention" for all that need the lead; or "answered"."""
    expert: str = ""


def find(job: Job, store: Store, search: Search) -> list[int]:
    """Return the cases' numbers. Answers that were struck or set aside are found too."""
    policy, words = store.policy, search.words.casefold()
    states = {"": None, "answered": None, "attention": FOR_THE_LEAD}.get(search.state, [search.state])
    found = store.outcomes.find(states)
    if search.expert or search.state == "answered":
        person = store.turns.find_expert(search.expert, policy) or 0
        answered = set(store.cases.answered(policy.experts_of(person) if search.expert else None))
        found = (row for row in found if row[0] in answered)
    if not words:
        return [row[0] for row in found]
    labels = {name for name, label in policy.labels.meaning.items() if words in label.casefold()}
    said, shown = store.cases.mentioning(labels, words), _with_words(job, search.words)
    shown |= {
        name
        for name, fields in store.arrivals.all_fields()
        if any(words in cell.casefold() for cell in json.loads(fields).values())
    }
    return [
        number
        for number, name, label in found
        if number in said or name in shown or label in labels or words in name.casefold()
    ]


def _with_words(job: Job, words: str) -> set[str]:
    """Return the cases in the queue that have these words in one of their cells."""
    holds = pl.any_horizontal(pl.all().str.to_lowercase().str.contains(words.lower(), literal=True))
    return {
        batch.case_ids[row]
        for batch in job.batches
        for row in batch.content.frame.select(holds.fill_null(False)).to_series().arg_true()
    }
