"""The three rhythms, as a tab of the live page and as a section of the report."""
