"""Samples to meaning: incremental stages, measures over a window, protocols and the live monitor."""

from acquisition.errors import InputError
from acquisition.version import VERSION

__all__ = ["VERSION", "InputError"]
