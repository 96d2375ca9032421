"""Set-up, benchmarks and validation. Not installed."""
