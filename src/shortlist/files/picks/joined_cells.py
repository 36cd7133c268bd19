"""Cells that join the names or the picks of several experts, which must not pass for one expert's."""

import shlex

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted
from shortlist.base.names import Names
from shortlist.base.titles import words
from shortlist.files.columns.matching import listed_labels
from shortlist.files.columns.profile import Column

_IN_PYTHON = "Give each expert's pick a row of its own, under 'expert' and 'pick'."


def refuse_joined_picks(others: list[Column], pick: str, labels: Names) -> None:
    """A cell that repeats a label holds several picks, so the column `pick` beside it may sum them up."""
    for column in others:
        for text in [] if column.is_numeric else column.sample.head(200).unique(maintain_order=True):
            for mark in "," if column.is_nested else "|;,#/+& \n":
                parts = listed_labels(text, labels) if column.is_nested else text.split(mark)
                found = [labels.find(part) for part in parts if part.strip()] if len(parts) > 1 else []
                if len(set(found)) < len(found) and min(found) >= 0:
                    flags = shlex.join(["--pick-columns", column.name, "--pick-separator", mark])
                    raise InputError(
                        f"{column.table.name}: {quoted(column.name)} holds several picks in a cell, such as "
                        f"{quoted(text)}, so {quoted(pick)} may be only their majority.",
                        f"To read each of those picks, give {flags}. If {quoted(pick)} is one person's own "
                        "pick, name it with --pick-columns.",
                        _IN_PYTHON,
                    )


def refuse_joined_experts(expert: Column, has_a_row_a_case: bool) -> None:
    """One name may have two parts, as `Smith, Jo` and `auth0|17` do."""
    n_marks = expert.sample.str.count_matches(r"[|;,\n]")
    if not n_marks.sum():
        return
    is_plural = "".join(words(expert.name)).endswith("s")
    only_commas = not (expert.is_nested or expert.sample.str.contains(r"[|;\n]").any())
    if is_plural or n_marks.to_numpy().mean() > 1 or (has_a_row_a_case and not only_commas):
        raise InputError(
            f"{expert.table.name}: {quoted(expert.name)} seems to name several experts in a cell, such as "
            f"{quoted(expert.sample[n_marks.arg_max() or 0])}, beside one pick.",
            "Give --pick-columns the column with each of their picks, and --pick-separator the mark between "
            "them. If such a cell is one name, confirm the column with --expert-column.",
            f"{_IN_PYTHON} If such a cell is one name, spell it without commas, semicolons and bars.",
        )
