"""What is lost when a classifier gives only its best few labels, on ImageNet-16H.

The default `Shortlister()` is fitted and run once on all 16 scores, and once on each case's best k as a
pipeline returns them. Splits are those of `benchmarks.accuracy`, at each of the four noise levels.
"""

import sys
import warnings
from itertools import product
from typing import Any

import numpy as np

from benchmarks.accuracy import with_interval
from benchmarks.timing import print_header, print_row
from scenarios import real_data
from shortlist import Shortlister, replay_accuracy
from shortlist.base.arrays import Floats, Ints

SPLITS, N_FIT = 5, 800
LISTED = (5, 3)
MOST_LOST_AT_FIVE = 0.01


def best_few(scores: Floats, k: int) -> list[list[dict[str, Any]]]:
    return [[{"label": int(at), "score": row[at]} for at in np.argsort(-row)[:k]] for row in scores]


def replay(task: real_data.Answered, fit: Ints, test: Ints, k: int | None) -> Floats:
    known, new = (task.scores[rows] if k is None else best_few(task.scores[rows], k) for rows in (fit, test))
    labels = list(range(task.scores.shape[1]))
    model = Shortlister().fit(known, task.truth[fit], votes=task.votes[fit], labels=labels)
    return replay_accuracy(model.predict(new).mask, task.truth[test], task.votes[test])


def compare(title: str, tasks: list[real_data.Answered]) -> None:
    runs = [
        (task, *np.split(np.random.default_rng(seed).permutation(len(task.truth)), [N_FIT]))
        for task, seed in product(tasks, range(SPLITS))
    ]
    images = np.concatenate([test for _, _, test in runs])
    whole = np.concatenate([replay(*run, None) for run in runs])
    print_row([title, "all 16", f"{whole.mean():.4f}", "", ""])
    for k in LISTED:
        change = np.concatenate([replay(*run, k) for run in runs]) - whole
        verdict = "" if k != 5 else "met" if change.mean() >= -MOST_LOST_AT_FIVE else "MISSED"
        print_row(
            [title, f"best {k}", f"{(whole + change).mean():.4f}", with_interval(change, images), verdict]
        )


def main() -> None:
    warnings.simplefilter("ignore")
    if (folder := real_data.data_folder()) is None:
        sys.exit("There is no ImageNet-16H in $SHORTLIST_DATA or ../shared/data.")
    print_header("classifier", "scores", "replay", "change", f"at most {MOST_LOST_AT_FIVE} lost")
    for title, classifier in (("VGG-19", "vgg19"), ("AlexNet", "alexnet")):
        compare(title, [real_data.imagenet16h(folder, noise, classifier) for noise in real_data.NOISE_LEVELS])


if __name__ == "__main__":
    main()
