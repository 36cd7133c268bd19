import numpy as np
import pytest
from scipy import sparse

from shortlist.base.picks import PickLog
from shortlist.learning.experts.confusion import Tally, smoothed


@pytest.mark.parametrize("smoothing", [0, 3])
def test_the_compact_matrix_has_the_rows_that_a_case_without_picks_sees(smoothing):
    rng = np.random.default_rng(0)
    truth, picks = np.append(rng.integers(11, size=40), np.arange(12)), rng.integers(12, size=40)
    shown = rng.random((40, 12)) < 0.2
    shown[np.arange(40), picks] = shown[:20] = True
    tally = Tally.fit(
        truth, PickLog.of(52, 12, np.arange(40), picks, shown=sparse.csr_array(shown)), smoothing
    )
    np.testing.assert_allclose(tally.compact(), tally.rows_without(np.arange(40, 52)), rtol=1e-12)


@pytest.mark.parametrize("unit", [1, 0.01])
def test_a_given_matrix_of_mostly_zeros_takes_room_only_for_the_rest(unit):
    given = np.diag([100.0, 100, 100, 0])
    given[0, :2] = 60, 40
    matrix, accuracy = smoothed(unit * given, None), 261 / 302
    counts = given + np.array([[2], [2], [2], [1]]) * np.where(np.eye(4), accuracy, (1 - accuracy) / 3)
    np.testing.assert_allclose(matrix, counts / counts.sum(axis=1, keepdims=True))
    assert len(matrix.values) == 5
