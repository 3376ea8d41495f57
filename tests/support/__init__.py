"""Servers, connections and data, for the tests and the benchmarks."""
