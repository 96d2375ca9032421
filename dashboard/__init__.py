"""Meaning to pictures: the live page and the reports."""
