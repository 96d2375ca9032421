"""Accuracy figures. `python -m tools.validation` reproduces all of them."""
