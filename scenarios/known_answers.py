"""Runs of `fit` and `evaluate` on a few cases, beside what the fitted model really does on many others."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from scenarios import real_data, workloads
from scenarios.real_data import Answered
from shortlist import Shortlister, evaluate, replay_accuracy
from shortlist.base.arrays import Bools

METHODS = ("auto", "lac", "saps")
_POOL, _NEW_CASES, _THINNINGS = 2500, 2000, 10
ALL_PICKS = "CIFAR-10H, all picks"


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
    return sources and sources | {ALL_PICKS: sources["CIFAR-10H, ResNet-110"]}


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
    votes = pool.votes[given] if name == ALL_PICKS else real_data.one_pick(pool.votes[given], draw)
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
