"""From checked data and settings to a fitted policy."""
