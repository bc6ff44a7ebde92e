"""Benchmarks: `make bench`. Speed and memory are checked here, never in tests."""
