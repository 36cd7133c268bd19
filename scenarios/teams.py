"""Cases with named experts' picks: real data sets, and simulated teams that are unlike them."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import softmax

from scenarios import real_data
from scenarios.real_data import Task
from shortlist import Shortlister
from shortlist.base.arrays import Bools, Floats, Ints
from shortlist.base.picks import PickLog
from shortlist.learning.accuracy import replay_accuracy

REAL = ("VGG-19", "AlexNet", "Music", "enISEAR", "CIFAR-100N")
_SPLITS_OF_LESS_NOISE = 6
_ORDERS = 5


def real(folder: Path, title: str) -> Task:
    """ImageNet-16H is at noise 110."""
    if title in ("party tweets", "MMLU"):
        return _with_a_language_model(folder, title)
    if title != "CIFAR-100N":
        tasks = [task for task, _ in real_data.splits(folder, title)]
        return tasks[0 if title in ("Music", "enISEAR") else _SPLITS_OF_LESS_NOISE]
    table, picks = (pl.read_csv(folder / "cifar100n" / file) for file in ("scores.csv.gz", "picks.csv"))
    labels = [column.removeprefix("p_") for column in table.columns[2:]]
    truth = np.array([labels.index(label) for label in table["truth"]])
    log = real_data.log_of(table["case"], labels, picks["case", "expert", "pick"])
    return Task(table.drop("case", "truth").to_numpy(), truth, log)


def _with_a_language_model(folder: Path, title: str) -> Task:
    """The classifier is GPT-3.5's bare label for the tweets, and InstructGPT's direct answer for MMLU."""
    root = folder / title.lower().replace(" ", "_")
    if title == "MMLU":
        cases, labels = pl.read_csv(root / "truth.csv"), list("ABCD")
        answers = cases.join(
            pl.read_csv(root / "models/instructgpt_direct.csv"), "case", maintain_order="left"
        )
        scores = answers.select("^p_.*$").to_numpy() + 1e-9
    else:
        cases, labels = pl.read_csv(root / "cases.csv"), ["democrat", "republican"]
        answers = cases.join(pl.read_csv(root / "models/gpt-3.5.csv"), "case", maintain_order="left")
        scores = 0.1 + 0.8 * (answers["label"].to_numpy()[:, None] == np.array(labels))
    log = real_data.log_of(cases["case"], labels, pl.read_csv(root / "picks.csv"))
    truth = np.array([labels.index(label) for label in cases["truth"]])
    return Task(scores / scores.sum(axis=1, keepdims=True), truth, log)


def part(task: Task, cases: Ints) -> Task:
    return Task(task.scores[cases], task.truth[cases], task.picks.take(cases))


def joined(first: Task, second: Task) -> Task:
    names = tuple(dict.fromkeys(first.picks.experts + second.picks.experts))
    place = np.array([names.index(name) for name in second.picks.experts] + [-1])
    picks = replace(second.picks, expert=place[second.picks.expert], experts=names)
    return Task(
        np.vstack([first.scores, second.scores]),
        np.append(first.truth, second.truth),
        replace(first.picks, experts=names).joined(picks),
    )


def measure(model: Shortlister, test: Task, n_picks: int) -> Floats:
    """The accuracy of final labels, replay accuracy, and mean confidence less accuracy."""
    picks, _ = test.picks.repeated(_ORDERS).arriving(n_picks, np.random.default_rng(0))
    final = model.decide(np.tile(test.scores, (_ORDERS, 1)), picks)
    right = np.mean(final.columns == np.tile(test.truth, _ORDERS))
    replay = replay_accuracy(model.predict(test.scores).mask, test.truth, test.picks.votes())
    return np.array([right, np.nanmean(replay), final.confidence.mean() - right])


def with_careless(task: Task, rng: np.random.Generator) -> Task:
    """Four simulated newcomers give two picks in five. Two always pick the first label, and two any."""
    picks = task.picks
    who, is_theirs = rng.integers(4, size=len(picks.case)), rng.random(len(picks.case)) < 0.4
    label = np.where(who < 2, 0, rng.integers(picks.n_labels, size=len(who)))
    picks = replace(
        picks,
        label=np.where(is_theirs, label, picks.label),
        expert=np.where(is_theirs, len(picks.experts) + who, picks.expert),
        experts=(*picks.experts, *(f"newcomer {number}" for number in range(4))),
    )
    return task._replace(picks=picks)


def with_picks(task: Task, most: int, rng: np.random.Generator) -> Task:
    return task._replace(picks=task.picks.arriving(most, rng)[0])


def fit(task: Task, n_known: int | None = None) -> Shortlister:
    """With the truth of the first cases only, if a number is given."""
    truth = task.truth.astype(object)
    truth[len(truth) if n_known is None else n_known :] = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Shortlister().fit(task.scores, truth, task.picks, labels=list(range(task.scores.shape[1])))


@dataclass(frozen=True)
class Simulated:
    """A classifier with biases, and simulated experts who differ in skill and find the same cases hard."""

    n_labels: int = 6
    classifier: float = 2.0
    """By how many standard deviations the truth stands out for the classifier."""
    people: float = 2.4
    """The same for an average expert, in log odds."""
    bias: float = 0.5
    sharpness: float = 1.5
    shared: float = 0.5
    """The spread of a nudge that all the experts on a case get."""
    misleading: float = 0.0
    """The share of cases on which everyone leans to one wrong label."""
    mix: tuple[float, ...] | None = None
    n_experts: int = 12
    team: str = "expert"
    structure: float = 1.0
    """At 0, all cases are equally hard, and wrong picks fall evenly and owe nothing to the classifier."""

    def cases(self, n_cases: int, rng: np.random.Generator) -> tuple[Floats, Ints, Floats]:
        """The scores, the truth, and the log odds of each pick for an average expert."""
        fixed, labels = np.random.default_rng(self.n_labels), np.arange(self.n_labels)
        bias, pairs = fixed.normal(size=self.n_labels), fixed.normal(size=(self.n_labels, self.n_labels))
        np.fill_diagonal(pairs, 0)
        truth = rng.choice(labels, n_cases, p=self.mix)
        is_truth, ease = labels == truth[:, None], self.structure * rng.normal(size=(n_cases, 1))
        noise = rng.normal(size=is_truth.shape)
        signal = (self.classifier + 0.4 * ease) * is_truth + noise + self.bias * bias
        wrong = (truth + rng.integers(1, self.n_labels, n_cases)) % self.n_labels
        seems = np.where(rng.random(n_cases) < self.misleading, wrong, truth)
        odds = (self.people + 0.5 * ease) * (labels == seems[:, None])
        odds = odds + 0.6 * self.structure * pairs[seems] + 0.3 * self.structure * noise
        odds += self.shared * rng.normal(size=odds.shape)
        return softmax(self.sharpness * signal, axis=1), truth, odds

    def picks(
        self, odds: Floats, case: Ints, rng: np.random.Generator, shown: Bools | None = None
    ) -> PickLog:
        """One for each entry of `case`, by an expert taken at random."""
        expert = rng.integers(self.n_experts, size=len(case))
        drawn = odds[case] * np.linspace(0.6, 1.4, self.n_experts)[expert, None]
        drawn += rng.gumbel(size=drawn.shape)
        label = (drawn if shown is None else np.where(shown, drawn, -np.inf)).argmax(axis=1)
        names = [f"{self.team} {number}" for number in range(self.n_experts)]
        sets = None if shown is None else sparse.csr_array(shown)
        return PickLog.of(*odds.shape, case, label, shown=sets, expert=expert, experts=names)

    def task(self, n_cases: int, picks_a_case: int, rng: np.random.Generator) -> Task:
        scores, truth, odds = self.cases(n_cases, rng)
        return Task(scores, truth, self.picks(odds, np.repeat(np.arange(n_cases), picks_a_case), rng))

    def asked_by(self, model: Shortlister, n_cases: int, rng: np.random.Generator) -> Task:
        """Picks from the model's shortlists, asked for while a case is below 0.95, and three at most."""
        scores, truth, odds = self.cases(n_cases, rng)
        picks = self.picks(odds, np.arange(n_cases), rng, model.predict(scores).mask)
        for _ in range(2):
            final = model.decide(scores, picks)
            is_open = final.confidence < 0.95
            more = self.picks(odds, np.flatnonzero(is_open), rng, final.shortlists_of(is_open).mask)
            both = picks.joined(more)
            picks = replace(both, n_cases=n_cases, case=both.case % n_cases)
        return Task(scores, truth, picks.by_case())


SIMULATED = {
    "2 labels, one rare": Simulated(2, 1.8, 1.8, mix=(0.9, 0.1)),
    "strong people": Simulated(5, 1.0, 3.5),
    "weak people": Simulated(8, 2.8, 1.2),
    "people err together": Simulated(6, shared=1.5),
    "calibrated scores": Simulated(4, bias=0, sharpness=1.8),
    "40 labels": Simulated(40, 3.0, 4.5, bias=0.7, n_experts=60),
}


# The ranges of `Simulated.classifier` and of how far an average expert is from a guess to always right.
UNEQUAL = {
    "weak classifier": ((0.3, 1.0), (0.45, 0.92)),
    "useless classifier": ((0.0, 0.0), (0.45, 0.92)),
    "inverted classifier": ((-2.5, -0.5), (0.45, 0.92)),
    "weak people, good classifier": ((2.0, 3.5), (0.1, 0.5)),
}


def unequal_team(kind: str, rng: np.random.Generator) -> Simulated:
    """A random team in which one of the two sources is much the worse."""
    n_labels, structure = int(rng.choice([2, 2, 3, 4, 10, 25])), float(rng.integers(2))
    classifier, lead = (rng.uniform(*bounds) for bounds in UNEQUAL[kind])
    mix = rng.dirichlet(np.full(n_labels, 3.0)) if rng.random() < 0.3 else None
    return Simulated(
        n_labels,
        classifier,
        people=np.log1p(n_labels * lead / (1 - lead)),
        bias=0.5 * structure,
        sharpness=rng.uniform(0.5, 2.5),
        shared=0.5 * structure,
        mix=None if mix is None else tuple(mix),
        n_experts=int(rng.choice([3, 5, 12])),
        structure=structure,
    )
