"""Argilla's exports are lists of answers like any other. Only what one of them lacks needs saying."""

from shortlist.base.names import Names
from shortlist.files.columns.choosing import Choices
from shortlist.files.formats.table import Table
from shortlist.files.picks.answers import Answers
from shortlist.files.picks.lists import flattened


def read(table: Table, labels: Names, wanted: str | None) -> Answers | None:
    is_ours = "_server_id" in table.columns and any(name.startswith("responses.") for name in table.columns)
    if not is_ours or "," in (wanted or ""):
        return None
    return flattened(table, labels, Choices(picks=wanted))[0].doubting(
        "Argilla's to_json does not say which responses are drafts or were discarded, so all of them count. "
        "To leave those out, export with to_datasets."
    )
