"""The report's section on the three rhythms."""

import numpy as np
from markupsafe import Markup

from dashboard.report import charts
from dashboard.report.svg_panel import INK, MUTED, Axis, Box, Panel, Style
from dashboard.report.templating import clock, render
from dashboard.rhythms import captions
from streaming.grid import Span
from streaming.results import Result
from streaming.rhythms import Rhythms
from streaming.rhythms.locking import Locking
from streaming.rhythms.ramp import Ramp
from streaming.rhythms.views import PairView, view_pair

LONGEST_OVERVIEW_S = 1900.0  # single beats blur into grey beyond this
CLOSE_UP_S, CLOSE_UP_MARGIN_S = 180.0, 40.0
LABELS_ACROSS = 28
PAIR_HEIGHT_PT, RAMP_MM = 282.0, 54.0
PANEL_BOXES = {
    "overview": Box(36, 15, 508, 88),
    "synchrogram": Box(36, 132, 209, 254),
    "difference": Box(240, 132, 413, 163),
    "gamma": Box(240, 177.5, 413, 208.5),
    "ratio": Box(240, 223, 413, 254),
    "distribution": Box(443, 132, 506, 254),
}


def rhythms_section(result: Result) -> str:
    rhythms = result.rhythms
    if rhythms is None:
        return ""
    parts = (*rhythms.segments, rhythms.whole)
    return render(
        __package__,
        "rhythms.html",
        captions=captions,
        source=captions.BREATH_SOURCES[rhythms.phases.breath_source],
        parts=parts,
        paced=[part for part in parts if part.segment.pacing],
        figures=[figure for locking in rhythms.whole.lockings if (figure := _pair_figure(rhythms, locking))],
        ramps=[(part, ramp_chart(part.ramp)) for part in parts if part.ramp],
    )


def _pair_figure(rhythms: Rhythms, locking: Locking) -> tuple[Markup, str, str] | None:
    """The synchrogram of the record, over a close look at its longest epoch."""
    end_s = rhythms.whole.segment.end_s
    longest = max(locking.epochs, key=lambda epoch: epoch.duration_s, default=None)
    centre_s = (longest.start_s + longest.end_s) / 2 if longest else end_s / 2
    overview = _around(centre_s, LONGEST_OVERVIEW_S, end_s)
    length_s = max(CLOSE_UP_S, longest.duration_s + 2 * CLOSE_UP_MARGIN_S if longest else 0)
    close_up = _around(centre_s, min(length_s, LONGEST_OVERVIEW_S), end_s)
    whole = view_pair(rhythms.phases.between(*overview), locking, longest.cycles if longest else None)
    near = whole and view_pair(rhythms.phases.between(*close_up), locking, whole.cycles)
    if whole is None or near is None:
        return None

    panels = {"overview": _synchrogram(whole, locking, overview), **_close_up(whole, near, locking, close_up)}
    _name_epochs(panels["overview"], locking, overview)
    charts.mark_segments(panels["overview"], [part.segment for part in rhythms.segments])
    body = "".join(panel.svg(PANEL_BOXES[name]) for name, panel in panels.items())

    pair = locking.pair
    order = captions.order_words(pair, whole.cycles)
    caption = (
        f"Below it, the longest epoch: {order}, from {clock(longest.start_s)}, γ {longest.gamma:.2f}."
        if longest
        else f"No epoch was found. Below it, the middle of the record at the nearest order ({order})."
    )
    return (
        charts.svg_chart(body, PAIR_HEIGHT_PT, f"Synchrogram and phase difference: {pair.title}"),
        caption,
        pair.title,
    )


def _around(centre_s: float, length_s: float, record_s: float) -> Span:
    start_s = max(min(centre_s - length_s / 2, record_s - length_s), 0.0)
    return float(int(start_s)), min(start_s + length_s, record_s)


def _over_time(locking: Locking, span: Span, title: str, y: Axis, view: PairView | None = None) -> Panel:
    """Shades every epoch, or only those of a view's order."""
    panel = Panel(charts.time_axis(*span, 12 if view is None else 6), y, title)
    shown = [epoch for epoch in locking.epochs if view is None or epoch.cycles == view.cycles]
    panel.shade([(each.start_s, each.end_s) for each in shown], charts.EPOCH_STYLE)
    return panel


def _synchrogram(view: PairView, locking: Locking, span: Span, *, close: bool = False) -> Panel:
    ticks = {tick: f"{tick:g}" for tick in (0, view.slow_cycles / 2, view.slow_cycles)}
    phase = Axis(f"{locking.pair.slow.capitalize()} phase", (0, view.slow_cycles), ticks)
    panel = _over_time(locking, span, "Synchrogram" if close else "", phase, view if close else None)
    panel.plot(view.event_times_s, view.event_phases, Style(INK, 0, marker="o", marker_pt=2))
    return panel


def _name_epochs(panel: Panel, locking: Locking, span: Span) -> None:
    """The longest first, and the others where there is room."""
    named_s: list[float] = []
    for epoch in sorted(locking.epochs, key=lambda epoch: -epoch.duration_s):
        at_s = (epoch.start_s + epoch.end_s) / 2
        if span[0] < at_s < span[1] and all(
            abs(at_s - other) > (span[1] - span[0]) / LABELS_ACROSS for other in named_s
        ):
            named_s.append(at_s)
            label = captions.order_label(epoch.cycles) + "*" * locking.beyond_chance(epoch)
            panel.text(at_s, charts.ABOVE, label)


def _close_up(whole: PairView, near: PairView, locking: Locking, span: Span) -> dict[str, Panel]:
    # Moving windows come from the whole view, in which they do not run out at the ends of the close-up.
    shown = (whole.times_s >= span[0]) & (whole.times_s <= span[1])
    times_s, locked_ratio = whole.times_s[shown], whole.cycles[0] / whole.cycles[1]
    panels = {"synchrogram": _synchrogram(near, locking, span, close=True)}
    for name, title, limits, line in (
        (
            "difference",
            f"{captions.order_label(near.cycles)} phase difference (cycles)",
            (-captions.FOLD_CYCLES / 2, captions.FOLD_CYCLES / 2),
            (near.times_s, captions.folded(near, locking)),
        ),
        ("gamma", f"γ over {locking.pair.shortest_s:g} s", (0, 1.03), (times_s, whole.gamma[shown])),
        (
            "ratio",
            captions.ratio_label(locking.pair).capitalize(),
            captions.ratio_range(whole.ratio[shown], locked_ratio),
            (times_s, whole.ratio[shown]),
        ),
    ):
        panel = panels[name] = _over_time(locking, span, title, Axis(limits=limits), near)
        panel.plot(*line, Style(charts.BLUE))
        if name != "ratio":
            panel.x.label, panel.x.has_numbers = "", False
    panels["ratio"].level(locked_ratio, charts.GUIDE_STYLE)

    shares = Axis("Difference mod 1", (0, 1), {0: "0", 0.5: "0.5", 1: "1"})
    panel = panels["distribution"] = Panel(shares, title="Distribution")
    panel.bars(np.linspace(0, 1, len(near.distribution) + 1), near.distribution, Style(width_pt=0, fill=charts.BLUE))
    panel.level(1, charts.GUIDE_STYLE)
    panel.y.limits = (0, panel.y.span[1])
    return panels


def ramp_chart(ramp: Ramp) -> Markup:
    responses = {"R-R": ramp.rr} | ({"Pulse": ramp.pulse} if ramp.pulse else {})

    def draw(panel: Panel, name: str) -> str:
        response = responses[name]
        panel.plot(ramp.breath_hz, response.slow_hz, charts.marker_style(list(responses).index(name)))
        panel.x.limits, panel.y.limits = panel.x.span, ramp.searched_hz
        for slope, dashes in ((1, charts.DASHED), (1 / 2, charts.DOTTED)):
            panel.plot(panel.x.span, slope * np.array(panel.x.span), Style(MUTED, 0.7, dashes))
        panel.shade([response.band_hz] if response.band_hz else [], charts.EPOCH_STYLE)
        return f"{name}: 1:1 band {captions.band_words(response)}"

    labels = ("Breathing (Hz)", "Slow rhythm (Hz)")
    return charts.panel_chart(list(responses), draw, labels, "Slow rhythm against breathing frequency", RAMP_MM)
