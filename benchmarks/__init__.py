"""Timings beside peers, in one run. `make bench` runs them; docs/benchmarks.md has the results."""
