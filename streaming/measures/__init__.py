"""Measures over a stretch of finished traces."""
