"""Argilla's exports are read by their shape. Only what one of them lacks needs saying."""

from shortlist.base.messages import log
from shortlist.files.formats.table import Table


def warn_of_drafts(table: Table) -> None:
    if "_server_id" in table.columns and any(column.startswith("responses.") for column in table.columns):
        log.warning(
            f"Warning: {table.name}: Argilla's to_json does not say which responses are drafts or were "
            "discarded, so all of them count. To leave those out, export with to_datasets."
        )
