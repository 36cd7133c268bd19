"""Each expert's own shortlists against the team's: their accuracy on real picks, and their speed.

Two thirds of the cases fit, with all their picks and 100 truths. Each other pick is replayed by itself, under
the shortlist that its expert would get.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.few_truths import real_split, run_parts
from benchmarks.timing import print_header, print_row
from scenarios import teams
from scenarios.real_data import Task
from scenarios.teams import Simulated
from shortlist import Shortlister
from shortlist.base.arrays import Bools, Floats
from shortlist.model.own_shortlists import skill_of

_TITLES = (*teams.REAL, "party tweets", "MMLU")
# Plain replay takes a hidden pick for a blind guess. The second reading gives it this share of the way from
# a guess to a right answer.
_KEPT = 0.4
_CELLS = 2_000_000


def _replayed(mask: Bools, test: Task) -> list[float]:
    """`mask` has a row for each pick. The results are both readings, and the mean number of labels."""
    rows, truth, sizes = np.arange(len(mask)), test.truth[test.picks.case], mask.sum(axis=1)
    covered, stands = mask[rows, truth], mask[rows, test.picks.label]
    hidden = (covered * (kept + (1 - kept) / sizes) for kept in (0, _KEPT))
    return [*(np.where(stands, test.picks.label == truth, each).mean() for each in hidden), sizes.mean()]


def _team_and_own(model: Shortlister, test: Task) -> Floats:
    scores = test.scores[test.picks.case]
    team = model.predict(scores).mask
    own = team.copy()
    for place in np.unique(test.picks.expert):
        theirs = test.picks.expert == place
        own[theirs] = model.predict(scores[theirs], expert=test.picks.experts[place]).mask
    return np.array([_replayed(team, test), _replayed(own, test)])


def accuracy(n_splits: int) -> None:
    measures = "replay", f"hidden picks keep {_KEPT}", "labels"
    print_header("", *(f"{measure}: {whose}" for measure in measures for whose in ("team", "own")))
    for title in _TITLES:
        splits = map(real_split(title), map(np.random.default_rng, range(n_splits)))
        runs = [_team_and_own(teams.fit(fitting, 100), test) for fitting, test in splits]
        print_row([title, *(f"{value:.3f}" for value in np.mean(runs, axis=0).T.ravel())])


def _at_random_and_routed(model: Shortlister, test: Task) -> list[float]:
    picks = test.picks
    singly = replace(picks, n_cases=len(picks.case), case=np.arange(len(picks.case)))
    right = model.decide(test.scores[picks.case], singly).columns == test.truth[picks.case]
    skill = np.array([skill_of(model._model, name) or 0.0 for name in picks.experts])[picks.expert]
    halves = skill <= np.median(skill), skill > np.median(skill)
    counts = np.array([np.bincount(picks.case, half, picks.n_cases) for half in halves])
    rows = np.flatnonzero(counts.all(axis=0))
    weak, strong = (np.bincount(picks.case, half * right, picks.n_cases)[rows] for half in halves)
    weak, strong = weak / counts[0, rows], strong / counts[1, rows]
    # The expert in the middle of each half stands for it.
    names = [picks.experts[picks.expert[np.argsort(skill)[len(skill) * part // 4]]] for part in (1, 3)]
    to_strong = np.array(model.decide(test.scores).experts_for(rows, names)) == names[1]
    return [(weak + strong).mean() / 2, np.where(to_strong, strong, weak).mean()]


def routing(n_splits: int) -> None:
    """Final labels from one real pick, where the weaker and the stronger experts each answer half the cases.

    Only the cases that have picks from both halves are counted.
    """
    print_header("", "at random", "routed")
    for title in (title for title in _TITLES if title != "CIFAR-100N"):
        splits = map(real_split(title), map(np.random.default_rng, range(n_splits)))
        runs = [_at_random_and_routed(teams.fit(fitting, 100), test) for fitting, test in splits]
        print_row([title, *(f"{value:.3f}" for value in np.mean(runs, axis=0))])


def _workloads() -> Iterator[tuple[str, Shortlister, Floats]]:
    for title in ("AlexNet", "Music", "CIFAR-100N"):
        fitting, test = real_split(title)(np.random.default_rng(0))
        model, n_labels = teams.fit(fitting, 100), test.scores.shape[1]
        yield title, model, np.resize(test.scores, (_CELLS // n_labels, n_labels))
    yield "CIFAR-100N, one case", model, test.scores[:1]
    for n_labels in (10, 100, 1000):
        team, rng = (
            Simulated(n_labels, 1 + np.log10(n_labels), np.log(n_labels) + 1),
            np.random.default_rng(0),
        )
        scores = team.cases(_CELLS // n_labels, rng)[0]
        yield f"simulated, {n_labels:,} labels", teams.fit(team.task(2000, 3, rng)), scores


def speed(n_runs: int) -> None:
    """The processor's time for an expert's own shortlists, as a multiple of that for the team's."""
    print_header("", "weakest expert", "median expert", "strongest expert", "labels: team", "strongest")
    for title, model, scores in _workloads():
        weigher = model._model.fitted.weigher
        assert weigher is not None
        ranked = sorted(weigher.team.names, key=lambda name: skill_of(model._model, name) or 0.0)
        experts, seconds = (None, ranked[0], ranked[len(ranked) // 2], ranked[-1]), np.full(4, np.inf)
        for _, (place, expert) in product(range(n_runs), enumerate(experts)):
            start = time.process_time()
            for _ in range(200 if len(scores) == 1 else 1):
                model.predict(scores, expert=expert)
            seconds[place] = min(seconds[place], time.process_time() - start)
        sizes = (model.predict(scores, expert=expert).mask.sum(axis=1).mean() for expert in experts[::3])
        print_row([title, *(f"{value:.2f}" for value in (*seconds[1:] / seconds[0], *sizes))])


if __name__ == "__main__":
    run_parts(__doc__, {"accuracy": accuracy, "routing": routing, "speed": speed})
