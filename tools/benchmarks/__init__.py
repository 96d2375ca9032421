"""Speed and memory, each beside its baseline. `python -m tools.benchmarks` runs the short ones."""
