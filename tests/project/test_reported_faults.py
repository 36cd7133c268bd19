"""Faults that users of MAPIE, crepes, puncc and cleanlab have reported in those libraries."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shortlist import Shortlister, solve

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

METHODS = ["auto", "exact", "greedy", "lac", "aps", "raps", "saps", "top_k"]
CONFORMAL = METHODS[3:]


def simulate(n_labels=3, n_cases=200):
    """Scores that are right about four times in five, their truth, and a simulated expert's picks."""
    rng = np.random.default_rng(1)
    scores = rng.dirichlet(np.full(n_labels, 0.3), n_cases)
    truth = (scores.cumsum(axis=1) > rng.random((n_cases, 1))).argmax(axis=1)
    return scores, truth, np.where(rng.random(n_cases) < 0.7, truth, rng.integers(n_labels, size=n_cases))


@pytest.mark.parametrize("method", CONFORMAL)
def test_no_set_is_empty(method):
    sets = (
        Shortlister(method=method, alpha=0.9).fit(*simulate()).predict([[0.34, 0.33, 0.33], [0.2, 0.5, 0.3]])
    )
    assert sets.mask[[0, 1], [0, 1]].all()


@pytest.mark.parametrize("method", METHODS[:-1])
def test_a_certain_case_does_not_get_every_label(method):
    model = Shortlister(method=method, alpha=0.1 if method in CONFORMAL else None).fit(*simulate())
    assert model.predict([[1.0, 0.0, 0.0]]).labels == [[0]]


def test_labels_numbered_from_1():
    scores, truth, picks = simulate()
    from_zero = Shortlister(method="exact").fit(scores, truth, picks).predict(scores)
    from_one = Shortlister(method="exact").fit(scores, truth + 1, picks + 1).predict(scores)
    assert from_one.labels == [[label + 1 for label in labels] for labels in from_zero.labels]


@pytest.mark.parametrize("method", METHODS)
def test_a_label_missing_from_the_fitting_data(method):
    scores, truth, picks = simulate(4)
    keep = (truth != 1) & (picks != 1)
    model = Shortlister(method=method).fit(scores[keep], truth[keep], picks[keep])
    assert list(model.classes_) == [0, 1, 2, 3]
    assert 1 in model.predict([[0.001, 0.997, 0.001, 0.001]]).labels[0]


@pytest.mark.parametrize("calibration", ["none", "temperature"])
@pytest.mark.parametrize("method", ["lac", "aps"])
def test_float32_scores_on_the_threshold(method, calibration):
    scores = np.tile(np.float32([0.6, 0.3, 0.1]), (100, 1))
    truth = np.arange(100) % 5 // 3
    model = Shortlister(method=method, alpha=0.1, calibration=calibration).fit(scores, truth, truth)
    assert model.predict(scores).labels == [[0, 1]] * 100
    assert model.predict(scores[:1]).labels == [[0, 1]]


@pytest.mark.parametrize("method", METHODS)
def test_two_labels_only(method):
    sets = Shortlister(method=method).fit(*simulate(2)).predict([[0.999, 0.001], [0.001, 0.999]])
    assert sets.mask.shape == (2, 2)
    assert sets.mask.diagonal().all()


def test_a_pandas_index_that_does_not_start_at_0(command):
    scores, truth, picks = simulate()
    index = pd.RangeIndex(500, 700)
    frame = pd.DataFrame(scores, index)
    model = Shortlister(method="exact").fit(frame, pd.Series(truth, index), pd.Series(picks, index))
    expected = Shortlister(method="exact").fit(scores, truth, picks).predict(scores)
    assert model.predict(frame).labels == expected.labels
    model.save("m")
    for save in (frame.to_csv, frame.to_parquet):
        save("scores")
        command("predict", "m", "scores", "-o", "sets.jsonl")
        rows = [json.loads(line) for line in Path("sets.jsonl").read_text().splitlines()]
        assert [row["case"] for row in rows] == [str(case) for case in index]


def test_10_cases_with_alpha_of_5_percent():
    with pytest.warns(UserWarning, match="alpha"):
        model = Shortlister(method="lac", alpha=0.05).fit(*simulate(n_cases=10))
    assert model.predict([[0.8, 0.1, 0.1]]).labels == [[0, 1, 2]]


@pytest.mark.parametrize("row", [[1 + 2e-16, 0, 0], [1, 1e-320, 5e-324], [1e-320, 0, 0]], ids=str)
@pytest.mark.parametrize("method", ["auto", "exact", "lac"])
def test_scores_at_the_edge_of_floating_point(method, row):
    scores, truth, picks = simulate()
    scores[np.flatnonzero(truth == 0)[:5]] = row
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        sets = Shortlister(method=method).fit(scores, truth, picks).predict([row])
    assert sets.labels == [[0]]
    assert 0.8 < sets.expected_accuracy[0] <= 1
    assert solve(np.array([row]), np.eye(3) + 0.1).labels == [[0]]


def test_an_expert_with_no_picks():
    scores, truth, picks = simulate()
    wide = pd.DataFrame({"expert-1": picks, "expert-2": np.nan})
    expected = Shortlister(method="exact").fit(scores, truth, picks).confusion_
    np.testing.assert_array_equal(Shortlister(method="exact").fit(scores, truth, wide).confusion_, expected)


def test_integer_column_names():
    scores, truth, picks = simulate()
    names = np.array([30, 10, 20])
    frame = pd.DataFrame(scores, columns=names)
    model = Shortlister(method="exact").fit(frame, names[truth], names[picks])
    expected = Shortlister(method="exact").fit(scores, truth, picks).predict(scores)
    assert model.predict(frame[[10, 20, 30]]).labels == [names[labels].tolist() for labels in expected.labels]


def test_memory_does_not_grow_with_the_cases(command):
    """`python -m benchmarks.scale` runs the reported size, 200,000 cases of 5,000 labels."""
    scores, truth, picks = simulate(500, 2_000)
    Shortlister(method="lac").fit(scores, truth, picks).save("m")
    peaks = []
    for repeats in (5, 20):
        np.save("scores.npy", np.tile(scores.astype(np.float32), (repeats, 1)))
        tracemalloc.start()
        assert command("predict", "m", "scores.npy", "-o", "sets.parquet").code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
