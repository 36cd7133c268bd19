"""How accurate labels get with no classifier to start from, and how fast that is. It needs the real data, and
the extras `encoders` and `bench`.

    python -m benchmarks.classify [--encoder NAME] [--draws N] [picks] [banking] [speed]
"""

import argparse
import logging
import os
import time
import tracemalloc
import warnings
import zipfile
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold

from benchmarks.timing import print_header, print_row
from scenarios.real_data import data_folder
from shortlist import Shortlister
from shortlist.base.picks import PickLog
from shortlist.classifying import encoders
from shortlist.classifying.cases import of_list
from shortlist.classifying.features import Features, encode
from shortlist.classifying.scoring import held_out_scores

KNOWN, ROUNDS = 100, 8


class Task(NamedTuple):
    features: Features
    labels: list[str]
    truth: np.ndarray
    picks: np.ndarray
    """[cases, picks]: real people's unaided picks."""
    experts: np.ndarray


def encoded(cases: list[Any], labels: list[str], encoder: str) -> Features:
    return encode(of_list(cases), dict.fromkeys(labels, ""), encoder, lambda *_: None)


def crowd_task(folder: Path, scores: str, encoder: str) -> Task:
    table = pl.read_csv(folder / scores)
    labels = [name.removeprefix("p_") for name in table.columns[2:]]
    by_case = (
        pl.read_csv(folder / "picks.csv")
        .group_by("case", maintain_order=True)
        .agg(pl.col("pick").replace_strict(labels, range(len(labels))), pl.col("expert").cast(str))
    )
    table = table.select("case", "truth").join(by_case, on="case", maintain_order="left")
    if (folder / "features.npy").exists():
        features = Features.given(np.load(folder / "features.npy").astype(np.float32))
    else:
        texts = table.join(pl.read_csv(folder / "cases.csv"), on="case", maintain_order="left")["text"]
        features = encoded(texts.to_list(), labels, encoder)
    truth = np.array([labels.index(label) for label in table["truth"]])
    return Task(
        features, labels, truth, np.array(table["pick"].to_list()), np.array(table["expert"].to_list())
    )


def ours(task: Task, known: np.ndarray, log: PickLog) -> tuple[np.ndarray, np.ndarray]:
    """Each case's final label, and a number that is low where another pick is wanted."""
    scores, truth = held_out_scores(task.features, known, log), np.where(known >= 0, known, None)
    model = Shortlister().fit(scores, truth.tolist(), log, labels=range(log.n_labels))
    final = model.decide(scores, log)
    return np.asarray(final.labels), final.confidence


def active_lab(task: Task, known: np.ndarray, log: PickLog) -> tuple[np.ndarray, np.ndarray]:
    """The truths count as one more annotator's picks, and train the classifier as they are."""
    from cleanlab import multiannotator

    table = np.full((log.n_cases, len(log.experts) + 1), np.nan)
    table[log.case, log.expert], table[known >= 0, -1] = log.label, known[known >= 0]
    has_answer = ~np.isnan(table).all(axis=1)
    table = table[has_answer][:, ~np.isnan(table).all(axis=0)]
    # cleanlab wants every column of the probabilities to be a label that someone has given.
    given = np.unique(table[~np.isnan(table)]).astype(int)
    table = np.where(np.isnan(table), np.nan, np.searchsorted(given, table))
    rows = task.features.rows / np.linalg.norm(task.features.rows, axis=1, keepdims=True)
    target = multiannotator.get_majority_vote_label(table, verbose=False)
    target = np.where(known[has_answer] >= 0, np.searchsorted(given, known[has_answer]), target)

    def predicted(train: Any, test: np.ndarray) -> np.ndarray:
        model = LogisticRegression(C=10).fit(rows[has_answer][train], target[train])
        probabilities = np.full((len(test), len(given)), 1e-6)
        probabilities[:, model.classes_] += model.predict_proba(test)
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    held_out = np.empty((len(target), len(given)))
    for train, test in KFold(5, shuffle=True, random_state=0).split(target):
        held_out[test] = predicted(train, rows[has_answer][test])
    rest = None if has_answer.all() else predicted(slice(None), rows[~has_answer])
    final, wanted = np.empty(log.n_cases, int), np.empty(log.n_cases)
    wanted[has_answer], of_rest = multiannotator.get_active_learning_scores(table, held_out, rest)
    quality = multiannotator.get_label_quality_multiannotator(
        table, held_out, return_detailed_quality=False, return_annotator_stats=False, verbose=False
    )
    final[has_answer] = quality["label_quality"]["consensus_label"]
    if rest is not None:
        final[~has_answer], wanted[~has_answer] = rest.argmax(axis=1), of_rest
    return given[final], wanted


def accuracy_after_buying(task: Task, method: Callable[..., Any], picks_a_case: float, seed: int) -> float:
    """The known cases get a pick each. The budget for the others goes, in rounds, to the least sure."""
    rng, (n_cases, most) = np.random.default_rng(seed), task.picks.shape
    known, bought = np.full(n_cases, -1), np.zeros(n_cases, int)
    audited = rng.choice(n_cases, KNOWN, replace=False)
    known[audited], bought[audited] = task.truth[audited], 1
    order, lots = rng.random(task.picks.shape).argsort(axis=1), rng.random(n_cases)
    names, experts = np.unique(task.experts, return_inverse=True)
    budget = round(picks_a_case * (n_cases - KNOWN))
    for size in [*map(len, np.array_split(range(budget), ROUNDS)), 0]:
        case, turn = np.nonzero(np.arange(most) < bought[:, None])
        at = case, order[case, turn]
        who = experts.reshape(order.shape)[at]
        log = PickLog.of(n_cases, len(task.labels), case, task.picks[at], expert=who, experts=names.tolist())
        with redirect_stdout(None):  # cleanlab prints
            final, sure = method(task, known, log)
        bought[np.lexsort((lots, sure, (known >= 0) | (bought == most)))[:size]] += 1
    return float((final == task.truth)[known < 0].mean())


def picks(data: Path, encoder: str, draws: int) -> None:
    print_header("data", "picks a case", "one person a case", "shortlist", "ActiveLab")
    for title, scores, budgets in (
        ("CIFAR-100N", "scores.csv.gz", [0.5]),
        ("enISEAR", "scores.csv", [0.5, 1]),
    ):
        task = crowd_task(data / title.lower().replace("-", ""), scores, encoder)
        person = (task.picks == task.truth[:, None]).mean()
        for budget in budgets:
            runs = [
                [accuracy_after_buying(task, method, budget, seed) for seed in range(draws)]
                for method in (ours, active_lab)
            ]
            cells = [f"{np.mean(each):.3f} ({min(each):.3f} to {max(each):.3f})" for each in runs]
            print_row([title, budget, f"{person:.3f}", *cells])


def banking(data: Path, encoder: str, draws: int) -> None:
    table = pl.read_csv(data / "banking77" / "cases.csv")
    labels, truth = np.unique(table["truth"].to_list(), return_inverse=True)
    no_picks = PickLog.empty(len(truth), len(labels))
    print_header("Banking77", "labels' names alone", "500 truths", "logistic regression on those")
    for name in (encoder, encoders.TFIDF):
        features = encoded(table["text"].to_list(), labels.tolist(), name)
        alone = held_out_scores(features, np.full(len(truth), -1), no_picks).argmax(axis=1) == truth
        runs = []
        # The file was shuffled with the seed 0, which here would undo that and draw only the first labels.
        for seed in range(1, draws + 1):
            is_known = np.random.default_rng(seed).permutation(len(truth)) < 500
            learnt = held_out_scores(features, np.where(is_known, truth, -1), no_picks).argmax(axis=1)
            rival = LogisticRegression(C=100).fit(features.rows[is_known], truth[is_known])
            runs.append(
                [(each == truth)[~is_known].mean() for each in (learnt, rival.predict(features.rows))]
            )
        print_row([name, *(f"{each:.3f}" for each in (alone.mean(), *np.mean(runs, axis=0)))])


def seconds(job: Callable[[], object]) -> float:
    """Processor time, with an empty cache."""
    with TemporaryDirectory() as os.environ["SHORTLIST_CACHE"]:
        start = time.process_time()
        job()
        return time.process_time() - start


def speed(data: Path, encoder: str, draws: int) -> None:
    import torch
    from PIL import Image
    from sentence_transformers import SentenceTransformer
    from transformers import AutoImageProcessor, AutoModel

    def images_directly() -> None:
        processor = AutoImageProcessor.from_pretrained(encoders.IMAGE_ENCODER)
        model = AutoModel.from_pretrained(encoders.IMAGE_ENCODER)
        with torch.inference_mode():
            for start in range(0, len(paths), 32):
                images = [Image.open(path).convert("RGB") for path in paths[start : start + 32]]
                model(**processor(images, return_tensors="pt"))

    texts = pl.read_csv(data / "banking77" / "cases.csv")["text"].to_list()[:2000]
    with TemporaryDirectory() as folder, zipfile.ZipFile(data / "cifar100n" / "images.zip") as archive:
        paths = [archive.extract(name, folder) for name in archive.namelist()[:64]]
        pairs = {
            f"{len(texts):,} texts": (
                lambda: encoded(texts, ["a", "b"], encoder),
                lambda: SentenceTransformer(encoder).encode(texts),
            ),
            f"{len(paths)} images": (lambda: encoded(paths, [], encoders.IMAGE_ENCODER), images_directly),
        }
        print_header("encoding, with loading the model", "shortlist, s", "its library, s", "times its speed")
        times = [np.min([list(map(seconds, pair)) for _ in range(2)], axis=0) for pair in pairs.values()]
    for title, (own, direct) in zip(pairs, times, strict=True):
        print_row([title, f"{own:.1f}", f"{direct:.1f}", f"{direct / own:.2f}"])
    learning_again(times[0][0] / len(texts))


def learning_again(seconds_a_text: float, n_cases: int = 100_000, n_answered: int = 10_000) -> None:
    """On simulated features of the default encoder's size, with 77 labels and a pick an answered case."""
    from scipy import sparse

    rng = np.random.default_rng(0)
    truth, centres = rng.integers(77, size=n_cases), rng.standard_normal((77, 384), np.float32)
    rows = centres[truth] + 5 * rng.standard_normal((n_cases, 384), np.float32)
    cases, picked = np.arange(n_answered), truth[:n_answered]
    shortlists = sparse.csr_array((rng.random((n_answered, 77)) < 0.04) | (np.arange(77) == picked[:, None]))
    print_header(
        "learning again", "s", "the time to encode the cases, in such times", "MB, with the features"
    )
    for title, shown in (("unaided picks", None), ("picks from shortlists", shortlists)):
        log = PickLog.of(n_cases, 77, cases, picked, shown=shown)
        tracemalloc.start()
        taken = seconds(lambda log=log: held_out_scores(Features.given(rows), np.full(n_cases, -1), log))
        memory = tracemalloc.get_traced_memory()[1] + rows.nbytes
        tracemalloc.stop()
        print_row([title, f"{taken:.1f}", f"{seconds_a_text * n_cases / taken:.0f}", f"{memory / 1e6:.0f}"])


def main() -> None:
    parts = {part.__name__: part for part in (picks, banking, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--encoder", default=encoders.TEXT_ENCODER)
    parser.add_argument("--draws", type=int, default=3)
    arguments = parser.parse_args()
    if (data := data_folder()) is None:
        raise SystemExit("There is no real data in $SHORTLIST_DATA or ../shared/data.")
    warnings.simplefilter("ignore")
    logging.disable()
    for name in arguments.parts:
        parts[name](data, arguments.encoder, arguments.draws)


if __name__ == "__main__":
    main()
