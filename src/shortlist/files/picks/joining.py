"""The picks of several files as one log."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from shortlist.base.names import Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import CaseIndex
from shortlist.files.columns.choosing import Choices
from shortlist.files.formats.table import Table
from shortlist.files.picks.columns import find_pick_layout
from shortlist.files.picks.reading import Picks, read_picks


def join_picks(
    tables: Sequence[Table], labels: Names, cases: CaseIndex, choices: Choices, taken: Collection[str] = ()
) -> Picks:
    logs, lines, left_out = [], [], []
    for table in tables:
        layout = find_pick_layout(table, labels, cases, choices, taken)
        rows = cases.rows_of(table, layout.case_column, layout.form != "long")
        picks = read_picks(table, layout, labels, rows, len(cases.ids))
        log = picks.log
        if len(tables) > 1 and not log.experts and layout.form == "long":
            log = replace(log, expert=np.zeros_like(log.case), experts=(Path(table.name).stem,))
        logs.append(log)
        lines += picks.lines
        left_out += picks.left_out
    return Picks(_joined(logs), lines, left_out)


def _joined(logs: Sequence[PickLog]) -> PickLog:
    place = {name: at for at, name in enumerate(dict.fromkeys(name for log in logs for name in log.experts))}
    return PickLog.of(
        logs[0].n_cases,
        logs[0].n_labels,
        np.concatenate([log.case for log in logs]),
        np.concatenate([log.label for log in logs]),
        np.concatenate([log.count for log in logs]),
        sparse.csr_array(sparse.vstack([log.shown for log in logs])),
        np.concatenate([np.array([*map(place.get, log.experts), -1])[log.expert] for log in logs]),
        list(place),
    )
