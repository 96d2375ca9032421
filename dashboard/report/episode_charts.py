"""An episode from close by: rate and pressure beat by beat, and the raw signals round its findings."""

import math
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from dashboard.report import charts, circulation_panels
from dashboard.report.svg_panel import INK, Axis, Panel, Style
from dashboard.report.templating import clock
from streaming.findings import Finding, RawSignal, Strip
from streaming.grid import Floats, Span
from streaming.measures.rows import rows_between
from streaming.results import Episode, Result

BEFORE_S, AFTER_S = 60.0, 60.0
PANEL_MM = 26.0
ROW_S = 40.0
SHORTEST_ROW_S = 4.0
MOST_ROWS = 4
SIGNAL_MM = 16.0
_COLOURS = {"ecg": INK, "pulse": charts.BLUE}


def episode_span(episode: Episode, duration_s: float) -> Span:
    return max(0.0, episode.onset_s - BEFORE_S), min(duration_s, episode.end_s + AFTER_S)


def episode_chart(result: Result, episode: Episode) -> Markup:
    traces = result.traces
    span = episode_span(episode, traces.duration_s)
    rows = [(circulation_panels.heart_rate, episode.rate_fall)]
    if len(rows_between(traces.pressure, *span)):
        rows.append((circulation_panels.pressure, episode.pressure_fall))
    panels = [Panel(Axis("Time (min:s)", span, _clock_ticks(*span)), Axis(has_grid=True)) for _ in rows]
    for panel, (draw, fall) in zip(panels, rows, strict=True):
        draw(result, panel)
        if fall is not None:
            panel.upright(fall.start_s, Style(charts.RED, 1.0, charts.DASH_DOTTED), "start of the fall")
        charts.mark_segments(panel, [each.segment for each in result.segments], named=panel is panels[0])
    circulation_panels.events(result, panels[0])
    return charts.stacked_chart(panels, [PANEL_MM] * len(panels), "Heart rate and pressure, beat by beat")


def strip_charts(result: Result, episode: Episode) -> list[Markup]:
    """Rows of one length in time and one scale, so that a small pulse looks small and a silent ECG silent."""
    rows = strip_rows(result.traces.strips, episode.findings)
    signals = [_signals_in(result.traces.strips, row) for row in rows]
    limits = {role: _limits([each[role].values for each in signals if role in each]) for role in _COLOURS}

    def chart(row: Span, shown: dict[str, RawSignal]) -> Markup:
        inside = [each._replace(end_s=min(each.end_s, row[1])) for each in episode.findings if each.start_s < row[1]]
        panels = []
        for role, signal in shown.items():
            unit = f"\n({charts.shortened(signal.unit, 8)})" if signal.unit else ""
            times = Axis("", (row[0], row[0] + ROW_S), _clock_ticks(*row, step_s=5), has_grid=True, line_limits=row)
            panels.append(panel := Panel(times, Axis(charts.shortened(signal.label, 9) + unit, limits[role])))
            panel.plot(*charts.thinned(signal.times_s, signal.values), Style(_COLOURS[role], 0.6))
            circulation_panels.shade_findings(panel, inside, named=False)
        _name_findings(panels[0], episode.findings, row)
        return charts.stacked_chart(panels, [SIGNAL_MM] * len(panels), f"Raw signals from {clock(row[0])}")

    return [chart(row, shown) for row, shown in zip(rows, signals, strict=True) if shown]


def strip_rows(strips: Sequence[Strip], findings: Sequence[Finding]) -> list[Span]:
    """The findings' strips, joined where they overlap and cut into rows. Of too many rows, those with pauses stay."""
    joined: list[Span] = []
    for strip in sorted(strips, key=lambda strip: strip.start_s):
        if any(strip.start_s <= finding.start_s < strip.end_s for finding in findings):
            if joined and strip.start_s <= joined[-1][1]:
                joined[-1] = (joined[-1][0], max(joined[-1][1], strip.end_s))
            else:
                joined.append((strip.start_s, strip.end_s))
    rows = [
        (start_s + row * ROW_S, min(start_s + (row + 1) * ROW_S, end_s))
        for start_s, end_s in joined
        for row in range(math.ceil((end_s - start_s - SHORTEST_ROW_S) / ROW_S))
    ]

    def weight(row: Span) -> tuple[float, int]:
        inside = [finding for finding in findings if finding.start_s < row[1] and finding.end_s > row[0]]
        pause_s = max((finding.value for finding in inside if finding.kind == "pause"), default=0.0)
        return pause_s, sum(finding.start_s >= row[0] for finding in inside)

    rows = [row for row in rows if any(each.start_s < row[1] and each.end_s > row[0] for each in findings)]
    return sorted(sorted(rows, key=weight, reverse=True)[:MOST_ROWS])


def _signals_in(strips: Sequence[Strip], row: Span) -> dict[str, RawSignal]:
    found: dict[str, RawSignal] = {}
    for role in _COLOURS:
        near = [strip for strip in strips if strip.start_s < row[1] and strip.end_s > row[0]]
        if parts := [signal for strip in near for its_role, signal in strip.signals.items() if its_role == role]:
            times_s, first = np.unique(np.concatenate([part.times_s for part in parts]), return_index=True)
            values = np.concatenate([part.values for part in parts])[first]
            inside = (times_s >= row[0]) & (times_s < row[1])
            if np.isfinite(values[inside]).any():
                found[role] = parts[0]._replace(times_s=times_s[inside], values=values[inside])
    return found


def _limits(pieces: Sequence[Floats]) -> Span:
    values = np.concatenate([np.empty(0), *pieces])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    spare = 0.06 * (high - low) or 1.0
    return low - spare, high + spare


def _name_findings(panel: Panel, findings: Sequence[Finding], row: Span) -> None:
    """Above the row, each where it begins. A name that would cover another gives way, to a pause first."""
    taken: list[Span] = []
    for finding in sorted(findings, key=lambda each: (each.kind != "pause", -each.value)):
        words = finding.words if finding.kind == "pause" else finding.name
        width_s = (len(words) + 2) * ROW_S / charts.LETTERS_ACROSS
        left_s = min(max(finding.start_s, row[0]), row[0] + ROW_S - width_s)
        is_free = all(left_s >= right or left_s + width_s <= left for left, right in taken)
        if finding.start_s < row[1] and finding.end_s > row[0] and is_free:
            taken.append((left_s, left_s + width_s))
            panel.text(left_s, charts.ABOVE, words, "start", charts.RED, is_bold=True)


def _clock_ticks(start_s: float, end_s: float, step_s: int | None = None) -> dict[float, str]:
    steps_s = (5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)
    step_s = step_s or next((step for step in steps_s if (end_s - start_s) / step <= 10), 14400)
    return {tick: clock(tick) for tick in np.arange(math.ceil(start_s / step_s) * step_s, end_s, step_s).tolist()}
