"""The several files of one run, joined by case."""
