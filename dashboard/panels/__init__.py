"""The parts of the live page: each turns a snapshot into words or plot data."""
