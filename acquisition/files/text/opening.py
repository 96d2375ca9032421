"""Tells the kinds of text file apart."""

import re
from collections.abc import Sequence
from itertools import chain, islice
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files.limits import check_size
from acquisition.files.text.beats import beat_recording, interval_columns
from acquisition.files.text.cells import EITHER
from acquisition.files.text.decoding import read_lines
from acquisition.files.text.labchart import is_labchart, read_labchart
from acquisition.files.text.layout import find_layout
from acquisition.files.text.openbci import is_openbci, read_openbci
from acquisition.files.text.opensignals import is_opensignals, read_opensignals
from acquisition.files.text.table import load_table
from acquisition.files.text.waveforms import waveform_recording
from acquisition.signals import Recording

HEAD_LINES = 500

# A number such as 1,000 could be either of two rates, so it does not count as stating one.
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|\bfs\b)[\s(\[]*(?:hz)?[\s)\]:=,;\"]*"
    r"(?![1-9]\d{0,2}[., ]\d{3}(?!\d))(\d+(?:[.,]\d+)?)[\s,;\"]*(khz|hz|$)",
    re.IGNORECASE,
)


def read_text(path: Path, rate_hz: float | None) -> Recording:
    head = list(islice(chain.from_iterable(lines.texts for lines in read_lines(path)), HEAD_LINES))
    if is_opensignals(head):
        return read_opensignals(path, head)
    if is_labchart(head):
        return read_labchart(path, head)
    if is_openbci(head):
        rate_hz = _stated_rate_hz(path.name, head) or rate_hz
        if rate_hz is None:
            raise InputError(f"{path.name} has lost its 'Sample Rate' line: give the rate with --fs HZ.")
        return read_openbci(path, head, rate_hz)
    layout = find_layout(path.name, head)
    stated_hz = _stated_rate_hz(path.name, head[: layout.first_line - 1])
    table = load_table(path, layout, stated_hz or rate_hz)
    intervals = interval_columns(table, stated_hz or rate_hz)
    return beat_recording(table, intervals) if intervals else waveform_recording(table, stated_hz or rate_hz)


def _stated_rate_hz(name: str, title: Sequence[str]) -> float | None:
    """The rate that the title lines give, if they give exactly one."""
    matches = [match for line in title for match in _STATED_RATE.finditer(line)]
    rates_hz = {(EITHER.number(match[1]) or 0.0) * (1000 if match[2].lower() == "khz" else 1) for match in matches}
    if len(rates_hz) != 1:
        return None
    check_size(name, rate_hz=max(rates_hz))
    return max(rates_hz) or None
