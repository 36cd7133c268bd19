import numpy as np
import pytest
from scipy import sparse

from shortlist.base.picks import PickLog
from shortlist.evaluation.agreement import agreement
from shortlist.evaluation.experts import commonest_confusions

# Krippendorff, "Computing Krippendorff's Alpha-Reliability" (2011). A row an observer, 0 for a gap.
PUBLISHED = np.array(
    [
        [1, 2, 3, 3, 2, 1, 4, 1, 2, 0, 0, 0],
        [1, 2, 3, 3, 2, 2, 4, 1, 2, 5, 0, 3],
        [0, 3, 3, 3, 2, 3, 4, 2, 2, 5, 1, 0],
        [1, 2, 3, 3, 2, 4, 4, 1, 2, 5, 1, 0],
    ]
)


def test_alpha_is_the_published_one_from_picks_and_from_votes():
    expert, case = np.nonzero(PUBLISHED)
    picks = PickLog.of(12, 5, case, PUBLISHED[expert, case] - 1)
    for log in (picks, PickLog.from_votes(picks.votes().toarray())):
        assert agreement(log) == (pytest.approx(0.743, abs=0.0005), 11)


@pytest.mark.parametrize("votes", [[[1, 0], [0, 1]], [[2, 0], [3, 0]], [[1.5, 1], [0, 2]]])
def test_there_is_no_alpha_of_single_picks_of_one_label_or_of_shares(votes):
    assert agreement(PickLog.from_votes(np.array(votes))) is None


def test_picks_from_shortlists_count_for_no_agreement_and_a_forced_mistake_for_no_confusion():
    shown = sparse.csr_array(np.array([[0, 1, 1]] * 3 + [[1, 1, 0]] + [[0, 0, 0]] * 4, bool))
    picks = PickLog.of(
        4, 3, [0, 0, 0, 0, 0, 1, 2, 3], [1, 1, 1, 1, 2, 2, 0, 1], None, shown, [0] * 7 + [1], ["a", "b"]
    )
    assert agreement(picks) is None
    found = commonest_confusions(np.array([0, 0, 0, 1]), picks, ["cat", "dog", "fox"])
    assert found == {"a": [("cat", "fox", 2, 4), ("cat", "dog", 1, 4)]}
