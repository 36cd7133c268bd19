"""The default `Shortlister()` against its rivals, on real people's held-out answers and on simulated experts.

Split s of ten is `default_rng(s).permutation(n)`: the first 3,000 cases of CIFAR-10H, or two thirds of
another data set, are for fitting, and the rest for testing. ImageNet-16H is averaged over its noise levels.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from benchmarks.timing import print_header, print_row
from scenarios import real_data
from scenarios.workloads import sample_votes
from shortlist import Shortlister, replay_accuracy
from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.fitting.data import FittingData
from shortlist.fitting.fit import Fitter
from shortlist.fitting.settings import Settings
from shortlist.learning.accuracy import modelled_accuracy
from shortlist.learning.families import find_families
from shortlist.learning.scores import ScoreReader
from shortlist.model.policy import Policy
from shortlist.studies.synthetic_tasks import GAMMAS, LABEL_COUNTS, TASKS, synthetic_task

SPLITS = 10
DEFAULT, LAC, LAC_ALIKE = "**default**", "tuned `lac`, temperature", "tuned `lac`, the default's calibration"


def fitter_of(scores: Floats, truth: Ints, votes: Floats) -> Fitter:
    """As `Shortlister.fit` makes one, but shared by all methods, which saves most of the time."""
    reader, family = ScoreReader("probabilities"), find_families(scores, truth)
    return Fitter(
        reader, FittingData(reader.read_all(scores), truth, PickLog.from_votes(votes), None, family)
    )


def fitted(fitter: Fitter, **parameters: Any) -> Policy:
    settings = Settings.of(Shortlister(**parameters).get_params(), [])
    return fitter.fit(settings, measured=False, weighing=False).policy


def shortlists(
    fitter: Fitter, scores: Floats, choices: Counter[str]
) -> Iterator[tuple[str, Bools, Floats | None]]:
    """Each row's name, its sets, and its own forecast."""
    default, columns = fitted(fitter), np.arange(scores.shape[1])
    calibration = default.calibrator.TAG
    choices[f"{default.rule.TAG}, {default.expert and default.expert.TAG}, {calibration}"] += 1
    yield "people alone", np.ones(scores.shape, bool), None
    yield "classifier alone", scores.argmax(axis=1)[:, None] == columns, None
    yield "calibrated classifier", default.probabilities(scores).argmax(axis=1)[:, None] == columns, None
    rivals: dict[str, dict[str, Any]] = {
        "the paper: `greedy`, binning": {"method": "greedy", "calibration": "binning", "smoothing": 0},
        "`exact`, temperature": {"method": "exact"},
        LAC: {"method": "lac"},
        LAC_ALIKE: {"method": "lac", "calibration": calibration},
        "the default, alpha 0.1": {"alpha": 0.1},
        "`lac`, alpha 0.1": {"method": "lac", "alpha": 0.1},
    }
    for name, parameters in rivals.items():
        yield name, *fitted(fitter, **parameters).run(scores)[:2]
    yield DEFAULT, *default.run(scores)[:2]


def with_interval(differences: Floats, images: np.ndarray) -> str:
    """A mean and its 95% interval. An image counts once, however many splits and noise levels test it."""
    by_image = np.bincount(images, differences - differences.mean())
    return f"{differences.mean():+.4f} ± {1.96 * np.linalg.norm(by_image) / len(differences):.4f}"


def on_real_answers(title: str, tasks: list[real_data.Answered], n_fit: int) -> None:
    replays, forecasts, sizes, coverages = (defaultdict(list) for _ in range(4))
    tested, choices = [], Counter[str]()
    for task, seed in product(tasks, range(SPLITS)):
        fit, test = np.split(np.random.default_rng(seed).permutation(len(task.truth)), [n_fit])
        fitter = fitter_of(*(part[fit] for part in task))
        tested.append(test)
        for name, mask, forecast in shortlists(fitter, task.scores[test], choices):
            replays[name].append(replay_accuracy(mask, task.truth[test], task.votes[test]))
            sizes[name].append(mask.sum(axis=1).mean())
            coverages[name].append(mask[np.arange(len(test)), task.truth[test]].mean())
            if forecast is not None:
                forecasts[name].append(forecast.mean())

    images, replay = np.concatenate(tested), {name: np.concatenate(parts) for name, parts in replays.items()}
    print_header(title, "replay", "the default's lead", "own forecast", "mean size", "coverage")
    for name, values in replay.items():
        lead = "" if name == DEFAULT else with_interval(replay[DEFAULT] - values, images)
        forecast = f"{np.mean(forecasts[name]):.4f}" if name in forecasts else ""
        size, coverage = f"{np.mean(sizes[name]):.2f}", f"{np.mean(coverages[name]):.3f}"
        print_row([name, f"{values.mean():.4f}", lead, forecast, size, coverage])
    print(
        "\nThe default chose: "
        + "; ".join(f"{name} ({count} times)" for name, count in choices.most_common())
    )


def on_simulated_experts(picks_a_case: int) -> list[str]:
    """Each cell of the paper's synthetic study once, scored by the matrix that the expert follows."""
    accuracies = []
    for cell, (labels, task, gamma) in enumerate(product(LABEL_COUNTS, TASKS, GAMMAS)):
        fitting, _, test, confusion = synthetic_task(labels, task, gamma, run=0)
        votes = sample_votes(fitting.truth, confusion, picks_a_case, seed=cell)
        fitter = fitter_of(*fitting, votes)
        models = [fitted(fitter)]
        for method, calibration in product(("lac", "exact"), ("temperature", models[0].calibrator.TAG)):
            models.append(fitted(fitter, method=method, calibration=calibration))
        masks = [model.run(test.scores)[0] for model in models]
        accuracies.append([modelled_accuracy(mask, test.truth, confusion).mean() for mask in masks])
    default, lac, lac_alike, exact, exact_alike = means = np.mean(accuracies, axis=0)
    kept = (default - lac) / (exact - lac), (default - lac_alike) / (exact_alike - lac_alike)
    return [str(picks_a_case), *(f"{mean:.4f}" for mean in means), *(f"{share:.0%}" for share in kept)]


def main() -> None:
    warnings.simplefilter("ignore")
    if (folder := real_data.data_folder()) is None:
        print("Real answers are left out: there is no data in $SHORTLIST_DATA or ../shared/data.")
    else:
        for title, classifier in (("VGG-19", "vgg19"), ("AlexNet", "alexnet")):
            tasks = [real_data.imagenet16h(folder, noise, classifier) for noise in real_data.NOISE_LEVELS]
            on_real_answers(f"ImageNet-16H, {title}", tasks, 800)
        for name in ("resnet-110", "human_model_truth_cifar10h"):
            on_real_answers(f"CIFAR-10H, {name}.csv", [real_data.cifar10h(folder, name)], 3000)
        for name, n_fit in (("enisear", 667), ("music", 467), ("cifar100n", 2667)):
            on_real_answers(name, [real_data.crowd(folder, name)], n_fit)
    names = "default", "`lac`", "`lac`, calibrated alike", "`exact`", "`exact`, calibrated alike"
    print_header("simulated picks a case", *names, "lead kept", "lead kept, calibrated alike")
    for picks_a_case in (1, 6):
        print_row(on_simulated_experts(picks_a_case))


if __name__ == "__main__":
    main()
