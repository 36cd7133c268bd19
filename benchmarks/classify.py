"""How accurate labels get with no classifier to start from, and how fast that is. It needs the real data, and
the extras `encoders` and `bench`.

    python -m benchmarks.classify [--encoder NAME] [--draws N] [PART]...

The parts are picks, banking, learner, tfidf, sources, final_labels, many_labels and speed.
"""

import argparse
import logging
import os
import subprocess
import sys
import time
import tracemalloc
import warnings
import zipfile
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import KFold
from sklearn.preprocessing import normalize

from benchmarks.timing import print_header, print_row
from scenarios.real_data import data_folder, imagenet16h
from shortlist import Shortlister, classify
from shortlist.base.picks import PickLog
from shortlist.classifying import encoders
from shortlist.classifying.cases import of_list
from shortlist.classifying.features import Features, encode
from shortlist.classifying.scoring import held_out_scores
from shortlist.classifying.sources import as_sources, read_sources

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
    texts, labels, truth = _texts(data, "banking77")
    no_picks = PickLog.empty(len(truth), len(labels))
    print_header("Banking77", "labels' names alone", "500 truths", "logistic regression on those")
    for name in (encoder, encoders.TFIDF):
        features = encoded(texts, labels, name)
        alone = held_out_scores(features, np.full(len(truth), -1), no_picks).argmax(axis=1) == truth
        runs = []
        for is_known in _drawn(len(truth), 500, draws):
            learnt = held_out_scores(features, np.where(is_known, truth, -1), no_picks).argmax(axis=1)
            rival = LogisticRegression(C=100).fit(features.rows[is_known], truth[is_known])
            runs.append(
                [(each == truth)[~is_known].mean() for each in (learnt, rival.predict(features.rows))]
            )
        print_row([name, *(f"{each:.3f}" for each in (alone.mean(), *np.mean(runs, axis=0)))])


def _drawn(n_cases: int, size: int, draws: int) -> list[np.ndarray]:
    # Banking77 was shuffled with the seed 0, which here would undo that and draw only the first labels.
    return [np.random.default_rng(seed).permutation(n_cases) < size for seed in range(1, draws + 1)]


def _accuracy(scores: np.ndarray, truth: np.ndarray, taught: np.ndarray) -> float:
    return float((scores.argmax(axis=1) == truth)[~taught].mean())


def _regression(rows: Any, answers: np.ndarray, taught: np.ndarray, strength: float) -> np.ndarray:
    """The labels by a logistic regression on centred features of length 1."""
    rows = normalize(rows - rows.mean(axis=0))
    return LogisticRegression(C=strength).fit(rows[taught], answers[taught]).predict(rows)


def _texts(data: Path, name: str) -> tuple[list[str], list[str], np.ndarray]:
    table = pl.read_csv(data / name / "cases.csv")
    if "truth" not in table.columns:
        table = table.join(pl.read_csv(data / name / "scores.csv"), on="case", maintain_order="left")
    labels, truth = np.unique(table["truth"].to_list(), return_inverse=True)
    return table["text"].to_list(), labels.tolist(), truth


def learner(data: Path, encoder: str, draws: int) -> None:
    """Random cases teach, and the figure is the accuracy on the others."""
    print_header("data", "taught by", "shortlist", "logistic regression")
    texts, labels, truth = _texts(data, "banking77")
    banking = Task(encoded(texts, labels, encoder), labels, truth, np.empty(0), np.empty(0))
    for title, task, lessons in (
        ("Banking77", banking, [(0, "truths"), (100, "truths"), (500, "truths"), (2400, "truths")]),
        (
            "CIFAR-100N",
            crowd_task(data / "cifar100n", "scores.csv.gz", encoder),
            [(100, "truths"), (3000, "picks")],
        ),
        ("enISEAR", crowd_task(data / "enisear", "scores.csv", encoder), [(100, "truths"), (750, "truths")]),
    ):
        n_cases, n_labels = len(task.truth), len(task.labels)
        for size, kind in lessons:
            runs = []
            for taught in _drawn(n_cases, size, draws if size else 1):
                answers, known, log = (
                    task.truth,
                    np.where(taught, task.truth, -1),
                    PickLog.empty(n_cases, n_labels),
                )
                if kind == "picks":
                    names, who = np.unique(task.experts[taught, 0], return_inverse=True)
                    answers, known, cases = task.picks[:, 0], np.full(n_cases, -1), np.flatnonzero(taught)
                    log = PickLog.of(
                        n_cases, n_labels, cases, answers[cases], None, None, who, names.tolist()
                    )
                own = _accuracy(held_out_scores(task.features, known, log), task.truth, taught)
                rival = (
                    _regression(task.features.rows, answers, taught, 1 if kind == "picks" else 10)
                    if size
                    else -1
                )
                runs.append([own, (rival == task.truth)[~taught].mean()])
            print_row(
                [
                    title,
                    f"{size:,} {kind}",
                    *(f"{each:.3f}" if each else "" for each in np.mean(runs, axis=0)),
                ]
            )


def tfidf(data: Path, encoder: str, draws: int) -> None:
    """Two thirds of the cases get a simulated pick, which is a blind guess three times in ten."""
    tasks = {name: _texts(data, name) for name in ("banking77", "enisear", "party_tweets")}
    (queries, labels, intent), rng = tasks["banking77"], np.random.default_rng(0)
    # A long text is three queries with one label among twelve with any of the last 50.
    about, filler = rng.integers(20, size=900), np.flatnonzero(intent >= 27)
    parts = [[*rng.choice(np.flatnonzero(intent == each), 3), *rng.choice(filler, 12)] for each in about]
    tasks["long texts"] = (
        [" ".join(queries[at] for at in rng.permutation(each)) for each in parts],
        labels[:20],
        about,
    )
    print_header("data", "tfidf", "scikit-learn's ridge on words", "on pieces of words")
    for title, (texts, labels, truth) in tasks.items():
        # Numbers stand for the labels, since the rivals cannot read their names.
        features = encoded(texts, list(map(str, range(len(labels)))), encoders.TFIDF)
        kinds = {}, {"analyzer": "char_wb", "ngram_range": (2, 4)}
        rivals, runs = [TfidfVectorizer(sublinear_tf=True, **each).fit_transform(texts) for each in kinds], []
        for taught in _drawn(len(truth), 2 * len(truth) // 3, draws):
            picked = np.where(rng.random(len(truth)) < 0.3, rng.integers(len(labels), size=len(truth)), truth)
            log = PickLog.of(len(truth), len(labels), np.flatnonzero(taught), picked[taught])
            own = _accuracy(held_out_scores(features, np.full(len(truth), -1), log), truth, taught)
            fitted = [(RidgeClassifier().fit(rows[taught], picked[taught]), rows) for rows in rivals]
            runs.append([own, *(model.score(rows[~taught], truth[~taught]) for model, rows in fitted)])
        print_row([title, *(f"{each:.3f}" for each in np.mean(runs, axis=0))])


def sources(data: Path, encoder: str, draws: int) -> None:
    """Each classifier is calibrated by `fit` on 100 truths, by which the best source is chosen too."""
    tasks = {}
    for noise in (110, 125):
        models = [imagenet16h(data, noise, name) for name in ("vgg19", "alexnet")]
        assert (models[0].truth == models[1].truth).all()
        tasks[f"ImageNet-16H, noise {noise}"] = (
            as_sources([each.scores for each in models], range(16)),
            models[0].truth,
        )
    for name, file in (("party_tweets", "cases.csv"), ("mmlu", "truth.csv")):
        table = pl.read_csv(data / name / file, infer_schema=False)
        labels, truth = np.unique(table["truth"].to_list(), return_inverse=True)
        paths = sorted((data / name / "models").iterdir())
        tasks[name] = read_sources(paths, table["case"].to_list(), labels.tolist()), truth
    print_header("data", "the best source", "their mean", "pooled")
    for title, (given, truth) in tasks.items():
        n_labels, runs = given[0].probabilities.shape[1], []
        filled = [np.nan_to_num(each.probabilities, nan=1 / n_labels) for each in given]
        for taught in _drawn(len(truth), KNOWN, max(draws, 5)):
            known = np.where(taught, truth, None).tolist()
            best = max(filled, key=lambda each, taught=taught: _accuracy(each, truth, ~taught))
            runs.append([])
            for scores in (
                best,
                np.mean(filled, axis=0),
                classify(None, range(n_labels), known, sources=given),
            ):
                model = Shortlister("greedy").fit(
                    scores, known, confusion=np.eye(n_labels) + 0.1, labels=range(n_labels)
                )
                runs[-1].append((np.asarray(model.decide(scores).labels) == truth)[~taught].mean())
        print_row([title, *(f"{each:.3f}" for each in np.mean(runs, axis=0))])


def final_labels(data: Path, encoder: str, draws: int) -> None:
    """On Banking77 with the picks of simulated people, and two simulated language models as sources."""
    sample = data.parent / "samples" / "faults" / "models-as-experts"
    people, models = (sample / f"simulated-{name}.csv" for name in ("people", "models"))
    cases = pl.read_csv(data / "banking77" / "cases.csv")[:2780]
    with TemporaryDirectory() as folder:
        cases.drop("truth").write_csv(Path(folder, "cases.csv"))
        Path(folder, "labels.txt").write_text("\n".join(cases["truth"].unique().sort()))
        answers = "--picks", people, "--truth", sample / "known.csv"
        classifier = "--labels", "labels.txt", "--encoder", encoder, "--source", models
        for command in (
            ["classify", "cases.csv", *classifier, *answers, "-o", "scores.csv"],
            ["fit", "--scores", "scores.csv", *answers, "-o", "model"],
            ["decide", "model", "scores.csv", "--picks", people, "-o", "final.csv"],
        ):
            subprocess.run(
                [sys.executable, "-m", "shortlist", *command], cwd=folder, check=True, capture_output=True
            )
        final = pl.read_csv(Path(folder, "final.csv")).select("case", "label").join(cases, on="case")
    print_header("final labels that are right")
    print_row([f"{(final['label'] == final['truth']).mean():.3f}"])


def many_labels(data: Path, encoder: str, draws: int) -> None:
    """On 4,000 simulated cases, half of them with a truth."""
    times, rng = [], np.random.default_rng(0)
    for n_labels in (200, 2000):
        truth = rng.integers(n_labels, size=4000)
        rows = rng.standard_normal((n_labels, 384))[truth] + 2 * rng.standard_normal((4000, 384))
        times.append(seconds(partial(classify, rows, range(n_labels), [*truth[:2000], *[None] * 2000])))
    print_header("200 labels, s", "2,000 labels, s", "ratio")
    print_row(f"{each:.1f}" for each in (*times, times[1] / times[0]))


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
    parts = {
        part.__name__: part
        for part in (picks, banking, learner, tfidf, sources, final_labels, many_labels, speed)
    }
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
