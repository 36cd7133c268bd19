"""What a team gets from 100 truths and one real pick a case, beside what it could do without this library.

Two thirds of the cases fit, each with one pick, and the first 100 of those keep their truth. The rest test.
"""

import warnings
from collections import defaultdict

import numpy as np

from benchmarks.few_truths import real_split
from benchmarks.timing import print_header, print_row
from benchmarks.yardstick import estimated, replayed
from scenarios import teams
from scenarios.real_data import Task
from shortlist import Shortlister
from shortlist.base.arrays import Floats

_SPLITS, _KNOWN = 10, 100


def _right(task: Task) -> Floats:
    """For each case, the chance that one of its people is right."""
    votes = task.picks.votes().toarray()
    return votes[np.arange(len(votes)), task.truth] / votes.sum(axis=1)


def _deferring(task: Task, threshold: float) -> float:
    is_right = task.scores.argmax(axis=1) == task.truth
    return np.where(task.scores.max(axis=1) >= threshold, is_right, _right(task)).mean()


def _figures(fitting: Task, test: Task, rng: np.random.Generator) -> dict[str, float]:
    known = teams.part(fitting, np.arange(_KNOWN))
    model, labels = teams.fit(fitting, _KNOWN), list(range(test.scores.shape[1]))
    with_gaps = [label if case < _KNOWN else None for case, label in enumerate(fitting.truth)]
    lac = Shortlister("lac").fit(fitting.scores, with_gaps, fitting.picks, labels=labels)
    thresholds = np.append(np.sort(known.scores.max(axis=1)), np.inf)
    merits = np.array([_deferring(known, threshold) for threshold in thresholds])
    best = thresholds[merits == merits.max()]
    sets = model.predict(test.scores).mask
    finals = [model.decide(test.scores, test.picks.arriving(1, rng)[0]) for _ in range(10)]
    rivals = lac.predict(test.scores).mask
    ours, theirs = estimated([sets, rivals], test, rng)
    return {
        "one person": _right(test).mean(),
        "the classifier": np.mean(test.scores.argmax(axis=1) == test.truth),
        "the calibrated classifier": np.mean(model.predict_proba(test.scores).argmax(axis=1) == test.truth),
        "the classifier where it is sure, else one person": _deferring(test, best[len(best) // 2]),
        "one person, from a tuned threshold's sets": theirs,
        "**one person, from our shortlists**": ours,
        "the threshold's sets, by replay": replayed(rivals, test, None, rng),
        "our shortlists, by replay": replayed(sets, test, None, rng),
        "share of cases whose shortlist needs a person": np.mean(sets.sum(axis=1) > 1),
        "**final labels, from one pick and the scores**": np.mean(
            [final.columns == test.truth for final in finals]
        ),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    rows = defaultdict(list)
    for title in teams.REAL:
        split, runs = real_split(title), []
        for rng in map(np.random.default_rng, range(_SPLITS)):
            fitting, test = split(rng)
            runs.append(_figures(teams.with_picks(fitting, 1, rng), test, rng))
        for name in runs[0]:
            rows[name].append(np.mean([run[name] for run in runs]))
    print_header("accuracy", *teams.REAL)
    for name, row in rows.items():
        print_row([name, *(f"{value:.3f}" for value in row)])


if __name__ == "__main__":
    main()
