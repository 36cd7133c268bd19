"""A review database: one SQLite file, marked as ours and with its schema's version."""

from shortlist.review.database.labels import KnownLabels, stored_labels
from shortlist.review.database.lock import sole_server
from shortlist.review.database.opening import (
    case_names,
    file_uri,
    label_names,
    open_for_serving,
    snapshot,
    transaction,
)
from shortlist.review.database.state import read_state, write_state
from shortlist.review.database.versions import SCHEMA_VERSION

__all__ = [
    "SCHEMA_VERSION",
    "KnownLabels",
    "case_names",
    "file_uri",
    "label_names",
    "open_for_serving",
    "read_state",
    "snapshot",
    "sole_server",
    "stored_labels",
    "transaction",
    "write_state",
]
