"""What a table's columns are for, and how their cells match those of another table."""
