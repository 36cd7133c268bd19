"""Whether `fit` and `evaluate` tell the truth, on a seeded grid where the right answer is known.

A run draws a few cases, with one pick each, and gives them to both. The right answer is what the fitted
model then does on up to 2,000 other cases: by replay on all their picks for real people, and by the exact
chance of each pick for simulated experts.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import softmax

from benchmarks import real_data, workloads
from benchmarks.real_data import Answered
from benchmarks.timing import print_header, print_row
from shortlist import Shortlister, evaluate, replay_accuracy
from shortlist.base.arrays import Bools

SIZES = (30, 50, 100, 300)
METHODS = ("auto", "lac", "saps")
_POOL, _NEW_CASES, _THINNINGS = 2500, 2000, 10
_ALL_PICKS = "CIFAR-10H, all picks"


def following_a_matrix(n_labels: int) -> Answered:
    scores, truth, confusion = workloads.clustered(n_labels, _POOL, blur=1.4)
    return Answered(scores, truth, confusion[truth])


def in_a_team(n_labels: int, **skills: float) -> Answered:
    return Answered(*workloads.team(n_labels, _POOL, **skills))


def guessing(n_labels: int) -> Answered:
    """The classifier overrates some labels, so calibration alone gains."""
    scores, truth, _ = workloads.team(n_labels, _POOL)
    biased = softmax(10 * np.log(scores) + np.linspace(0, 3, n_labels), axis=1)
    return Answered(biased, truth, np.ones(scores.shape))


def perfect(n_labels: int) -> Answered:
    scores, truth, _ = workloads.team(n_labels, _POOL)
    return Answered(scores, truth, np.eye(n_labels)[truth])


SIMULATED: dict[str, Callable[[], Answered]] = {
    f"{kind}, {n_labels} labels": partial(make, n_labels)
    for kind, make, label_counts in (
        ("follows a matrix", following_a_matrix, (10, 100)),
        ("team", in_a_team, (2, 16, 77, 300)),
        ("far stronger", partial(in_a_team, classifier=1.0, expert=2.5), (4, 16)),
        ("guessing", guessing, (2, 10)),
        ("perfect", perfect, (2, 77)),
    )
    for n_labels in label_counts
}


@cache
def real_sources() -> dict[str, Answered]:
    folder = real_data.data_folder()
    sources = {} if folder is None else real_data.everything(folder)
    return sources and sources | {_ALL_PICKS: sources["CIFAR-10H, ResNet-110"]}


@cache
def source(name: str) -> Answered:
    return SIMULATED[name]() if name in SIMULATED else real_sources()[name]


class Run(NamedTuple):
    source: str
    n_cases: int
    people: float
    classifier: float
    truth: float
    """The default model's accuracy on new cases."""
    forecast: float
    covered: float | None = None
    """Of the intervals for the default's accuracy, its gain and the expert alone, the share that held."""
    false_help: bool | None = None
    worse_named: bool | None = None


def run(name: str, n_cases: int, seed: int, evaluated: bool = True, n_new: int = _NEW_CASES) -> Run:
    warnings.simplefilter("ignore")
    pool, draw = source(name), np.random.default_rng([seed, n_cases, *name.encode()])
    given, new, _ = np.split(draw.permutation(len(pool.truth)), [n_cases, n_cases + n_new])
    votes = pool.votes[given] if name == _ALL_PICKS else real_data.one_pick(pool.votes[given], draw)
    columns, scores = np.arange(pool.scores.shape[1]), pool.scores[new]
    data = {"scores": pool.scores[given], "truth": pool.truth[given], "votes": votes, "labels": columns}

    def accuracy(mask: Bools) -> float:
        return float(replay_accuracy(mask, pool.truth[new], pool.votes[new]).mean())

    model = Shortlister().fit(**data)
    sets = model.predict(scores)
    true = {
        "auto": accuracy(sets.mask),
        "expert_alone": accuracy(np.ones(scores.shape, bool)),
        "classifier_alone": accuracy(scores.argmax(axis=1)[:, None] == columns),
        "calibrated_classifier": accuracy(model.predict_proba(scores).argmax(axis=1)[:, None] == columns),
    }
    forecast = float(sets.expected_accuracy.mean())
    fitted = Run(name, n_cases, true["expert_alone"], true["classifier_alone"], true["auto"], forecast)
    if not evaluated:
        return fitted

    result = evaluate(**data, methods=METHODS)
    verdict, best_alone = result.verdict, max(value for key, value in true.items() if key != "auto")
    if verdict.method != "auto":
        true[verdict.method] = accuracy(Shortlister(verdict.method).fit(**data).predict(scores).mask)
    claims = [(result.methods[key].intervals["accuracy"], true[key]) for key in ("auto", "expert_alone")]
    claims.append(((verdict.gain.low, verdict.gain.high), true[verdict.method] - true[verdict.baseline]))
    alone_named_best = verdict.outcome.endswith("_best") and true["auto"] > true[verdict.baseline] + 0.02
    return fitted._replace(
        covered=float(np.mean([low - 1e-9 <= value <= high + 1e-9 for (low, high), value in claims])),
        false_help=verdict.outcome == "helps" and true[verdict.method] <= best_alone,
        worse_named=true[verdict.method] < true["auto"] or alone_named_best,
    )


def one_pick_errors(name: str) -> list[float]:
    """`accuracy` from one pick a case, less replay on all picks, for the same held-out sets."""
    warnings.simplefilter("ignore")
    (scores, truth, votes), draw = source(name), np.random.default_rng(0)
    errors = np.zeros(_THINNINGS)
    halves = np.array_split(draw.permutation(len(truth)), 2)
    for fit, test in (halves, halves[::-1]):
        model = Shortlister().fit(scores[fit], truth[fit], votes=real_data.one_pick(votes[fit], draw))
        on_all = replay_accuracy(model.predict(scores[test]).mask, truth[test], votes[test]).mean()
        for number in range(_THINNINGS):
            thinned = real_data.one_pick(votes[test], draw)
            errors[number] += (model.score(scores[test], truth[test], votes=thinned) - on_all) / 2
    return errors.tolist()


def print_by_source(runs: pl.DataFrame, errors: dict[str, list[float]]) -> None:
    heads = "one pick less all", "intervals that hold", "false `helps`", "worse named", "forecast less truth"
    print_header("source", "people", "classifier", "default", *heads)
    for (name,), own in runs.group_by("source", maintain_order=True):
        large = own.filter(pl.col("n_cases") >= 100)
        print_row(
            [
                f"simulated: {name}" if name in SIMULATED else str(name),
                *(f"{large[column].mean():.3f}" for column in ("people", "classifier", "truth")),
                f"{100 * np.mean(errors[name]):+.1f}" if name in errors else "",
                *(f"{own[column].mean():.0%}" for column in ("covered", "false_help", "worse_named")),
                f"{(large['forecast'] - large['truth']).mean():+.3f}",
            ]
        )


def print_summary(runs: pl.DataFrame, errors: dict[str, list[float]]) -> None:
    evaluated = runs.drop_nulls("covered")
    print_header("measure", "result", "runs")
    if errors:
        by_source = np.array(list(errors.values()))
        for title, sizes in (("mean", abs(by_source.mean(axis=1))), ("single", abs(by_source))):
            print_row(
                [
                    f"one pick against all, {title} thinning",
                    f"{100 * sizes.mean():.2f} points",
                    str(by_source.size),
                ]
            )
    for (n_cases,), own in evaluated.group_by("n_cases", maintain_order=True):
        print_row(
            [f"95% intervals that hold, {n_cases} cases", f"{own['covered'].mean():.1%}", str(len(own))]
        )
    for title, column in (
        ("`helps` where it does not", "false_help"),
        ("a worse method named", "worse_named"),
    ):
        print_row([title, f"{evaluated[column].mean():.1%}", str(len(evaluated))])
    strong = runs.filter(pl.col("n_cases") <= 100, pl.col("people") > pl.col("classifier") + 0.15)
    harmed = strong["truth"] < strong["people"] - 0.02
    print_row(["over 2 points below people who are far stronger", f"{harmed.mean():.1%}", str(len(strong))])
    simulated = runs.filter(pl.col("source").is_in(list(SIMULATED)), pl.col("n_cases") >= 100)
    off = simulated.group_by("source", "n_cases").agg(off=(pl.col("forecast") - pl.col("truth")).mean().abs())
    print_row(
        [
            "mean forecast less truth, simulated",
            f"{off['off'].mean():.3f}, at worst {off['off'].max():.3f}",
            str(len(simulated)),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="runs for each source and number of cases")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    if not real_sources():
        print("Real answers are left out: there is no data in $SHORTLIST_DATA or ../shared/data.")
    names, seeds = (
        [*real_sources(), *SIMULATED],
        range(options.first_seed, options.first_seed + 6 * options.seeds),
    )
    grid = [(*cell, True) for cell in product(names, SIZES, seeds[: options.seeds])]
    # Harm is rare, so it takes more runs to measure; those need only a fit.
    strong = [name for name in names if name.startswith(("far stronger", "enISEAR"))]
    grid += [(*cell, False) for cell in product(strong, SIZES[:3], seeds[options.seeds :])]
    thinned = [name for name in real_sources() if name != _ALL_PICKS]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        errors = dict(zip(thinned, pool.map(one_pick_errors, thinned), strict=True))
        runs = pl.DataFrame(list(pool.map(run, *zip(*grid, strict=True))), orient="row")
    print_by_source(runs, errors)
    print_summary(runs, errors)


if __name__ == "__main__":
    main()
