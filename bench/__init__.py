"""Benchmarks: one set of cases, served to asv, to pytest-benchmark and to `python -m bench.ratios`."""
