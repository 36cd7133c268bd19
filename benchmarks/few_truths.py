"""What the picks on cases without a truth add to a fit. The part `no-truth` needs the extra `bench`."""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.timing import print_header, print_row
from scenarios import real_data, teams
from scenarios.real_data import Task
from scenarios.teams import SIMULATED, Simulated, fit, measure, part, with_careless, with_picks
from shortlist.base.arrays import Floats

Split = Callable[[np.random.Generator], tuple[Task, Task]]


def real_split(title: str, share: float = 2 / 3) -> Split:
    if (folder := real_data.data_folder()) is None:
        raise SystemExit("This needs the real data in $SHORTLIST_DATA or ../shared/data.")
    task = teams.real(folder, title)

    def split(rng: np.random.Generator) -> tuple[Task, Task]:
        fitting, test = np.split(rng.permutation(len(task.truth)), [int(share * len(task.truth))])
        return part(task, fitting), part(task, test)

    return split


def simulated_split(team: Simulated) -> Split:
    return lambda rng: (team.task(2000, 3, rng), team.task(2000, 3, rng))


def _compare(splits: dict[str, Split], n_splits: int) -> None:
    """One pick a case, of which 50 keep their truth (100 of CIFAR-100N)."""
    figures = {}
    for title, split in splits.items():
        runs, n_known = [], 100 if title == "CIFAR-100N" else 50
        for rng in map(np.random.default_rng, range(n_splits)):
            fitting, test = split(rng)
            fitting = with_picks(fitting, 1, rng)
            models = fit(part(fitting, np.arange(n_known))), fit(fitting, n_known), fit(fitting)
            runs.append([measure(model, test, 1) for model in models])
        figures[title] = np.mean(runs, axis=0)
    table = np.array(list(figures.values())).T
    for name, (alone, ours, every) in zip(("final labels", "replay", "excess"), table, strict=True):
        print_header(name, *splits)
        for way, row in ("known cases alone", alone), ("with the other picks", ours), ("all truths", every):
            print_row([way, *(f"{value:.3f}" for value in row)])
        if name != "excess":
            way = (ours - alone).sum() / (every - alone).sum()
            print(f"Share of the way: {way:.0%}. Smallest gain: {(ours - alone).min():+.3f}.")


def few(n_splits: int) -> None:
    _compare({title: real_split(title) for title in teams.REAL}, n_splits)


def simulated(n_splits: int) -> None:
    _compare({title: simulated_split(team) for title, team in SIMULATED.items()}, n_splits)


def careless(n_splits: int) -> None:
    print_header("careless newcomers", "not fitted again", "fitted again", "their picks removed")
    for title in ("AlexNet", "Music", "enISEAR"):
        runs, split = [], real_split(title, 1 / 2)
        for rng in map(np.random.default_rng, range(n_splits)):
            known, rest = split(rng)
            rest = with_careless(with_picks(rest, 3, rng), rng)
            before, after = fit(known), fit(teams.joined(known, rest), len(known.truth))
            ways = (
                (before, rest.picks),
                (after, rest.picks),
                (before, rest.picks.without(rest.picks.experts[-4:])),
            )
            runs.append(
                [np.mean(model.decide(rest.scores, log).columns == rest.truth) for model, log in ways]
            )
        print_row([title, *(f"{value:.3f}" for value in np.mean(runs, axis=0))])


def crowdlab(task: Task) -> Floats:
    import pandas as pd
    from cleanlab.multiannotator import get_label_quality_multiannotator

    long = pd.DataFrame({"case": task.picks.case, "expert": task.picks.expert, "pick": task.picks.label})
    wide = long.drop_duplicates(["case", "expert"]).pivot(index="case", columns="expert", values="pick")
    scores = task.scores / task.scores.sum(axis=1, keepdims=True)
    found = get_label_quality_multiannotator(
        wide, scores, return_detailed_quality=False, return_annotator_stats=False, verbose=False
    )
    return found["label_quality"]["consensus_label"].to_numpy()


def no_truth(n_splits: int) -> None:
    """Both see the scores and three picks of every case, and are judged on all of them."""
    print_header("no truth", "CROWDLAB", "decide", "confidence less accuracy")
    splits = {title: real_split(title, 1) for title in teams.REAL[:-1]}  # CIFAR-100N has one pick a case.
    for title, split in (splits | {name: simulated_split(team) for name, team in SIMULATED.items()}).items():
        runs = []
        for rng in map(np.random.default_rng, range(n_splits)):
            task = with_picks(split(rng)[0], 3, rng)
            final = fit(task, 0).decide(task.scores, task.picks)
            right = np.mean(final.columns == task.truth)
            runs.append([np.mean(crowdlab(task) == task.truth), right, final.confidence.mean() - right])
        print_row([title, *(f"{value:.3f}" for value in np.mean(runs, axis=0))])


def speed(n_splits: int) -> None:
    """Of 200,200 cases with one pick each. The time is the processor's, and the memory what Python traces."""
    print_header("labels", "seconds, all known", "200 known", "ratio", "MB, all known", "200 known")
    for n_labels in (4, 16):
        task = Simulated(n_labels, 2.5, np.log(n_labels) + 1).task(200_200, 1, np.random.default_rng(0))
        fit(part(task, np.arange(500)), 200)
        seconds, megabytes = np.full(2, np.inf), []
        for place, n_known in enumerate((None, 200)):
            for _ in range(min(n_splits, 3)):
                start = time.process_time()
                fit(task, n_known)
                seconds[place] = min(seconds[place], time.process_time() - start)
            tracemalloc.start()
            fit(task, n_known)
            megabytes.append(round(tracemalloc.get_traced_memory()[1] / 1e6))
            tracemalloc.stop()
        print_row([n_labels, *seconds.round(2), round(seconds[1] / seconds[0], 2), *megabytes])


PARTS = {"few": few, "simulated": simulated, "careless": careless, "no-truth": no_truth, "speed": speed}


def run_parts(description: str, parts: dict[str, Callable[[int], None]]) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--part", action="append", choices=parts, help="run only this; repeatable")
    parser.add_argument("--runs", type=int, default=3, help="how many splits or seeds")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in flags.part or parts:
        parts[name](flags.runs)


if __name__ == "__main__":
    run_parts(__doc__, PARTS)
