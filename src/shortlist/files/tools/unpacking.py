"""From a file of picks, of whatever tool, to plain tables of the answers that count."""

from dataclasses import replace

from shortlist.base.names import Names
from shortlist.files.columns import names
from shortlist.files.columns.choosing import Choices
from shortlist.files.columns.profile import columns_but
from shortlist.files.formats.nested import cells_of, expanded, nested_columns
from shortlist.files.formats.table import Table
from shortlist.files.picks import lists, status
from shortlist.files.picks.answers import Answers
from shortlist.files.tools import argilla, mechanical_turk, prodigy, sagemaker, zooniverse
from shortlist.files.tools.label_studio import picks as label_studio

_TOOLS = (label_studio, prodigy, mechanical_turk, sagemaker, zooniverse, argilla)
_FILE = r"[/\\=](([^/\\=?]+)\.\w{2,4})(?:\?[^/]*)?$"


def unpack(table: Table, labels: Names, choices: Choices) -> list[Answers]:
    """`labels` are those known so far. There is one table for each list of answers in a row."""
    table = _with_case_fields(table)
    adapted = next(filter(None, (tool.read(table, labels, choices.picks) for tool in _TOOLS)), None)
    parts = [adapted] if adapted else lists.flattened(table, labels, choices)
    parts = [status.counting(answers, labels) for answers in parts]
    for answers in parts:
        lists.refuse_several_labels(answers)
    return [replace(each, table=with_file_names(each.table)) if each.form else each for each in parts]


def _with_case_fields(table: Table) -> Table:
    """What came with the case may stand in one cell, as JSON."""
    packed = [column for column in nested_columns(table) if f"{column}." in names.CASE_FIELDS]
    if not packed:
        return table
    cells = zip(*(cells_of(table, column) for column in packed), strict=True)
    records = [dict(zip(packed, row, strict=True)) for row in cells]
    return expanded(table, range(len(table)), [c for c in table.columns if c not in packed], records)


def with_file_names(table: Table) -> Table:
    """A tool knows an image by its address, and the scores by the file's name, with or without its ending."""
    added = []
    for column in columns_but(table):
        if column.name.startswith(names.CASE_FIELDS) and column.sample.head(1).str.contains(_FILE).any():
            addresses = column.text.str.replace(label_studio.UPLOAD_PREFIX, "/")
            for group, part in enumerate(("file name", "file stem"), 1):
                found = addresses.str.extract(_FILE, group).alias(f"{column.name} ({part})")
                added += [found] if found.n_unique() == addresses.n_unique() else []
    return replace(table, frame=table.frame.with_columns(added)) if added else table
