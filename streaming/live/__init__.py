"""The threads that run the stages on a source, and the snapshots they publish."""
