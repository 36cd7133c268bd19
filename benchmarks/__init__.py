"""Benchmarks. Each module runs as `python -m benchmarks.NAME` and prints what it measured."""
