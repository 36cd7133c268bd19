"""Limits that hold for every way in: arrays, tables and model files."""

MAX_LABELS = 10_000
