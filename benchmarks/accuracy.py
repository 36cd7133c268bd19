"""The default `Shortlister()` against its rivals, on real people's held-out answers and on simulated experts.

Split s of ten is `default_rng(s).permutation(n)`: the first 800 images of ImageNet-16H, or 3,000 of
CIFAR-10H, are for fitting, and the rest for testing. ImageNet-16H is averaged over its four noise levels.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks import real_data
from benchmarks.timing import print_header, print_row
from benchmarks.workloads import sample_votes
from shortlist import Shortlister, replay_accuracy
from shortlist.base.arrays import Bools, Floats
from shortlist.learning.accuracy import modelled_accuracy
from shortlist.studies.synthetic_tasks import GAMMAS, LABEL_COUNTS, TASKS, synthetic_task

SPLITS = 10
DEFAULT, LAC, LAC_ALIKE = "**default**", "tuned `lac`, temperature", "tuned `lac`, the default's calibration"


def rivals(calibration: str) -> dict[str, Shortlister]:
    return {
        "the paper: `greedy`, binning": Shortlister("greedy", calibration="binning", smoothing=0),
        "`exact`, temperature": Shortlister("exact"),
        "`exact`, temperature, contextual expert": Shortlister("exact", expert_model="contextual"),
        LAC: Shortlister("lac"),
        LAC_ALIKE: Shortlister("lac", calibration=calibration),
    }


def shortlists(
    default: Shortlister, fitting: real_data.Answered, scores: Floats
) -> Iterator[tuple[str, Bools, Floats | None]]:
    """Each row's name, its sets, and its own forecast."""
    columns = np.arange(scores.shape[1])
    yield "people alone", np.ones(scores.shape, bool), None
    yield "classifier alone", scores.argmax(axis=1)[:, None] == columns, None
    likeliest = default.predict_proba(scores).argmax(axis=1)
    yield "classifier alone, the default's calibration", likeliest[:, None] == columns, None
    for name, model in rivals(default.calibration_).items():
        sets = model.fit(fitting.scores, fitting.truth, votes=fitting.votes).predict(scores)
        yield name, sets.mask, sets.expected_accuracy
    sets = default.predict(scores)
    yield DEFAULT, sets.mask, sets.expected_accuracy


def with_interval(differences: Floats, images: np.ndarray) -> str:
    """A mean and its 95% interval. An image counts once, however many splits and noise levels test it."""
    by_image = np.bincount(images, differences - differences.mean())
    return f"{differences.mean():+.4f} ± {1.96 * np.linalg.norm(by_image) / len(differences):.4f}"


def on_real_answers(title: str, tasks: list[real_data.Answered], n_fit: int) -> None:
    replays, forecasts, sizes = defaultdict(list), defaultdict(list), defaultdict(list)
    tested, choices = [], Counter[str]()
    for task, seed in product(tasks, range(SPLITS)):
        fit, test = np.split(np.random.default_rng(seed).permutation(len(task.truth)), [n_fit])
        fitting = real_data.Answered(*(part[fit] for part in task))
        default = Shortlister().fit(fitting.scores, fitting.truth, votes=fitting.votes)
        choices[f"{default.method_}, {default.expert_model_}, {default.calibration_}"] += 1
        tested.append(test)
        for name, mask, forecast in shortlists(default, fitting, task.scores[test]):
            replays[name].append(replay_accuracy(mask, task.truth[test], task.votes[test]))
            sizes[name].append(mask.sum(axis=1).mean())
            if forecast is not None:
                forecasts[name].append(forecast.mean())

    images, replay = np.concatenate(tested), {name: np.concatenate(parts) for name, parts in replays.items()}
    print_header(title, "replay", "the default's lead", "own forecast", "mean size")
    for name, values in replay.items():
        lead = "" if name == DEFAULT else with_interval(replay[DEFAULT] - values, images)
        forecast = f"{np.mean(forecasts[name]):.4f}" if name in forecasts else ""
        print_row([name, f"{values.mean():.4f}", lead, forecast, f"{np.mean(sizes[name]):.2f}"])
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
        models = [Shortlister().fit(*fitting, votes=votes)]
        for method, calibration in product(("lac", "exact"), ("temperature", models[0].calibration_)):
            models.append(Shortlister(method, calibration=calibration).fit(*fitting, votes=votes))
        masks = [model.predict(test.scores).mask for model in models]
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
    names = "default", "`lac`", "`lac`, calibrated alike", "`exact`", "`exact`, calibrated alike"
    print_header("simulated picks a case", *names, "lead kept", "lead kept, calibrated alike")
    for picks_a_case in (1, 6):
        print_row(on_simulated_experts(picks_a_case))


if __name__ == "__main__":
    main()
