"""Checks of the way in which the accuracy of shortlists is estimated from unaided picks.

Every model is fitted on one pick a case, where the estimate leans most on its regression.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.few_truths import real_split, run_parts
from benchmarks.timing import print_header, print_row
from scenarios import real_data, teams
from scenarios.real_data import Task
from shortlist import Shortlister, replay_accuracy
from shortlist.base.arrays import Bools, Floats
from shortlist.base.picks import PickLog
from shortlist.fitting.data import FittingData
from shortlist.fitting.probabilities import neutral_yardstick
from shortlist.learning.contextual import ContextualEvidence
from shortlist.learning.intervals import Estimate

_NETWORKS = {"ResNet-110": "resnet-110", "weaker": "human_model_truth_cifar10h"}
_DRAWS = 5


def estimated(masks: list[Bools], test: Task, rng: np.random.Generator) -> Floats:
    """Each mask's accuracy as `score` gives it from one pick a case, averaged over draws of that pick."""
    scores, cases = test.scores / test.scores.sum(axis=1, keepdims=True), np.arange(len(test.truth))
    draws = []
    for _ in range(_DRAWS):
        picks = test.picks.arriving(1, rng)[0]
        yardstick = neutral_yardstick(FittingData(scores, test.truth, picks, None, cases))
        readings = yardstick.read(cases, *masks)
        draws.append([np.nanmean(yardstick.accuracy(each, cases).value) for each in readings])
    return np.mean(draws, axis=0)


def replayed(mask: Bools, test: Task, most_picks: int | None, rng: np.random.Generator) -> float:
    """Replay accuracy from so many of each case's picks, or from all."""
    logs = (
        [test.picks] if most_picks is None else [test.picks.arriving(most_picks, rng)[0] for _ in range(20)]
    )
    return float(np.mean([replay_accuracy(mask, test.truth, picks.votes()).mean() for picks in logs]))


def _folder() -> Path:
    if (folder := real_data.data_folder()) is None:
        raise SystemExit("This needs the real data in $SHORTLIST_DATA or ../shared/data.")
    return folder


def _sets(fitting: Task, test: Task, **parameters: str) -> Bools:
    labels = list(range(fitting.scores.shape[1]))
    return Shortlister(**parameters).fit(*fitting, labels=labels).predict(test.scores).mask  # type: ignore[arg-type]


def second_choices(n_splits: int) -> None:
    """CIFAR-10S: half of the images fit, with their truth and one first choice each, and the others test."""
    columns = "by second choices", "our estimate", "replay, one pick", "replay, all picks"
    print_header("CIFAR-10S", *columns, "`lac`, by second choices", "classifier", "people")
    for title, name in _NETWORKS.items():
        task, choices, runs = *real_data.cifar10s(_folder(), name), []
        for rng in map(np.random.default_rng, range(n_splits)):
            known, rest = np.split(rng.permutation(len(task.truth)), 2)
            fitting, test = teams.with_picks(teams.part(task, known), 1, rng), teams.part(task, rest)
            likeliest = task.scores.argmax(axis=1)[:, None] == np.arange(10)
            ours, lac = _sets(fitting, task), _sets(fitting, task, method="lac")
            real = [choices.accuracy(mask, task.truth)[rest].mean() for mask in (ours, lac, likeliest)]
            people = choices.accuracy(np.ones_like(ours), task.truth)[rest].mean()
            replays = (replayed(ours[rest], test, most, rng) for most in (1, None))
            runs.append([real[0], *estimated([ours[rest]], test, rng), *replays, *real[1:], people])
        print_row([title, *(f"{value:.3f}" for value in np.mean(runs, axis=0))])


def _splits(title: str, n_splits: int) -> Iterator[tuple[Task, Task, np.random.Generator]]:
    """Two thirds of the cases fit, or 1,000 of CIFAR-10H."""
    if title in _NETWORKS:
        scores, truth, votes = real_data.cifar10h(_folder(), _NETWORKS[title])
        task = Task(scores, truth, PickLog.from_votes(votes))
    else:
        split = real_split(title)
    for rng in map(np.random.default_rng, range(n_splits)):
        if title in _NETWORKS:
            fitting, test = (
                teams.part(task, part) for part in np.split(rng.permutation(10_000)[:4000], [1000])
            )
        else:
            fitting, test = split(rng)
        yield teams.with_picks(fitting, 1, rng), test, rng


def thinning(n_splits: int) -> None:
    """The same shortlists, from 100 truths, replayed from ever more of each case's picks."""
    columns = (
        "replay, 1 pick",
        "2 picks",
        "3 picks",
        "all picks",
        "our estimate, 1 pick",
        "`expected_accuracy`",
    )
    print_header("", *columns)
    for title in (*teams.REAL, *_NETWORKS):
        runs = []
        for fitting, test, rng in _splits(title, n_splits):
            sets = teams.fit(fitting, 100).predict(test.scores)
            replays = [replayed(sets.mask, test, most, rng) for most in (1, 2, 3, None)]
            runs.append([*replays, *estimated([sets.mask], test, rng), sets.expected_accuracy.mean()])
        print_row([title, *(f"{value:.3f}" for value in np.mean(runs, axis=0))])


def _without_the_regression(fitting: Task, test: Task, **parameters: str) -> Bools:
    """At a carry of 0, the contextual expert is taught that a hidden pick is a blind guess."""
    gather = ContextualEvidence.gather
    with patch.object(
        ContextualEvidence,
        "gather",
        lambda judge, seed: gather(replace(judge, carry=Estimate(0, 0, 0)), seed),
    ):
        return _sets(fitting, test, **parameters)


def flattery(n_splits: int) -> None:
    """Our sets' lead in points, by the estimate and by replay from all picks, which needs no regression."""
    rivals = "`lac`", "the paper's expert", "ours without the regression"
    print_header("lead over", *(f"{rival}: {judge}" for rival in rivals for judge in ("estimate", "replay")))
    alike = {"calibration": "temperature"}
    ours = alike | {"method": "exact", "expert_model": "contextual"}
    for title in (*teams.REAL[:-1], *_NETWORKS):
        runs = []
        for fitting, test, rng in _splits(title, n_splits):
            masks = [_sets(fitting, test, **ours)]
            masks += [_sets(fitting, test, **alike, method=method) for method in ("lac", "exact")]
            masks.append(_without_the_regression(fitting, test, **ours))
            judged = np.array([estimated(masks, test, rng), [replayed(m, test, None, rng) for m in masks]])
            runs.append(100 * (judged[:, :1] - judged[:, 1:]).T.ravel())
        print_row([title, *(f"{value:+.2f}" for value in np.mean(runs, axis=0))])


if __name__ == "__main__":
    run_parts(__doc__, {"second-choices": second_choices, "thinning": thinning, "flattery": flattery})
