"""Protocols: what the steps of a test are, and how markers turn them into segments."""
