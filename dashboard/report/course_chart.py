"""The whole record on one time axis: φ with its epochs, rolling S, heart rate and pressure."""

from collections.abc import Callable
from functools import partial

import numpy as np
from markupsafe import Markup

from dashboard.report import charts, circulation_panels
from dashboard.report.svg_panel import FAINT, MUTED, Axis, Panel, Style
from streaming.grid import spans
from streaming.measures.index import usable_flags
from streaming.measures.rolling_s import ROLLING, RollingS
from streaming.results import Result


def course_chart(result: Result) -> Markup:
    traces = result.traces
    rows: list[tuple[Callable[[Panel], None], float]] = []
    if np.isfinite(traces.phi).any():
        rows.append((partial(_phase, result), 33.0))
        history = RollingS(result.settings).advance(traces)
        if np.isfinite(history[:, ROLLING.s_percent]).sum() > 1:
            rows.append((partial(_rolling, history), 24.0))
    # Rate and pressure hold whether or not the time counts towards S, so only a thin band marks that under them.
    hatched = len(rows)
    rows.append((partial(circulation_panels.heart_rate, result), 24.0 if rows else 45.0))
    if len(traces.pressure):
        rows.append((partial(circulation_panels.pressure, result), 26.0))

    excluded, segments = spans(~usable_flags(traces)), [each.segment for each in result.segments]
    panels = [Panel(charts.time_axis(0.0, traces.duration_s), Axis(has_grid=True)) for _ in rows]
    for position, (panel, (draw, _)) in enumerate(zip(panels, rows, strict=True)):
        draw(panel)
        charts.mark_segments(panel, segments, named=panel is panels[0])
        if excluded:
            panel.shade(excluded, charts.EXCLUDED_STYLE, "left out", 1.0 if position < hatched else 0.07)
    circulation_panels.events(result, panels[0])
    description = "Phase difference, rolling S, heart rate and pressure against time"
    return charts.stacked_chart(panels, [height_mm for _, height_mm in rows], description)


def _phase(result: Result, panel: Panel) -> None:
    phi = result.traces.phi
    panel.plot(*charts.thinned(charts.grid_times_s(phi), phi / (2 * np.pi)), Style())
    panel.y.label, panel.y.least_extent = "φ (cycles)", 2.0
    panel.shade(spans(result.traces.synchronous), charts.EPOCH_STYLE, "in step (epoch)")


def _rolling(history: np.ndarray, panel: Panel) -> None:
    rows = history[:: 1 + len(history) // charts.MOST_LINE_POINTS]
    times_s, chance = rows[:, ROLLING.time_s], rows[:, ROLLING.chance_percent]
    if np.isfinite(chance).any():
        low, high = rows[:, ROLLING.chance_low_percent], rows[:, ROLLING.chance_high_percent]
        panel.band(times_s, low, high, Style(width_pt=0, fill=FAINT), "chance, 5–95 %")
        panel.plot(times_s, chance, Style(MUTED, dashes=charts.DASHED), "chance, 5–95 %")
    panel.plot(times_s, rows[:, ROLLING.s_percent], Style(charts.GREEN, 1.6), "rolling S")
    panel.y.label, panel.y.limits, panel.y.ticks = "Rolling S\n(%)", (-2, 102), {0: "0", 50: "50", 100: "100"}
