"""Benchmarks. Each case runs in a new process, and reports ratios measured within it."""
