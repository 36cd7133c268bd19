"""What needs the lead just now."""

from typing import NamedTuple


class Need(NamedTuple):
    urgency: int
    """3 where labels may be going wrong, 2 where work waits for the lead, and 1 for advice."""
    title: str
    reason: str
    path: str
    """The page that meets it, as in lead/audit."""
    action: str
    """The words on the link to that page."""
