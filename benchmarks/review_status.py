"""Whether the status page's comparison holds up, with simulated experts and options that keep changing."""

import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from shortlist.review.figures.accuracy import Comparison, compare
from shortlist.review.queue.plan import Advice, Offer, Plan
from shortlist.review.queue.turns import Queue

LABELS = ["right", "wrong", "other"]
N_CASES = 600
RUNS = 200
# The options of each start, and how many answers are given before the next.
STARTS = [
    ("first", {"settle": True}, 20),
    ("first", {"settle": True, "control": 0.1}, 60),
    ("second", {"settle": True, "control": 0.5}, 90),
    ("second", {"settle": True, "control": 0.5, "shuffle": True}, 60),
    ("third", {"control": 0.3}, 60),
]


def given_advice(
    identity: str,
    name: str,
    shortlists: list[list[str]],
    forecasts: list[float],
    fitted_on: list[bool] | None,
) -> Advice:
    """Stands in for a model."""
    offers = list(map(Offer, shortlists, forecasts, fitted_on or [False] * len(shortlists)))
    return Advice(identity, name, lambda rows: [offers[row] for row in rows], fitted_on is not None)


def simulate(database: Path, seed: int, gain: float) -> Comparison:
    """A shortlist makes every case `gain` likelier to end right than it is with all labels.

    All else is stacked against the page. The file runs from easy cases to hard ones, the easy ones get one
    label, and the model knows by heart the tenth of the cases that it was fitted on.
    """
    rng = np.random.default_rng(seed)
    case_ids = [f"{seed}-{row}" for row in range(N_CASES)]
    is_easy = rng.random(N_CASES) < np.linspace(0.9, 0.1, N_CASES)
    fitted_on = rng.random(N_CASES) < 0.1
    chance = np.where(is_easy, 0.95, 0.6)
    aided = dict(zip(case_ids, rng.random(N_CASES) < np.where(fitted_on, 1, chance), strict=True))
    unaided = dict(zip(case_ids, rng.random(N_CASES) < chance - gain, strict=True))
    shortlists = [
        ["right" if aided[case] else "wrong"] if easy else LABELS[:2]
        for case, easy in zip(case_ids, is_easy, strict=True)
    ]
    for model, options, answers in STARTS:
        advice = given_advice(model, model, shortlists, chance.tolist(), fitted_on.tolist())
        with closing(Queue(database, LABELS)) as queue:
            queue._db.execute("PRAGMA synchronous = OFF")
            queue.adopt(replace(Plan(LABELS, case_ids, advice), **options))
            for _ in range(answers):
                turn = queue.desk("simulated").turn
                is_right = (unaided if turn.labels == LABELS else aided)[turn.case_id]
                queue.answer("simulated", turn.ticket, "right" if is_right else "wrong")
    with closing(Queue(database, LABELS)) as queue, queue.writing() as connection:
        return compare(connection, dict.fromkeys(range(1, N_CASES + 1), "right"))


def main() -> None:
    print(f"{RUNS} runs of {N_CASES} cases, each with {len(STARTS)} starts under other options.\n")
    print("true gain  mean shown  intervals that hold it  'beat the control'  'do worse'")
    for gain in (0.0, 0.1):
        with tempfile.TemporaryDirectory() as folder:
            runs = [simulate(Path(folder, f"{seed}.db"), seed, gain).gain for seed in range(RUNS)]
        value, low, high = np.array(runs).T
        held = ((low <= gain) & (gain <= high)).mean()
        won, lost = (low > 0).mean(), (high < 0).mean()
        print(f"{gain:9.1%} {value.mean():11.1%} {held:23.1%} {won:19.1%} {lost:11.1%}")


if __name__ == "__main__":
    main()
