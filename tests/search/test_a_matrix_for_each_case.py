import numpy as np
import pandas as pd
import pytest

from scenarios import plain_python
from shortlist import expected_accuracy, solve


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def cases(n_cases, n_labels, rng):
    return rng.dirichlet(np.ones(n_labels), n_cases), rng.gamma(0.5, size=(n_cases, n_labels, n_labels))


@pytest.mark.parametrize("method", ["exact", "brute_force"])
@pytest.mark.parametrize("max_size", [None, 2])
def test_each_set_is_the_best_for_its_own_matrix(rng, method, max_size):
    probabilities, confusions = cases(30, 5, rng)
    best = [
        max(plain_python.value(labels, p, confusion) for labels in plain_python.all_sets(5, max_size))
        for p, confusion in zip(probabilities, confusions, strict=True)
    ]
    sets = solve(probabilities, confusions, method, max_size)
    assert sets.expected_accuracy == pytest.approx(best) and not sets.gap.any()
    assert expected_accuracy(sets.mask, probabilities, confusions.tolist()) == pytest.approx(best)


@pytest.mark.parametrize("method", ["exact", "greedy"])
def test_copies_of_one_matrix_give_its_sets(rng, method):
    probabilities, confusions = cases(20, 20, rng)
    copies = np.broadcast_to(confusions[0], confusions.shape)
    assert solve(probabilities, copies, method).labels == solve(probabilities, confusions[0], method).labels
    assert len(solve(probabilities[:0], copies[:0], method)) == 0


def test_frames_are_matched_by_label(rng):
    (probabilities, confusions), names = cases(6, 3, rng), ["cat", "dog", "owl"]
    frames = [pd.DataFrame(each, names, names).iloc[::-1, rng.permutation(3)] for each in confusions]
    sets = solve(pd.DataFrame(probabilities, columns=names), frames)
    assert sets.expected_accuracy == pytest.approx(solve(probabilities, confusions).expected_accuracy)


def test_a_bad_matrix_is_named(rng):
    probabilities, confusions = cases(6, 3, rng)
    with pytest.raises(ValueError, match="5 matrices, but there are 6 cases"):
        solve(probabilities, confusions[1:])
    confusions[4, 1, 2] = -1
    with pytest.raises(ValueError, match="matrix of case 4: confusion, row 1, column 2: -1 is negative"):
        solve(probabilities, confusions)
