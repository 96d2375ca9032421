"""Samples to meaning: incremental stages, measures over a window, protocols and the live monitor."""
