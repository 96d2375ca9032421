"""Devices played on a pseudo-terminal, with switchable faults. POSIX only."""
