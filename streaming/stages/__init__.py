"""Incremental stages. Each appends final values to its tables, however its input is cut into blocks."""
