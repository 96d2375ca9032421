"""Readers of the files that labs have, and writers of the ones they ask for."""
