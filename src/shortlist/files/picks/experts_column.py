"""Which column says who gave each answer."""

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted
from shortlist.base.names import Names
from shortlist.base.titles import words
from shortlist.files.columns import names
from shortlist.files.columns.profile import Column
from shortlist.files.columns.ranking import Sign, both, called, first, leaders


def named_expert() -> list[Sign]:
    """The signs in a name alone. An author among the case's own fields gave no answer."""
    signs = [
        called(names.EXPERT),
        called(names.EXPERT, inside=True),
        lambda c: names.names_the_answerer(c.name),
    ]
    return [
        both(lambda c: not c.is_empty and not c.name.startswith(names.CASE_FIELDS), sign) for sign in signs
    ]


def find_expert(free: list[Column], key: Column | None, pick: Column, labels: Names) -> Column | None:
    named = [column for column in free if any(sign(column) for sign in named_expert())]
    if key is not None and len(named) > 1:  # A ticket's `user` is the same on all of its answers.
        named = [column for column in named if key.n_distinct_with(column) > key.n_distinct] or named
    if found := first(named, *named_expert()):
        if key is not None and "user" in words(found.name) and _belongs_to_the_case(found, key, pick):
            raise InputError(
                f"{pick.table.name}: {quoted(found.name)} is the same on all answers to a case, although "
                "these often differ, so it may be the case's author and not the expert.",
                "If it is the expert, name it with --expert-column; if not, remove the column.",
                "If it is the expert, call it 'expert'; if not, drop it.",
            )
        return found
    if not pick.table.has_header and len(free) == 1:
        return free[0]
    free = [
        column for column in free if not column.is_empty and not column.name.startswith(names.CASE_FIELDS)
    ]
    if key is None or not free or key.n_distinct == len(key.table):
        return first(free, lambda column: names.names_a_person(column.name))
    fitting = [
        column for column in free if _could_be_people(column, labels) and _answers_once(column, key, pick)
    ]
    found_by_data = leaders(
        fitting, lambda column: names.names_a_person(column.name), lambda _: len(fitting) == 1
    )
    return next(iter(found_by_data), None)


def _belongs_to_the_case(column: Column, key: Column, pick: Column) -> bool:
    disagreements = key.n_distinct_with(pick) - key.n_distinct
    is_steady = column.n_distinct > 1 and key.n_distinct_with(column) == key.n_distinct
    return is_steady and disagreements >= max(10, key.n_distinct / 20)


def _could_be_people(column: Column, labels: Names) -> bool:
    if names.names_a_person(column.name):
        return True
    if column.is_numeric or column.is_nested or column.is_among(names.NOT_SCORES) or column.holds(labels):
        return False
    is_time = column.sample.str.contains(r"\d[-/:]\d+[-/:]\d").any()
    return not is_time and 2 * column.n_distinct <= len(column.table)


def _answers_once(column: Column, key: Column, pick: Column) -> bool:
    """Whether it tells a case's answers apart. Its repeats will count once, so a hunch is not enough."""
    n_answers = key.n_distinct_with(column)
    if n_answers == len(column.table):
        return True
    contradictions = key.n_distinct_with(column, pick) - n_answers
    disagreements = key.n_distinct_with(pick) - key.n_distinct
    return disagreements >= 10 and contradictions <= disagreements / 20
