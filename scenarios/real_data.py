"""The real data sets as arrays. The project does not ship them."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog

NOISE_LEVELS = (80, 95, 110, 125)


class Answered(NamedTuple):
    scores: Floats
    truth: Ints
    votes: Floats


def data_folder() -> Path | None:
    places = [os.environ.get("SHORTLIST_DATA"), Path(__file__).parents[2] / "shared" / "data"]
    return next((Path(place) for place in places if place and Path(place, "imagenet16h").is_dir()), None)


def imagenet16h(folder: Path, noise: int, classifier: str = "vgg19") -> Answered:
    root = folder / "imagenet16h"
    table = pl.read_csv(root / f"models/noise{noise}/{classifier}.csv")
    scores = table.drop("image_name", "correct")
    column = {label: number for number, label in enumerate(scores.columns)}
    row = {image: number for number, image in enumerate(table["image_name"])}
    category = dict(pl.read_csv(root / "imagenet16H.csv").select("image_name", "category").iter_rows())
    votes = np.zeros(scores.shape)
    picks = pl.read_csv(root / f"users/noise{noise}/predictions.csv")
    for image, pick in picks.select("image_name", "participant_classification").iter_rows():
        votes[row[image], column[pick]] += 1
    truth = np.array([column[category[image]] for image in row])
    return Answered(np.ascontiguousarray(scores.to_numpy()), truth, votes)


def cifar10h(folder: Path, name: str) -> Answered:
    table = np.loadtxt(folder / "cifar10h" / f"{name}.csv", delimiter=",")
    if name == "resnet-110":
        return Answered(table[:, 11:], table[:, 0].astype(np.int64), table[:, 1:11])
    return Answered(table[:, 10:20], table[:, 20].astype(np.int64) - 1, table[:, :10])


def crowd(folder: Path, name: str) -> Answered:
    """enisear, music or cifar100n."""
    table = pl.read_csv(next((folder / name).glob("scores.csv*")))
    scores = table.drop("case", "truth")
    column = {label.removeprefix("p_"): number for number, label in enumerate(scores.columns)}
    row = {case: number for number, case in enumerate(table["case"])}
    votes = np.zeros(scores.shape)
    for case, pick in pl.read_csv(folder / name / "picks.csv").select("case", "pick").iter_rows():
        votes[row[case], column[pick]] += 1
    truth = np.array([column[label] for label in table["truth"]])
    return Answered(np.ascontiguousarray(scores.to_numpy()), truth, votes)


def everything(folder: Path) -> dict[str, Answered]:
    sets = {
        f"{title}, noise {noise}": imagenet16h(folder, noise, classifier)
        for title, classifier in (("VGG-19", "vgg19"), ("AlexNet", "alexnet"))
        for noise in NOISE_LEVELS
    }
    sets["CIFAR-10H, ResNet-110"] = cifar10h(folder, "resnet-110")
    sets["CIFAR-10H, weaker"] = cifar10h(folder, "human_model_truth_cifar10h")
    return sets | {"enISEAR": crowd(folder, "enisear"), "Music": crowd(folder, "music")}


def one_pick(votes: Floats, draw: np.random.Generator) -> Floats:
    """One of each case's picks, at random."""
    return draw.multinomial(1, votes / votes.sum(axis=1, keepdims=True)).astype(np.float64)


class Task(NamedTuple):
    scores: Floats
    truth: Ints
    picks: PickLog


def _task(answered: Answered, cases: pl.Series, labels: list[str], picks: pl.DataFrame) -> Task:
    return Task(answered.scores, answered.truth, log_of(cases, labels, picks))


def log_of(cases: pl.Series, labels: list[str], picks: pl.DataFrame) -> PickLog:
    """`picks` has three columns: the case, the expert and the pick."""
    case, expert, pick = picks.get_columns()
    names, who = np.unique(expert.cast(pl.String).to_list(), return_inverse=True)
    rows = case.replace_strict(cases, range(len(cases)), return_dtype=pl.Int64)
    columns = pick.replace_strict(labels, range(len(labels)), return_dtype=pl.Int64)
    return PickLog.of(len(cases), len(labels), rows, columns, expert=who, experts=names.tolist())


def splits(folder: Path, title: str) -> Iterator[tuple[Task, int]]:
    """Each task with the seeds of its splits."""
    if title in ("Music", "enISEAR"):
        name = title.lower()
        table, picks = (pl.read_csv(folder / name / file) for file in ("scores.csv", "picks.csv"))
        labels = [column.removeprefix("p_") for column in table.columns[2:]]
        task = _task(crowd(folder, name), table["case"], labels, picks["case", "expert", "pick"])
        yield from ((task, seed) for seed in range(5))
        return
    classifier = title.lower().replace("-", "")
    for noise in NOISE_LEVELS:
        table = pl.read_csv(folder / f"imagenet16h/models/noise{noise}/{classifier}.csv")
        picks = pl.read_csv(folder / f"imagenet16h/users/noise{noise}/predictions.csv")
        task = _task(
            imagenet16h(folder, noise, classifier),
            table["image_name"],
            table.drop("image_name", "correct").columns,
            picks["image_name", "participant_id", "participant_classification"],
        )
        yield from ((task, seed) for seed in range(3))


class Choices(NamedTuple):
    """CIFAR-10S: each answer's case, first choice, second choice (or -1) and the labels not ruled out."""

    case: Ints
    first: Ints
    second: Ints
    possible: Bools

    def accuracy(self, mask: Bools, truth: Ints) -> Floats:
        """For each case, if people take the first choice shown, or else any label shown and not ruled out."""
        shown, labels = mask[self.case], np.arange(mask.shape[1])
        among = shown
        for preferred in (self.possible, labels == self.second[:, None], labels == self.first[:, None]):
            among = np.where((shown & preferred).any(axis=1, keepdims=True), shown & preferred, among)
        right = among[np.arange(len(among)), truth[self.case]] / among.sum(axis=1)
        return np.bincount(self.case, right) / np.bincount(self.case)


def cifar10s(folder: Path, name: str) -> tuple[Task, Choices]:
    """The task's picks are the first choices, and its scores those of `cifar10h`."""
    table, images = pl.read_csv(folder / "cifar10s/choices.csv"), cifar10h(folder, name)
    rows, case = np.unique(table["row"].to_numpy(), return_inverse=True)
    ruled_out = [(cell or "").split("|") for cell in table["impossible"]]
    possible = np.array([[str(label) not in labels for label in range(10)] for labels in ruled_out])
    choices = Choices(case, table["first"].to_numpy(), table["second"].fill_null(-1).to_numpy(), possible)
    picks = PickLog.of(len(rows), 10, case, choices.first)
    return Task(images.scores[rows], images.truth[rows], picks), choices
