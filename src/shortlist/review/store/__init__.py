"""The review database: one SQLite file. No code outside this package speaks SQL."""

from shortlist.review.store.opening import case_names, file_uri, label_names, snapshot
from shortlist.review.store.store import Store

__all__ = ["Store", "case_names", "file_uri", "label_names", "snapshot"]
