"""Samples in and out: sources, clocks, the ring buffer, files and the recorder."""
