"""What `review export` writes."""

from shortlist.review.export.files import export_database
from shortlist.review.export.tables import audit_table, final_table, picks_table, suggestions_table

__all__ = ["audit_table", "export_database", "final_table", "picks_table", "suggestions_table"]
