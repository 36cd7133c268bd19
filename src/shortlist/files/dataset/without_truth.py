"""A model's scores with the picks made on them, where no truth is known."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shortlist.base.messages import counted
from shortlist.base.names import Names
from shortlist.base.picks import PickLog
from shortlist.files.columns.case_ids import CaseIndex, check_given, given_column, read_ids, refuse_repeats
from shortlist.files.columns.choosing import Choices, joined_list
from shortlist.files.dataset.beside_scores import named_pick_columns
from shortlist.files.dataset.inputs import pick_files
from shortlist.files.formats.reader import read_table
from shortlist.files.formats.sources import FilePath
from shortlist.files.formats.table import ReadOptions, check_where
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.joining import join_picks
from shortlist.files.picks.unpacking import unpack
from shortlist.files.scores.known_labels import ScoreTable, scores_in


def read_with_picks(
    path: FilePath,
    pick_paths: Sequence[FilePath],
    labels: list[str],
    options_for: Callable[[str], ReadOptions],
    choices: Choices,
    kind: str | None = None,
) -> tuple[ScoreTable, PickLog | None, list[str]]:
    """The scores, the picks on their rows if there are any, and the account."""
    known = Names(labels)
    table = read_table(path, options_for("scores"))
    paths, left_out = pick_files(
        [each for each in pick_paths if str(each) != str(path) or str(path).endswith("xlsx")]
    )
    tables = [read_table(each, replace(options_for("picks"), labels=tuple(labels))) for each in paths]
    check_where(options_for("scores"), [table, *tables])
    files = [unpack(each, known, choices.picks) for each in tables]
    check_given(choices.case, [table, *(answers.table for answers in files)])
    own = tuple(column for column in choices.case if given_column(table, [column]))
    scores = scores_in(table, labels, replace(choices, case=own), kind, [answers.table for answers in files])
    table, layout = scores.table, scores.layout
    refuse_repeats(table, read_ids(table, layout.case_column))
    account = [f"Scores: {layout.describe(table)}"]
    taken: set[str] = set()
    if not files:
        taken = {*layout.columns, layout.case_column or ""}
        if not (choices.picks or choices.votes) and (found := named_pick_columns(table, known, taken)):
            choices = replace(choices, picks=joined_list(found))
        files = [Answers(table)] if choices.picks or choices.votes or pick_paths else []
    left_out += scores.left_out
    log = None
    if files:
        check_given(
            [choices.expert] if choices.expert else [], [each.table for each in files], "--expert-column"
        )
        cases = CaseIndex(table.name, Names(scores.case_ids), layout.case_column, choices.case)
        picks = join_picks(files, known, cases, choices, taken, None if tables else np.arange(len(table)))
        log, account, left_out = picks.log, account + picks.lines, left_out + picks.left_out
        if marked := sum(len(answers.truth) for answers in files if answers.truth is not None):
            left_out.append(f"{counted(marked, 'answer')} marked as ground truth, and so not picks")
    return scores, log, account + [f"Left out: {reason}." for reason in left_out or ["nothing"]]
