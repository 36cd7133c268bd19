"""Data, simulated people and reference code that both the tests and the benchmarks use."""
