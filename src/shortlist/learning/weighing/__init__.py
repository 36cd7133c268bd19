"""Weighing a case's picks with its scores, to give the chance that each label is the truth."""
