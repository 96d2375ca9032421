"""The self-contained report of one record, and the parts that other reports share."""
