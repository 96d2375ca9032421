"""Heartbeat, breathing and the slow rhythm, and their n:m locking, after Prokhorov et al., Phys Rev E 68, 041913."""

from streaming.rhythms.summary import Rhythms, find_rhythms

__all__ = ["Rhythms", "find_rhythms"]
