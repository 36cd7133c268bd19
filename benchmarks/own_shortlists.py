"""Each expert's own shortlists against the team's: their accuracy on real picks, and their speed.

Two thirds of the cases fit, with all their picks and 100 truths. Each other pick is replayed by itself, under
the shortlist that its expert would get.
"""

import time
from functools import partial

import numpy as np

from benchmarks.few_truths import real_split, run_parts
from benchmarks.timing import print_header, print_row
from scenarios import teams
from scenarios.real_data import Task
from scenarios.teams import Simulated
from shortlist import Shortlister
from shortlist.base.arrays import Bools, Floats

_TITLES = (*teams.REAL, "party tweets", "MMLU")
# Plain replay takes a hidden pick for a blind guess. The second reading gives it this share of the way from
# a guess to a right answer.
_KEPT = 0.4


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


def speed(n_runs: int) -> None:
    """The processor's time for simulated experts' own shortlists, as a multiple of that for the team's."""
    print_header("labels", "cases", "weakest expert", "average expert", "strongest expert")
    for n_labels, sizes in ((10, (1, 200_000)), (100, (1, 20_000)), (1000, (1, 2000))):
        team = Simulated(n_labels, 1 + np.log10(n_labels), np.log(n_labels) + 1)
        rng = np.random.default_rng(0)
        model = teams.fit(team.task(2000, 3, rng))
        for n_cases in sizes:
            scores, calls = team.cases(n_cases, rng)[0], 200 if n_cases == 1 else 1
            seconds = np.full(4, np.inf)
            for _ in range(n_runs):
                for place, expert in enumerate((None, "expert 0", "expert 6", "expert 11")):
                    predict, start = partial(model.predict, scores, expert=expert), time.process_time()
                    for _ in range(calls):
                        predict()
                    seconds[place] = min(seconds[place], time.process_time() - start)
            print_row([n_labels, f"{n_cases:,}", *(f"{ratio:.2f}" for ratio in seconds[1:] / seconds[0])])


if __name__ == "__main__":
    run_parts(__doc__, {"accuracy": accuracy, "speed": speed})
