"""What the exact search and the local search keep track of while they work on one case."""

from typing import Any, NamedTuple

import numpy as np

from shortlist.base.arrays import Floats
from shortlist.search.arithmetic import largest_of
from shortlist.search.compiling import long_step, step
from shortlist.search.lanes import WIDTH, load, repeated, store, total
from shortlist.search.odds import OddsTable
from shortlist.search.problem import TIE, Problem

MOST_PAIRED = 64

_LABEL = np.dtype(
    [
        ("worth", float),  # as a share of the case's largest
        ("scale", float),
        ("pull", float),
        ("crowd", float),  # beside the labels that are inside
        ("root_crowd", float),  # beside the first `n_rooted` of them, which stay inside
        # The next five are 0 for a label that is not in the node being weighed.
        ("pull_inside", float),
        ("pull_free", float),
        ("least_harm", float),  # what it loses for each unit of a rival's odds times pull: at the least,
        ("chord_harm", float),  # along the chord,
        ("most_harm", float),  # and at the most
        ("term", float),
        ("margin", float),
        ("forth", float),  # as `note_odds` leaves them
        ("back", float),
        ("key", float),  # what `sort_free` sorts by
        # The rest are for `crowding.py`.
        ("floor", float),  # of its odds, times its scale
        ("at_start", float),  # its term at the start of a stretch, less the label cost
        ("at_end", float),
        ("bound_with", float),
        ("bound_without", float),
    ]
)
_STATE = np.dtype(
    [
        ("unit", float),  # the case's largest worth
        ("label_cost", float),
        ("max_size", np.int64),
        ("n_inside", np.int64),
        ("n_free", np.int64),
        ("n_rooted", np.int64),
        ("best", float),
        ("best_size", np.int64),
        ("ceiling", float),  # a bound on the sets that were left unsearched
        ("work", np.int64),
        ("budget", np.int64),
        ("rationed_from", np.int64),  # the work done when branching began among many labels
        # The rest are sums over the node being weighed, which `bounds.py` and `crowding.py` keep.
        ("pull_inside", float),
        ("pull_free", float),
        ("strongest_pull", float),
        ("value_at_high", float),
        ("rate", float),
        ("least_by_floors", float),
        ("least_to_all", float),
        ("chord_to_all", float),
        ("typical_rate", float),
        ("most_pull", float),
    ]
)


class Case(NamedTuple):
    odds: OddsTable
    state: Any
    """One record. A kernel takes it from the scratch arrays, since no step can return one."""
    labels: np.ndarray
    """A record for each label."""
    inside: np.ndarray
    """The labels that are in the set."""
    free: np.ndarray
    """Those that may join. A removed one is swapped past the end, so restoring the count restores it."""
    best: np.ndarray
    numbers: Floats
    """For any step to use while it runs."""
    columns: Floats
    """Likewise: three numbers for each label of a list, side by side so that they load as lanes."""


Scratch = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, Floats, Floats]


def new_scratch(n_labels: int) -> Scratch:
    """The fields of a `Case` from `state` on, with that as an array of one."""
    return (
        np.zeros(1, _STATE),
        np.zeros(n_labels, _LABEL),
        np.zeros(n_labels + WIDTH, np.uint32),  # `gather` reads past the end of a list.
        np.zeros(n_labels + WIDTH, np.uint32),
        np.empty(n_labels + 1, np.uint32),
        np.empty(max(n_labels, MOST_PAIRED**2)),
        np.empty((3, n_labels)),
    )


class Row(NamedTuple):
    """A case's numbers for all its labels. Only the labels that come into play are loaded into records."""

    waiting: Floats
    """Each label's worth as a share of the largest, or 0 once it has been put inside."""
    scale: Floats
    pull: Floats

    @classmethod
    def of(cls, n_labels: int) -> "Row":
        return cls(*np.ones((3, n_labels)))


@step
def open_case(problem: Problem, index: int, case: Case, row: Row) -> float:
    """Returns the worth of all the labels. The row's powers are still to be taken."""
    state, worth, sums = case.state, problem.worth[index], repeated(0.0)
    largest = largest_of(worth)
    state.unit = unit = largest if largest > 0 else 1.0
    for at in range(0, len(worth), WIDTH):
        sums += store(row.waiting, at, load(worth, at, 0.0) / unit)
    # No label adds more than 1, so a larger cost changes nothing, except that it may overflow.
    state.label_cost = min(problem.size_cost / unit, 2.0) + TIE
    state.max_size, state.n_inside, state.n_free = problem.max_size, 0, 0
    state.best, state.best_size, state.ceiling, state.work = -np.inf, 0, -np.inf, 0
    return total(sums)


@step
def load_label(case: Case, row: Row, label: int) -> None:
    own = case.labels[label]
    own.worth, own.scale, own.pull, own.root_crowd = (
        row.waiting[label],
        row.scale[label],
        row.pull[label],
        1.0,
    )


@step
def label_in_play(case: Case, place: int) -> int:
    """Counting those inside, and then the free ones."""
    n_inside = case.state.n_inside
    return case.inside[place] if place < n_inside else case.free[place - n_inside]


@step
def move_inside(case: Case, place: int) -> None:
    case.inside[case.state.n_inside] = case.free[place]
    case.state.n_inside += 1
    drop(case, place)


@step
def drop(case: Case, place: int) -> None:
    last = case.state.n_free - 1
    case.free[place], case.free[last] = case.free[last], case.free[place]
    case.state.n_free = last


@long_step
def sort_free(case: Case) -> None:
    """By falling `key`, with ties to the lower column. This is Shell's sort, which needs no room."""
    free, keys, count = case.free, case.numbers, case.state.n_free
    for place in range(count):
        keys[place] = case.labels[free[place]].key
    stride = 1
    while 9 * stride < count:
        stride = 3 * stride + 1
    while stride > 0:
        for position in range(stride, count):
            label, key, place = free[position], keys[position], position
            while place >= stride and follows(keys[place - stride], free[place - stride], key, label):
                free[place], keys[place] = free[place - stride], keys[place - stride]
                place -= stride
            free[place], keys[place] = label, key
        stride //= 3
        case.state.work += 10 * count


@step
def follows(key: float, label: int, other_key: float, other: int) -> bool:
    """Whether the label ranks after the other. Ties go to the lower column."""
    return (key < other_key) | ((key == other_key) & (label > other))


@step
def keep_as_best(case: Case, value: float, size: int) -> None:
    case.state.best, case.state.best_size = value, size
    for place in range(size):
        case.best[place] = case.inside[place]


@step
def note_odds(case: Case, label: int, others: np.ndarray, count: int, both_ways: bool) -> None:
    """Give each of the others `forth = odds[label, other]` and, if asked, `back = odds[other, label]`."""
    odds, row = case.odds, case.odds.rows[label]
    if not odds.listed:
        for place in range(count):
            other = others[place]
            case.labels[other].forth = odds.cells[0, label, other]
            if both_ways:
                case.labels[other].back = odds.cells[1, label, other]
        return
    for place in range(count):
        other = others[place]
        case.labels[other].forth = row.background
        if both_ways:
            case.labels[other].back = odds.rows[other].background
    for entry in range(row.start, row.end):
        pair = odds.pairs[entry]
        case.labels[pair.other].forth = row.background + pair.forth
        case.labels[pair.other].back = odds.rows[pair.other].background + pair.back
    case.labels[label].forth = case.labels[label].back = 0.0
