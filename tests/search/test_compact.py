from dataclasses import replace

import numpy as np
import pytest

from shortlist.search.compact import CompactMatrix, holds_amounts, mapped

DENSE = np.array([[5.0, 1, 1, 2], [3, 3, 3, 3], [0, 7, 0, 0], [4, 2, 2, 9]])
LISTED = np.nonzero(np.array([[1], [3], [0], [2]]) != DENSE)
COMPACT = CompactMatrix.of(np.array([1.0, 3, 0, 2]), *LISTED, DENSE[LISTED])


@pytest.mark.parametrize(
    "index",
    [
        2,
        -1,
        [3, 0, 3],
        np.array([], int),
        np.array([[0, 1], [2, 3]]),
        np.array([True, False, True, False]),
        slice(1, None),
        (3, 3),
        ([0, 2, 3], [3, 1, 1]),
        (slice(None), [3, 0]),
        (slice(None), 1),
        ([2, 0], slice(2)),
        np.ix_([3, 0], [0, 1, 3]),
    ],
)
def test_it_is_indexed_as_an_array_is(index):
    np.testing.assert_array_equal(COMPACT[index], DENSE[index], strict=True)


def test_the_whole_the_diagonal_a_product_and_a_function_of_each_cell():
    assert (np.asarray(COMPACT) == DENSE).all()
    assert COMPACT.diagonal().tolist() == [5, 3, 0, 9]
    assert (COMPACT @ DENSE[:, :3] == DENSE @ DENSE[:, :3]).all()
    for matrix in (COMPACT, DENSE):
        assert (np.asarray(mapped(matrix, np.add)) == DENSE + np.arange(4)[:, None]).all()


@pytest.mark.parametrize(
    "damage",
    [
        {"columns": np.array([0, 4, 1, 0, 3])},
        {"columns": np.array([-1, 3, 1, 0, 3])},
        {"columns": np.array([3, 3, 1, 0, 3])},
        {"starts": np.array([0, 3, 2, 3, 5])},
        {"starts": np.array([0, 2, 2, 3, 6])},
        {"starts": np.array([0, 2, 5])},
        {"values": np.array([5, 2, np.nan, 4, 9])},
        {"background": np.array([1.0, -3, 0, 2])},
    ],
)
def test_parts_that_do_not_fit_together_are_told(damage):
    assert holds_amounts(COMPACT, 4)
    assert not holds_amounts(COMPACT, 5)
    assert not holds_amounts(replace(COMPACT, **damage), 4)
