"""Limits that hold for every way in: arrays, tables and model files."""

MAX_LABELS = 10_000
# A model of MAX_LABELS labels holds two matrices of 800 MB.
MAX_MODEL_BYTES = 2 << 30
# The multiplications that the exact search may spend on one case.
DEFAULT_BUDGET = 100_000_000
