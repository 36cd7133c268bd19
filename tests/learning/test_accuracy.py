import numpy as np
import pytest
from scipy import sparse

from shortlist import replay_accuracy
from shortlist.learning import accuracy, conformal


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_replay(form):
    mask = [[1, 1, 0], [0, 1, 1], [1, 1, 0], [1, 0, 0], [1, 1, 0], [0, 0, 0]]
    votes = [[3, 1, 2], [3, 1, 2], [0, 0, 5], [0, 4, 0], [0, 0, 0], [1, 0, 0]]
    expected = [0.75, 0, 0.5, 1, np.nan, 0]
    np.testing.assert_allclose(replay_accuracy(mask, [0] * 6, form(np.array(votes))), expected)


@pytest.mark.parametrize(
    ("mask", "truth", "votes", "message"),
    [
        ([[1, 0]], [2], [[1, 0]], "2 is not a column number"),
        ([[1, 0]], [-1], [[1, 0]], "-1 is not a column number"),
        ([[1, 0]], ["cat"], [[1, 0]], "'cat' is not a column number"),
        ([[1, 0]], [0, 1], [[1, 0]], "one entry for each"),
        ([[1, 0]], [0], [[1, 0, 0]], "shape"),
        ([[1, 0]], [0], [[1, -1]], "negative"),
        ([[0.7, 0.3]], [0], [[1, 0]], "True and False"),
    ],
)
def test_replay_refuses(mask, truth, votes, message):
    with pytest.raises(ValueError, match=message):
        replay_accuracy(mask, truth, votes)


@pytest.mark.parametrize("method", conformal.CONFORMAL)
def test_a_sweep_equals_building_the_sets_of_each_threshold(task, method):
    score = conformal.Score(method, penalty=0.05 * (method in conformal.PENALTIES), free_ranks=1)
    order = conformal.ranking(task.scores)
    ranked = score.of_ranked(np.take_along_axis(task.scores, order, axis=1))
    levels = np.append(score.of_truth(task.scores, task.truth)[:30], [np.inf, -1])
    evidence = task.truth, task.confusion
    built = [accuracy.modelled_accuracy(score.sets(task.scores, level), *evidence).mean() for level in levels]
    np.testing.assert_allclose(
        conformal.sweep(ranked, accuracy.modelled_by_size(order, *evidence), levels), built
    )
