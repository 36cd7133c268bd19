"""The looks that `label` takes, beside a plain loop and cleanlab. The lead is simulated, and always right.

    python -m benchmarks.label [--runs N] [looks] [cleaning] [failures] [wait]

`looks` and `cleaning` need the real data, and the extras `encoders` and `bench`.
"""

import argparse
import logging
import resource
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.preprocessing import normalize

import shortlist
from benchmarks.timing import print_header, print_row
from scenarios.labelling import Lead, blobs
from scenarios.real_data import data_folder
from shortlist.certifying.proof import Answers, prove
from shortlist.classifying.api import features_of
from shortlist.classifying.arguments import read_arguments

ACCURACY, LOOKS, FIRST = 0.95, 500, 100


class Task(NamedTuple):
    cases: np.ndarray
    labels: list[str]
    truth: np.ndarray
    picks: np.ndarray | None = None
    experts: np.ndarray | None = None

    def shuffled(self, seed: int) -> "Task":
        """The random cases follow from the rows' order, so each order is another run."""
        order = np.random.default_rng([28, seed]).permutation(len(self.truth))
        parts = (None if each is None else each[order] for each in (self.truth, self.picks, self.experts))
        return Task(self.cases[order], self.labels, *parts)

    def label(self, **goal: Any) -> tuple[Any, Lead]:
        lead, picks = Lead(self.truth), None
        if self.picks is not None:
            picks = pl.DataFrame({"case": range(len(self.picks)), "expert": self.experts, "pick": self.picks})
        return shortlist.label(self.cases, self.labels, lead, picks, **goal), lead

    def features(self) -> np.ndarray:
        """Centred and of length 1, for the rivals."""
        found = features_of(read_arguments(self.cases, self.labels, None, None, None), None)
        assert found is not None
        return normalize(found.rows - found.rows.mean(axis=0))


def banking(data: Path) -> Task:
    table = pl.read_csv(data / "banking77" / "cases.csv")
    return Task(table["text"].to_numpy(), table["truth"].unique().sort().to_list(), table["truth"].to_numpy())


def cifar(data: Path) -> Task:
    table = pl.read_csv(data / "cifar100n" / "scores.csv.gz")
    picks = table.select("case").join(
        pl.read_csv(data / "cifar100n" / "picks.csv"), "case", maintain_order="left"
    )
    labels = [name.removeprefix("p_") for name in table.columns[2:]]
    features = np.load(data / "cifar100n" / "features.npy").astype(np.float32)
    return Task(
        features, labels, *(each.to_numpy() for each in (table["truth"], picks["pick"], picks["expert"]))
    )


def rival_rounds(
    task: Task, size: int, cleanlab: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """After each round: the labels, their confidence, and the cases looked at.

    The plain loop asks about the smallest margins of a logistic regression, in which a pick stands in for a
    missing truth. cleanlab asks about the old labels of the lowest quality, and replaces those that it flags.
    """
    rows, known = task.features(), np.arange(len(task.truth)) < (0 if cleanlab else FIRST)
    while True:
        if task.picks is None:
            model = LogisticRegression(C=10, max_iter=300).fit(rows[known], task.truth[known])
            names, chances = model.classes_, model.predict_proba(rows)
        else:
            names, given = np.unique(np.where(known, task.truth, task.picks), return_inverse=True)
            model = LogisticRegression(C=1, max_iter=300)
            chances = cross_val_predict(model, rows, given, cv=KFold(5), method="predict_proba")
        best, top = chances.argmax(axis=1), np.sort(chances, axis=1)
        sure, wanted = top[:, -1], top[:, -1] - top[:, -2]
        if cleanlab:
            from cleanlab import filter, rank

            sure = wanted = rank.get_label_quality_scores(given, chances)
            best = np.where(filter.find_label_issues(given, chances, n_jobs=1), best, given)
        yield np.where(known, task.truth, names[best]), sure, known.copy()
        known[np.argsort(np.where(known, np.inf, wanted))[:size]] = True


def looks_to_promise(task: Task, labels: np.ndarray, confidence: np.ndarray, known: np.ndarray) -> float:
    """With `certify` on the other cases, over twenty audits."""
    rest, rng, totals = np.flatnonzero(~known), np.random.default_rng(0), []
    target = 1 - (1 - ACCURACY) * len(known) / len(rest)
    labels, confidence, truth = labels[rest], confidence[rest], task.truth[rest]
    size = shortlist.certify(labels, confidence, accuracy=target).to_audit.sum()
    for _ in range(20):
        drawn = rng.permutation(len(rest)) < size
        promise = shortlist.certify(
            labels, confidence, np.where(drawn, truth, None), audited=drawn, accuracy=target
        )
        totals.append(known.sum() + size + promise.to_check.sum())
    return float(np.mean(totals))


def looks_over_audits(done: Any, task: Task) -> float:
    """The mean looks of this job over twenty audits of the size that it chose, as for the rivals."""
    audit, rng, totals = done._standing.plan.audit, np.random.default_rng(0), []
    sample, wrong = audit.sample, audit.cases["label"].to_numpy() != task.truth
    known, none = audit.cases["rank"].is_null().to_numpy(), np.zeros(len(wrong), bool)
    for _ in range(20):
        drawn = np.isin(np.arange(len(wrong)), rng.choice(sample.ranked, sample.drawn.sum(), replace=False))
        proof = prove(sample._replace(drawn=drawn), Answers(known | drawn, drawn & wrong, none, none))
        totals.append((known | drawn | proof.to_check).sum())
    return float(np.mean(totals))


def best_stop(task: Task, cleanlab: bool) -> float:
    """A rival stops at its best round, in hindsight."""
    totals: list[float] = []
    for step in rival_rounds(task, 100 if task.picks is None else 250, cleanlab):
        totals.append(looks_to_promise(task, *step))
        if step[2].sum() > min(totals) - 200:
            return min(totals)
    raise AssertionError


def spread(values: list[float], form: str) -> str:
    return f"{np.mean(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def looks(data: Path, runs: int) -> None:
    print_header(
        "looks to promise 95%",
        "label",
        "sheets",
        "labels right",
        "forecast's error at a third",
        "plain loop",
        "cleanlab",
    )
    for title, task in (("Banking77", banking(data)), ("CIFAR-100N", cifar(data))):
        found = []
        for shuffled in map(task.shuffled, range(runs)):
            done, lead = shuffled.label(accuracy=ACCURACY)
            rounds, total = done._standing.plan.rounds, looks_over_audits(done, shuffled)
            third = next((each for each in rounds if 3 * each.looks >= total), rounds[-1])
            right = (done.labels == shuffled.truth).mean()
            found.append((total, lead.n_calls, right, third.forecast / total - 1))
        ours = [
            spread(list(each), form)
            for each, form in zip(zip(*found, strict=True), (",.0f", ".0f", ".3f", "+.0%"), strict=True)
        ]
        rivals = [
            best_stop(task.shuffled(0), cleanlab)
            for cleanlab in (False, True)[: 1 + (task.picks is not None)]
        ]
        print_row([title, *ours, *(f"{each:,.0f}" for each in rivals)])


def cleaning(data: Path, runs: int) -> None:
    task = cifar(data)
    first, _ = task.label(accuracy=None, budget=0)
    is_wrong, chance = task.picks != task.truth, first._standing.cases["chance_wrong"]
    areas = roc_auc_score(is_wrong, chance), roc_auc_score(is_wrong, -next(rival_rounds(task, 0, True))[1])
    ours, estimates = [], []
    for shuffled in map(task.shuffled, range(runs)):
        done, _ = shuffled.label(accuracy=None, budget=LOOKS)
        ours.append((done.labels == shuffled.truth).mean())
        estimates.append(" ".join(f"{each:.3f}" for each in done._standing.estimate))
    rivals = []
    for cleanlab in (False, True):
        labels = next(
            step[0] for step in rival_rounds(task.shuffled(0), 100, cleanlab) if step[2].sum() >= LOOKS
        )
        rivals.append(f"{(labels == task.shuffled(0).truth).mean():.3f}")
    print_header("CIFAR-100N", "label", "plain loop", "cleanlab")
    print_row(
        ["wrong labels before any look, area under the ROC curve", f"{areas[0]:.3f}", "", f"{areas[1]:.3f}"]
    )
    print_row([f"labels right after {LOOKS} looks", spread(ours, ".3f"), *rivals])
    print_row(["each run's estimate, with its range", "; ".join(estimates), "", ""])


def failures(n_jobs: int = 400, n_cases: int = 300) -> None:
    """A job has useless, weak or good features. Every fourth has a budget, and every tenth has picks."""
    labels, found = list("abc"), []
    for seed in range(n_jobs):
        features, truth = blobs(n_cases, labels, separation := (0, 1.5, 2.5)[seed % 3], seed)
        rng = np.random.default_rng(seed)
        picks = (
            np.where(rng.random(n_cases) < 0.3, rng.choice(labels, n_cases), truth)
            if seed % 10 == 0
            else None
        )
        budget = 120 if seed % 4 == 0 else None
        done = shortlist.label(features, labels, Lead(truth), picks, accuracy=0.85, budget=budget)
        found.append((separation, (done.labels == truth).mean() < done.accuracy, done.looks))
    print_header("features", "jobs", "promises that failed", "looks")
    for (separation,), jobs in pl.DataFrame(found, ["kind", "failed", "looks"], orient="row").group_by(
        "kind", maintain_order=True
    ):
        kind = {0: "useless", 1.5: "weak", 2.5: "good"}[separation]
        print_row([kind, len(jobs), jobs["failed"].sum(), f"{jobs['looks'].mean():.0f}"])


def seconds(*arguments: object, folder: str) -> float:
    """The command's processor time."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        [sys.executable, "-m", "shortlist", *map(str, arguments)], cwd=folder, check=True, capture_output=True
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def wait(n_cases: int = 100_000) -> None:
    """The run after 5,000 answers, against `classify` on the same ones."""
    labels = [f"label{number}" for number in range(20)]
    features, truth = blobs(n_cases, labels, 3.5, 0, 384)
    rng, cases = np.random.default_rng(0), pl.DataFrame({"case": [f"c{row}" for row in range(n_cases)]})
    print_header("100,000 encoded cases", "label, in runs of classify", "seconds")
    for title, more in (("no picks", []), ("a pick a case", ["--picks", "picks.csv"])):
        with TemporaryDirectory() as folder:
            np.save(Path(folder, "features.npy"), features)
            cases.with_columns(text="ticket " + pl.col("case")).write_csv(Path(folder, "cases.csv"))
            key = cases.with_columns(truth=truth)
            key[:5000].write_csv(Path(folder, "truth.csv"))
            picks = np.where(rng.random(n_cases) < 0.25, rng.choice(labels, n_cases), truth)
            cases.with_columns(pick=picks).write_csv(Path(folder, "picks.csv"))
            flags = [
                "cases.csv",
                "--labels",
                ",".join(labels),
                "--features",
                "features.npy",
                "--truth",
                "truth.csv",
                *more,
            ]
            seconds("label", *flags, folder=folder)
            sheet = Path(folder, "cases-label", "learn.csv")
            pl.read_csv(sheet).drop("truth").join(key, "case").write_csv(sheet)
            ours = seconds("label", "cases.csv", folder=folder)
            theirs = seconds("classify", *flags, "-o", "scores.parquet", folder=folder)
            print_row([title, f"{ours / theirs:.2f}", f"{ours:.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["looks", "cleaning", "failures", "wait"])
    parser.add_argument("--runs", type=int, default=5)
    chosen = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("shortlist").setLevel(logging.ERROR)
    for part in chosen.parts:
        if part in ("failures", "wait"):
            globals()[part]()
        elif data := data_folder():
            globals()[part](data, chosen.runs)
        else:
            print(f"Skipped {part}, as there is no real data.")


if __name__ == "__main__":
    main()
