import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from shortlist import Shortlister
from shortlist.model.costs import cheapest, checked_costs

LABELS = ["cat", "dog", "fox", "owl"]
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 1, 2], [4, 1, 0, 1], [50, 20, 1, 0]])


@pytest.fixture(scope="module")
def scores():
    return np.random.default_rng(1).dirichlet(np.full(4, 0.15), 400)


@pytest.mark.parametrize("costs", [MATRIX, {"owl": 50, "cat": 0.5}])
def test_the_final_label_is_the_cheapest(simulated, scores, costs):
    matrix = MATRIX if costs is MATRIX else np.array([[0.5], [1], [1], [50]]) * (1 - np.eye(4))
    plain, final = simulated.model.decide(scores), simulated.model.decide(scores, costs=costs)
    assert np.array_equal(final.probabilities, plain.probabilities)
    for row, chances in enumerate(final.probabilities):
        each = [sum(chances[truth] * matrix[truth, label] for truth in range(4)) for label in range(4)]
        assert final.columns[row] == np.argmin(each) and final.expected_cost[row] == pytest.approx(min(each))
        assert final.confidence[row] == chances[final.columns[row]]
    assert (final.labels != plain.labels).sum() > 20
    assert np.array_equal(final.needs_pick(0.8), final.expected_cost > 0.2)


def test_equal_costs_change_nothing(simulated, scores):
    plain = simulated.model.decide(scores)
    assert np.array_equal(plain.needs_pick(0.9), plain.confidence < 0.9)
    for costs in ({}, {"cat": 1}, 1 - np.eye(4)):
        final = simulated.model.decide(scores, costs=costs)
        assert np.array_equal(final.labels, plain.labels)
        assert np.allclose(final.expected_cost, 1 - plain.confidence)
        assert np.array_equal(final.shortlists.mask, plain.shortlists.mask)


def test_a_known_truth_stands_and_ties_go_to_the_likeliest(simulated):
    final = simulated.model.decide([[0.1, 0.1, 0.1, 0.7]], truth=["dog"], costs={"owl": 50, "dog": 0})
    assert final.labels[0] == "dog" and final.expected_cost[0] == 0 and not final.needs_pick(0.99)[0]
    families = np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0.0]])
    assert cheapest(np.array([[0.25, 0.35, 0.4]]), families)[0] == [1]


def test_the_next_shortlist_holds_the_costly_risk(simulated):
    model = Shortlister("exact", max_size=2, calibration="none").fit(
        np.eye(4) * 0.6 + 0.1, LABELS, confusion=np.eye(4) * 20 + 1, labels=LABELS
    )
    with pytest.warns(UserWarning, match="without picks"):
        final = model.decide([[0.97, 0.02, 0.002, 0.008]], costs={"owl": 20})
    assert final.labels[0] == "cat" and final.shortlists.labels == [["cat", "owl"]]


def test_a_frame_of_costs_is_matched_by_name():
    frame = pd.DataFrame(MATRIX, LABELS, LABELS).iloc[::-1, [1, 0, 3, 2]]
    assert np.array_equal(checked_costs(frame, LABELS), MATRIX)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({"lynx": 2}, "not among the labels"),
        ({"cat": -1}, "0 or more"),
        ({"cat": float("nan")}, "0 or more"),
        ([1, 1, 1, 50], "be a matrix"),
        (np.ones((3, 4)), "be a matrix"),
        (np.eye(4), "diagonal is 0"),
        (np.zeros((4, 4)), "a usual error is 1"),
        (-MATRIX, "0 or more"),
    ],
)
def test_bad_costs_are_refused(costs, message):
    with pytest.raises(ValueError, match=message):
        checked_costs(costs, LABELS)


def test_a_plausible_required_label_waits_for_a_person(scores):
    rng = np.random.default_rng(0)
    truth = (scores.cumsum(axis=1) > rng.random((400, 1))).argmax(axis=1)
    picks = np.where(rng.random(400) < 0.9, truth, rng.integers(4, size=400))
    model = Shortlister("exact", calibration="none", must_show={3: 0.01}).fit(scores, truth, picks)
    new = [[0.98, 0, 0, 0.02]] * 3 + [[0.999, 0, 0, 0.001], [0, 0, 0, 1]]
    final = model.decide(new, [None, 0, None, None, None], [None, None, 0, None, None])
    assert (final.confidence > 0.9).all()
    assert final.needs_pick(0.9).tolist() == [True, False, False, False, True]
    assert final.shortlists.mask[0, 3]


def test_the_command_takes_pairs_or_a_matrix(simulated, scores, command, in_scratch_folder, write):
    pl.DataFrame(scores, LABELS).write_csv("scores.csv")
    pd.DataFrame(MATRIX, LABELS, LABELS).iloc[::-1, [1, 0, 3, 2]].to_csv("costs.csv")
    decide = "decide", simulated.path, "scores.csv", "--confidence", 0.8
    for flag, costs in (("owl=50", {"owl": 50}), ("costs.csv", MATRIX)):
        table = pl.read_csv(io.StringIO(command(*decide, "--cost", flag).out))
        final = simulated.model.decide(scores, costs=costs)
        assert table["label"].to_list() == final.labels.tolist()
        assert np.allclose(table["expected_cost"], final.expected_cost)
        assert table["needs_pick"].to_list() == final.needs_pick(0.8).tolist()
    assert "expected_cost" not in command(*decide).out
    write("half.csv", "truth,cat,dog,fox,owl\ncat,0,1,1,1\ndog,,0,1,1\nfox,,,0,1\nowl,,,,0\n")
    write("big.csv", 'truth,cat,dog,fox,owl\ncat,0,0.5,1,1\ndog,1,0,1,1\nfox,1,1,0,1\nowl,"1,500",1,1,0\n')
    assert "at 1500," in command(*decide, "--cost", "big.csv", "--decimal", "point").err
    for flag, message in (
        ("half.csv", "has empty cells"),
        ("big.csv", "thousands mark"),
        ("absent.csv", "or else one file"),
    ):
        result = command(*decide, "--cost", flag)
        assert result.code == 2 and message in result.err
