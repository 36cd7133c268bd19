"""The real data sets as arrays. The project does not ship them."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from shortlist.base.arrays import Floats, Ints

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
