"""Whether the status page's comparison holds up, with simulated experts and options that keep changing."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.review_load import bare_cases, desks_of
from shortlist import Shortlister
from shortlist.review.advice import ServedModel
from shortlist.review.views.accuracy import Comparison, compare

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


def fitted(folder: Path, name: str, scores: np.ndarray) -> ServedModel:
    """Its shortlist for a case is the labels that have a score. Each name gives another file."""
    confusion = np.eye(len(LABELS)) + 0.1 + 1e-9 * sum(name.encode())
    model = Shortlister("exact", calibration="none").fit(
        scores, ["right"] * len(scores), confusion=confusion, labels=LABELS
    )
    model.save(folder / name)
    return ServedModel.from_file(folder / name)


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
    scores = np.array([np.isin(LABELS, shortlist) for shortlist in shortlists]) * (
        1 + 0.01 * rng.random((N_CASES, 3))
    )
    scores[:, 2] = 1e-6 * rng.random(N_CASES)  # so that a model can tell the rows apart
    scores /= scores.sum(axis=1, keepdims=True)
    for name, options, answers in STARTS:
        cases = bare_cases(LABELS, case_ids, scores, fitted(database.parent, name, scores[fitted_on]))
        with desks_of(database, cases, dict.fromkeys(case_ids, "right"), **options) as queue:
            for _ in range(answers):
                turn = queue.desk("simulated").turn
                is_right = (unaided if turn.labels == LABELS else aided)[turn.case_id]
                queue.answer("simulated", turn.ticket, "right" if is_right else "wrong")
    with queue.job.reading() as store:
        return compare(store)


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
