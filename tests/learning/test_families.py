import numpy as np
import pytest

from scenarios import workloads
from shortlist.learning.families import find_families


def sizes(scores, truth, named=None):
    return np.unique(find_families(scores, truth, named), return_counts=True)[1]


@pytest.mark.parametrize(
    "written",
    [
        np.asarray,
        np.float32,
        np.log,
        lambda p: p.round(4),
        lambda p: (100 * p).round(1),
    ],
)
@pytest.mark.parametrize("n_labels", [2, 16])
def test_a_row_for_each_pick_is_found_in_any_order(written, n_labels):
    timid, truth, _ = workloads.team(n_labels, 200)
    scores = timid**15 / (timid**15).sum(axis=1, keepdims=True)
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(200), 6))
    found = sizes(written(scores)[rows], truth[rows])
    assert np.median(found) == 6 and 180 <= len(found) <= 200


@pytest.mark.parametrize(
    "written",
    [
        lambda p: np.eye(10)[p.argmax(axis=1)],
        lambda p: 0.9 * np.eye(10)[p.argmax(axis=1)] + 0.01,
        lambda p: p.round(1),
        lambda p: p.round(2),
        lambda p: np.array([p[p.argmax(axis=1) == label].mean(axis=0) for label in range(10)])[
            p.argmax(axis=1)
        ],
    ],
    ids=["one-hot", "smoothed", "tenths", "hundredths", "leaves"],
)
@pytest.mark.parametrize("blur", [0.5, 1.2])
def test_coarse_scores_do_not_make_cases_related(written, blur):
    scores, truth, _ = workloads.clustered(10, 1000, blur=blur)
    assert len(sizes(written(scores), truth)) >= 990


def test_named_relations_join_with_copies():
    scores, truth, _ = workloads.clustered(10, 200, blur=1.5)
    scores[1], truth[1] = scores[2], truth[2]
    family = find_families(scores, truth, np.arange(200) // 2)
    assert len(set(family[:4])) == 1 and len(set(family)) == 99
