"""From a table to a classifier's scores."""
