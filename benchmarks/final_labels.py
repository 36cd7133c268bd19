"""Final labels on real people's single answers, beside a majority, CROWDLAB and Dawid-Skene.

Two thirds of the cases fit. On the rest, real unaided picks arrive in a random order, five at most, so
nothing is replayed or simulated. `--peers` needs the extra `bench`.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np

from benchmarks.timing import print_header, print_row
from scenarios import real_data
from scenarios.real_data import Task, splits
from shortlist import Shortlister
from shortlist.base.arrays import Floats, Ints
from shortlist.evaluation.staffing import MOST_PICKS, Course

TITLES = ("VGG-19", "AlexNet", "Music", "enISEAR")
_ORDERS = 10
_BOUNDS = np.append(0, 1 - np.geomspace(0.8, 1e-4, 120))
Figures = dict[str, float]


def adaptive(course: Course, picks_a_case: list[float]) -> Floats:
    """The accuracy at each mean number of picks, between the two nearest bounds on the confidence."""
    ends = [course.stopped_at(bound) for bound in _BOUNDS]
    return np.interp(picks_a_case, [end.picks.mean() for end in ends], [end.right.mean() for end in ends])


def _ours(model: Shortlister, test: Task, rng: np.random.Generator) -> Figures:
    scores, truth = np.tile(test.scores, (_ORDERS, 1)), np.tile(test.truth, _ORDERS)
    course = Course.of(model._model, scores, truth, test.picks.repeated(_ORDERS), MOST_PICKS, rng)
    figures = {"classifier alone": np.mean(test.scores.argmax(axis=1) == test.truth)}
    figures |= {f"majority of {n}": course.majority_right[n].mean() for n in (1, 3, 5)}
    figures |= {f"decide, {_picks(n)}": course.right[n].mean() for n in (0, 1, 3, 5)}
    half, one = adaptive(course, [0.5, 1])
    figures |= {"decide, adaptive, 0.5 picks a case": half, "decide, adaptive, 1 pick a case": one}
    excess = course.confidence - course.right
    figures |= {f"confidence less accuracy, {_picks(n)}": excess[n].mean() for n in (0, 1, 3, 5)}
    end = course.stopped_at(0.95)
    closed = end.confidence >= 0.95
    return figures | {
        "confidence less accuracy, cases closed at 0.95": (end.confidence - end.right)[closed].mean(),
        "share of cases closed at 0.95": closed.mean(),
    }


def _peers(model: Shortlister, task: Task, fitting: Ints, test: Ints, rng: np.random.Generator) -> Figures:
    """They see all the picks on the fitting cases too. CROWDLAB has no way to be told their truth."""
    import pandas as pd
    from cleanlab.multiannotator import get_label_quality_multiannotator
    from crowdkit.aggregation import DawidSkene

    log, turn = task.picks.arriving(100, rng)
    as_given = task.scores / task.scores.sum(axis=1, keepdims=True)
    figures = {}
    for n in (1, 3):
        seen = log.select((turn < n) | np.isin(log.case, fitting))
        long = pd.DataFrame({"task": seen.case, "worker": seen.expert, "label": seen.label})
        wide = long.drop_duplicates(["task", "worker"]).pivot(index="task", columns="worker", values="label")
        answers = {}
        for kind, scores in (
            ("raw scores", as_given),
            ("our calibrated scores", model.predict_proba(task.scores)),
        ):
            found = get_label_quality_multiannotator(
                wide, scores, return_detailed_quality=False, return_annotator_stats=False, verbose=False
            )
            answers[f"CROWDLAB, {kind}, no truth"] = found["label_quality"]["consensus_label"]
        known = pd.Series(task.truth[fitting], index=pd.Index(fitting, name="task"))
        answers["Dawid-Skene, no scores, no truth"] = DawidSkene(n_iter=20).fit_predict(long)
        answers["Dawid-Skene, no scores, with truth"] = DawidSkene(n_iter=20).fit_predict(long, known)
        for name, labels in answers.items():
            figures[f"{name}, {_picks(n)}"] = np.mean(labels.loc[test].to_numpy() == task.truth[test])
    return figures


def _picks(n: int) -> str:
    return "1 pick" if n == 1 else f"{n} picks"


def measure(task: Task, seed: int, fitting_picks: int | None, peers: bool) -> Figures:
    rng = np.random.default_rng(seed)
    fitting, test = np.split(rng.permutation(len(task.truth)), [2 * len(task.truth) // 3])
    picks = task.picks.take(fitting)
    if fitting_picks is not None:
        picks, _ = picks.arriving(fitting_picks, rng)
    labels = list(range(task.scores.shape[1]))
    model = Shortlister().fit(task.scores[fitting], task.truth[fitting], picks, labels=labels)
    figures = _ours(model, Task(task.scores[test], task.truth[test], task.picks.take(test)), rng)
    return figures | (_peers(model, task, fitting, test, rng) if peers else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true", help="also run cleanlab and crowd-kit")
    parser.add_argument("--fitting-picks", type=int, help="fit on no more than this many picks a case")
    flags = parser.parse_args()
    if (folder := real_data.data_folder()) is None:
        raise SystemExit("This needs the real data in $SHORTLIST_DATA or ../shared/data.")
    warnings.simplefilter("ignore")
    rows: dict[str, list[str]] = defaultdict(list)
    for title in TITLES:
        runs = [measure(*split, flags.fitting_picks, flags.peers) for split in splits(folder, title)]
        for name in runs[0]:
            rows[name].append(f"{np.mean([run[name] for run in runs]):{'+' * ('less' in name)}.3f}")
    print_header("", *TITLES)
    for name, cells in rows.items():
        print_row([name, *cells])


if __name__ == "__main__":
    main()
