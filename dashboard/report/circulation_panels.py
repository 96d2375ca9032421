"""Heart rate, pressure, findings and marks on a time axis."""

from collections.abc import Sequence

import numpy as np

from dashboard.report import charts
from dashboard.report.svg_panel import INK, MUTED, Panel, Style
from streaming.columns import FOUND_INTERVAL, PRESSURE
from streaming.findings import Finding
from streaming.grid import LONGEST_BRIDGE_S, Floats
from streaming.measures.rows import rows_between
from streaming.results import Result

MOST_NUMBERED_EVENTS = 40
MOST_DOTTED_BEATS = 700
PAUSE_STYLE = Style(charts.RED, 0.6, fill="#f8d3d6")
FINDING_STYLE = Style(width_pt=0, fill="#fbeacb")
EVENT_STYLE = Style(charts.PURPLE, 0, marker="v", marker_pt=6)


def heart_rate(result: Result, panel: Panel) -> None:
    """From beats as they were found: a pause is a shaded gap in the line."""
    found = rows_between(result.traces.found_intervals, *panel.x.span)
    times_s, rr_s = found[:, FOUND_INTERVAL.time_s], found[:, FOUND_INTERVAL.rr_s]
    rate_bpm = np.where(rr_s > result.settings.pause_s, np.nan, 60 / rr_s)
    _plot_beats(panel, times_s, rate_bpm, np.diff(times_s) > rr_s[1:] + LONGEST_BRIDGE_S / 2, charts.ORANGE)
    panel.y.label = f"{'Pulse' if result.traces.beat_source == 'pulse' else 'Heart'} rate\n(bpm)"
    panel.y.least_extent = 10.0
    if len(times_s):
        baseline = result.circulation.baseline
        _baseline(panel, baseline.hr_bpm if baseline else None)
    else:
        panel.y.ticks = {}
        panel.text(sum(panel.x.span) / 2, 0.5, "no heartbeats")
    shade_findings(panel, result.traces.findings)


def pressure(result: Result, panel: Panel) -> None:
    beats = rows_between(result.traces.pressure, *panel.x.span)
    times_s = beats[:, PRESSURE.time_s]
    systolic = beats[:, PRESSURE.systolic_mmhg]
    mean = beats[:, PRESSURE.mean_mmhg]
    diastolic = beats[:, PRESSURE.diastolic_mmhg]
    for column, colour in ((systolic, charts.BLUE), (mean, INK), (diastolic, charts.BLUE)):
        _plot_beats(panel, times_s, column, np.diff(times_s) > LONGEST_BRIDGE_S, colour)
    panel.y.label = "Pressure\n(mmHg)"
    baseline = result.circulation.baseline
    _baseline(panel, baseline.pressure.systolic_mmhg if baseline and baseline.pressure else None)
    shade_findings(panel, result.traces.findings)


def shade_findings(panel: Panel, findings: Sequence[Finding], *, named: bool = True) -> None:
    """A pause has an outline as well as its colour."""
    left_s, right_s = panel.x.span
    shown = [finding for finding in findings if finding.start_s < right_s and finding.end_s > left_s]
    if others := [finding for finding in shown if finding.kind != "pause"]:
        name = ", ".join(dict.fromkeys(finding.name for finding in others))
        spans = [(finding.start_s, finding.end_s) for finding in others]
        panel.shade(spans, FINDING_STYLE, (name if len(name) < 17 else "other findings") * named)
    if pauses := [(finding.start_s, finding.end_s) for finding in shown if finding.kind == "pause"]:
        panel.shade(pauses, PAUSE_STYLE, "pause" * named)


def events(result: Result, panel: Panel) -> None:
    """Numbered as in the table of events. One that would cover the number before it gets only its mark."""
    left_s, right_s = panel.x.span
    free_from_s = left_s
    for number, event in enumerate(result.context.events, 1):
        if left_s <= event.time_s <= right_s:
            panel.plot([event.time_s], [0.96], EVENT_STYLE, "event", by_share=True)
        if free_from_s <= event.time_s <= right_s:
            panel.text(event.time_s, 0.83, str(number), colour=charts.PURPLE)
            free_from_s = event.time_s + (right_s - left_s) / MOST_NUMBERED_EVENTS


def _plot_beats(panel: Panel, times_s: Floats, values: Floats, unseen: np.ndarray, colour: str) -> None:
    """A line must not cross a stretch in which nothing was measured. Dots show a beat that stands alone."""
    holes = np.flatnonzero(unseen) + 1
    line = charts.thinned(np.insert(times_s, holes, times_s[holes]), np.insert(values, holes, np.nan))
    panel.plot(*line, Style(colour, 0.7, marker="o" if len(times_s) <= MOST_DOTTED_BEATS else "", marker_pt=1.9))


def _baseline(panel: Panel, level: float | None) -> None:
    if level is not None:
        panel.level(level, Style(MUTED, 0.7, (6, 3)), "baseline")
