"""Whether the latest picks are what the running model expected."""

import sqlite3

import numpy as np

from shortlist.model.checking import PickCheck, check_picks
from shortlist.review.lineup import Lineup
from shortlist.review.queue.answers import answers_by_case, pick_log

# Enough to find a fault that matters, and few enough that earlier good work does not hide a new one.
_LATEST_CASES = 3000


def check_latest_picks(connection: sqlite3.Connection, lineup: Lineup) -> PickCheck | None:
    """Of the cases answered under the running model. None if there are none, or it is for other scores."""
    if lineup.model is None or lineup.model_is_stale:
        return None
    cases = connection.execute(
        """SELECT cases.id, name FROM turns JOIN cases ON cases.id = case_id
           WHERE state = 'picked' AND stretch IN (SELECT id FROM stretches WHERE model = ?)
           GROUP BY cases.id ORDER BY max(turns.id) DESC LIMIT ?""",
        [lineup.model.identity, _LATEST_CASES],
    ).fetchall()
    scores = lineup.scores_for_model([name for _, name in cases])
    if not len(scored := np.flatnonzero(~np.isnan(scores).all(axis=1))):
        return None
    answers = answers_by_case(connection, numbers := [cases[row][0] for row in scored])
    picks = pick_log([answers[case] for case in numbers], lineup.model_labels)
    return check_picks(lineup.model.core, scores[scored], picks)
