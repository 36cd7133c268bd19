"""Algorithm 1 of De Toni et al.."""

from typing import NamedTuple

import numpy as np

from shortlist.base.arrays import Bools, Floats
from shortlist.search.compiling import kernel, step
from shortlist.search.problem import NOISE, TIE, Problem, take_powers


class _Scratch(NamedTuple):
    worth: Floats  # by label, as a share of the largest
    scale: Floats
    pull: Floats
    crowd: Floats  # by label: its denominator in the growing set
    path: np.ndarray  # the labels in the order added; beyond the set's size, the candidates, likeliest first
    rank: np.ndarray  # by label
    path_value: Floats  # the value of the set after each step of the last round
    best: np.ndarray


def greedy(problem: Problem, mask: Bools) -> None:
    _grow(problem, mask, problem.ranking(mask), _scratch(mask.shape[1]))


def _scratch(size: int) -> _Scratch:
    types = {"path": np.uint32, "rank": np.uint32, "best": np.uint32}
    return _Scratch(*(np.ones(size, types.get(name, float)) for name in _Scratch._fields))


@kernel
def _grow(problem: Problem, mask: Bools, ranking: np.ndarray, s: _Scratch) -> None:
    n_labels = mask.shape[1]
    for case in range(len(mask)):
        order = ranking[case]
        unit, n_required = 0.0, 0
        for label in range(n_labels):
            unit = max(unit, problem.worth[case, label])
            n_required += mask[case, label]
        unit = unit if unit > 0 else 1.0
        for place in range(n_labels):
            s.worth[place] = problem.worth[case, place] / unit
            s.rank[order[place]] = place
        take_powers(problem, case, s.scale, s.pull)
        label_cost = min(problem.size_cost / unit, 2.0) + TIE
        max_size = max(problem.max_size, n_required)

        best, best_size = -np.inf, 0
        n_known = 0  # The steps of the last round, which this one repeats until it prefers its new label.
        first_round = max(n_required, 1)
        for k in range(first_round, n_labels + 1):
            for place in range(k):
                s.crowd[order[place]] = 1.0
                if place >= k - 1 or k == first_round:
                    s.path[place] = order[place]
            size = 0
            while size < min(k, max_size):
                if problem.stop[0]:
                    return
                if size < n_required:
                    chosen, value = size, _value_with(problem, s, size, s.path[size])
                elif size < n_known:
                    chosen, value = k - 1, _value_with(problem, s, size, order[k - 1])
                    if value > s.path_value[size] + NOISE:
                        _restore_ranking(s, size, k)
                        n_known = 0
                    else:
                        chosen, value = size, s.path_value[size]
                else:
                    _restore_ranking(s, size, k)
                    chosen, value = _best_candidate(problem, s, size, k)
                outlook = _add(problem, s, size, k, chosen, label_cost)
                s.path_value[size] = value
                size += 1
                value -= label_cost * size
                if size >= n_required and value > best + NOISE:
                    best, best_size = value, size
                    for place in range(size):
                        s.best[place] = s.path[place]
                if size >= n_required and value + outlook <= best:
                    break  # The rest of this round cannot find a better set.
            n_known = size

        for place in range(best_size):
            mask[case, s.best[place]] = True


@step
def _value_with(problem: Problem, s: _Scratch, size: int, label: int) -> float:
    value = s.worth[label] / s.crowd[label]
    pull = s.pull[label]
    for place in range(size):
        truth = s.path[place]
        rival = s.scale[truth] * problem.odds.cells[0, truth, label] * pull
        value += s.worth[truth] / (s.crowd[truth] + rival)
    return value


@step
def _best_candidate(problem: Problem, s: _Scratch, size: int, k: int) -> tuple[int, float]:
    present = 0.0
    for place in range(size):
        present += s.worth[s.path[place]] / s.crowd[s.path[place]]
    chosen, best = size, -np.inf
    for place in range(size, k):
        label = s.path[place]
        if present + s.worth[label] / s.crowd[label] > best:  # Otherwise it loses even if it harms nobody.
            value = _value_with(problem, s, size, label)
            if value > best + NOISE:
                chosen, best = place, value
    return chosen, best


@step
def _restore_ranking(s: _Scratch, start: int, end: int) -> None:
    for position in range(start + 1, end):
        label, place = s.path[position], position
        while place > start and s.rank[s.path[place - 1]] > s.rank[label]:
            s.path[place] = s.path[place - 1]
            place -= 1
        s.path[place] = label


@step
def _add(problem: Problem, s: _Scratch, size: int, k: int, chosen: int, label_cost: float) -> float:
    """Move a candidate into the set. Returns the most that the remaining candidates could add."""
    label = s.path[chosen]
    for place in range(chosen, size, -1):
        s.path[place] = s.path[place - 1]
    s.path[size] = label
    pull = s.pull[label]
    outlook = 0.0
    for place in range(k):
        truth = s.path[place]
        s.crowd[truth] += s.scale[truth] * problem.odds.cells[0, truth, label] * pull
        if place > size:
            outlook += max(s.worth[truth] / s.crowd[truth] - label_cost, 0.0)
    return outlook
