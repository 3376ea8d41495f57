"""The benchmarks. `make bench` prints them as Markdown tables."""
