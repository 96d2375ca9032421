"""Panels laid out as page-wide inline SVG, in one style that also reads in black and white.

Matplotlib takes twice as long over a report's charts as the analysis does, and would hold up a live run meanwhile.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from markupsafe import Markup, escape

from dashboard.report.svg_panel import (
    FONT_PT,
    HATCHED,
    LETTER_PT,
    LINE_PT,
    MUTED,
    Axis,
    Box,
    Panel,
    Style,
    round_ticks,
    text_svg,
)
from streaming.grid import GRID_HZ, Floats
from streaming.segments import Segment

BLUE, ORANGE, GREEN, PURPLE, SKY, GOLD = "#0b62a4", "#c8500a", "#00805e", "#9a4f96", "#3d9ccc", "#a87800"
RED = "#b3202a"  # for findings alone
DASHED, DASH_DOTTED, DOTTED = (3.7, 1.6), (6.4, 1.6, 1.0, 1.6), (1.0, 1.65)
# Colour, dash and marker vary together, so that colour never carries a meaning alone.
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, GOLD, SKY)
DASHES = ((), DASHED, DASH_DOTTED, DOTTED)
MARKERS = ("o", "x", "s", "+", "^", "D", "v")
EPOCH_STYLE, EXCLUDED_STYLE = Style(width_pt=0, fill="#bfe3d4"), Style(width_pt=0, fill=HATCHED)
GUIDE_STYLE = Style(MUTED, 0.7, DASHED)

PT_PER_MM = 72 / 25.4
WIDTH_PT = 182.0 * PT_PER_MM  # A4 less its margins
ABOVE = 2.0  # the height at which `Panel.text` stands above its panel
TOP_PT, RIGHT_PT, BETWEEN_PT = 16.0, 12.0, 9.0  # room for a title, for the last number, and between stacked panels
MOST_LINE_POINTS = 3000
LONGEST_AXIS_IN_MINUTES_S = 4 * 3600
LETTERS_ACROSS = 115
MOST_LEGEND_COLUMNS = 5
MOST_PANELS = 24
MOST_ROWS_A_PAGE = 4
KEY_PT, LEGEND_ROW_PT = 16.0, 12.0

Item = TypeVar("Item")

_HATCHING = (
    '<pattern id="hatched" width="3.5" height="3.5" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
    f'<path d="M1 0v4" stroke="{MUTED}" stroke-width=".6"/></pattern>'
)


def svg_chart(body: str, height_pt: float, description: str, named: Sequence[Panel] = ()) -> Markup:
    """`description` is for screen readers. What is `named` in these panels makes a legend below."""
    legend, legend_pt = _legend(named, height_pt)
    frame = f'viewBox="0 0 {WIDTH_PT:.1f} {height_pt + legend_pt + 2:.1f}" stroke-linejoin="round"'
    font = f'font-size="{FONT_PT}" font-family="DejaVu Sans, Verdana, Arial, sans-serif"'
    hatching = _HATCHING * (HATCHED in body + legend)
    return Markup(f'<svg role="img" aria-label="{escape(description)}" {frame} {font}>{hatching}{body}{legend}</svg>')


def stacked_chart(panels: Sequence[Panel], heights_mm: Sequence[float], description: str) -> Markup:
    """Panels above each other, with the x axis numbered and named only under the last."""
    heights_pt = [height_mm * PT_PER_MM - BETWEEN_PT for height_mm in heights_mm]
    left_pt = max(panel.left_pt(height_pt) for panel, height_pt in zip(panels, heights_pt, strict=True))
    parts, top_pt = [], TOP_PT
    for panel, height_pt in zip(panels, heights_pt, strict=True):
        if panel is not panels[-1]:
            panel.x.label, panel.x.has_numbers = "", False
        parts.append(panel.svg(Box(left_pt, top_pt, WIDTH_PT - RIGHT_PT, top_pt + height_pt), left_pt))
        top_pt += height_pt + BETWEEN_PT
    return svg_chart("".join(parts), top_pt - BETWEEN_PT + panels[-1].below_pt, description, panels)


def panel_chart(
    items: Sequence[Item],
    draw: Callable[[Panel, Item], str],
    labels: tuple[str, str],
    description: str,
    row_mm: float = 32.0,
    most_columns: int = 3,
) -> Markup:
    """One panel for each item, on one y scale. `draw` returns the title."""
    columns = 2 if len(items) == 4 else min(len(items), most_columns)
    panels = [Panel() for _ in items[:MOST_PANELS]]
    for panel, item in zip(panels, items, strict=False):
        panel.title = shortened(draw(panel, item), LETTERS_ACROSS * 3 // 4 // columns)
    per_page = MOST_ROWS_A_PAGE * columns
    parts = [
        _grid_chart(panels[first : first + per_page], columns, labels, description, row_mm)
        for first in range(0, len(panels), per_page)
    ]
    if len(items) > len(panels):
        note = Markup('<p class="note">Only the first {} of {} panels are drawn.</p>')
        parts.append(note.format(len(panels), len(items)))
    return Markup().join(parts)


def _grid_chart(panels: list[Panel], columns: int, labels: tuple[str, str], description: str, row_mm: float) -> Markup:
    spans = [panel.y.span for panel in panels if panel.y.limits or panel.y.drawn] or [(0.0, 1.0)]
    for position, panel in enumerate(panels):
        panel.y.limits = (min(low for low, _ in spans), max(high for _, high in spans))
        panel.y.label, panel.y.has_numbers = ("", False) if position % columns else (labels[1], True)
        panel.x.label = labels[0] if position >= len(panels) - columns else ""
    height_pt = row_mm * PT_PER_MM - TOP_PT - LINE_PT
    left_pt, gap_pt = panels[0].left_pt(height_pt), 2 * RIGHT_PT
    stride_pt = (WIDTH_PT - RIGHT_PT + gap_pt - left_pt) / columns
    parts, top_pt = [], TOP_PT
    for row in (panels[first : first + columns] for first in range(0, len(panels), columns)):
        for column, panel in enumerate(row):
            start_pt = left_pt + column * stride_pt
            parts.append(panel.svg(Box(start_pt, top_pt, start_pt + stride_pt - gap_pt, top_pt + height_pt)))
        top_pt += height_pt + max(panel.below_pt for panel in row) + TOP_PT
    return svg_chart("".join(parts), top_pt - TOP_PT, description, panels)


def _legend(panels: Sequence[Panel], top_pt: float) -> tuple[str, float]:
    """With the height that it takes."""
    entries = [*{name: styles for panel in panels for name, styles in panel.legend.items()}.items()]
    columns, parts = min(len(entries), MOST_LEGEND_COLUMNS), []
    if not entries:
        return "", 0.0
    names = [shortened(name, LETTERS_ACROSS * 3 // 4 // columns) for name, _ in entries]
    widths_pt = [2 * KEY_PT + 0.9 * LETTER_PT * max(map(len, names[column::columns])) for column in range(columns)]
    for position, (name, (_, styles)) in enumerate(zip(names, entries, strict=True)):
        row, column = divmod(position, columns)
        x_pt, y_pt = (WIDTH_PT - sum(widths_pt)) / 2 + sum(widths_pt[:column]), top_pt + (row + 0.8) * LEGEND_ROW_PT
        parts += [*(_key(style, x_pt, y_pt) for style in styles), text_svg(name, x_pt + KEY_PT + 5, y_pt, "start")]
    return "".join(parts), (math.ceil(len(entries) / columns) + 0.3) * LEGEND_ROW_PT


def _key(style: Style, left_pt: float, middle_pt: float) -> str:
    if style.fill:
        return style.svg(left_pt + np.array([0, KEY_PT, KEY_PT, 0]), middle_pt + np.array([-3, -3, 3, 3]))
    line = style._replace(marker="").svg(left_pt + np.array([0, KEY_PT]), np.full(2, middle_pt))
    return line + style._replace(width_pt=0).svg(np.array([left_pt + KEY_PT / 2]), np.array([middle_pt]))


def time_axis(start_s: float, end_s: float, most_steps: int = 12) -> Axis:
    """For data in seconds: labelled in minutes, or in hours for a long record."""
    unit, unit_s = ("min", 60) if end_s - start_s <= LONGEST_AXIS_IN_MINUTES_S else ("h", 3600)
    end_s = max(end_s, start_s + 1)
    ticks = round_ticks((start_s / unit_s, end_s / unit_s), most_steps, (1, 2, 5, 10))
    return Axis(f"Time ({unit})", (start_s, end_s), {tick * unit_s: f"{tick:g}" for tick in ticks})


def mark_segments(panel: Panel, segments: Sequence[Segment], *, named: bool = False) -> None:
    """Dotted lines at the segments' ends and, if asked, a named bar above each."""
    left_s, right_s = panel.x.span
    for edge_s in sorted({edge_s for segment in segments for edge_s in (segment.start_s, segment.end_s)}):
        if left_s < edge_s < right_s:
            panel.upright(edge_s, Style(MUTED, 0.6, DOTTED))
    for segment in segments if named else ():
        start_s, end_s = max(segment.start_s, left_s), min(segment.end_s, right_s)
        if start_s < end_s:
            panel.plot((start_s, end_s), (1.02, 1.02), Style(MUTED, 2), by_share=True)
        if (letters := int(LETTERS_ACROSS * (end_s - start_s) / (right_s - left_s))) > 1:
            panel.text((start_s + end_s) / 2, ABOVE, shortened(segment.name, letters), is_bold=True)


def grid_times_s(series: Floats) -> Floats:
    return np.arange(len(series)) / GRID_HZ


def thinned(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A line of bounded size that looks the same: the lowest and the highest value of each short stretch."""
    if len(values) <= MOST_LINE_POINTS:
        return times_s, values
    starts = np.linspace(0, len(values), MOST_LINE_POINTS // 2, endpoint=False).astype(np.intp)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    stops = np.append(starts[1:], len(values)) - 1
    rising = values[stops] >= values[starts]
    ordered = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)])
    return np.column_stack([times_s[starts], times_s[stops]]).ravel(), ordered.ravel()


def line_style(index: int) -> Style:
    return Style(COLOURS[index % len(COLOURS)], dashes=DASHES[index % len(DASHES)])


def marker_style(index: int, opacity: float = 1.0) -> Style:
    return Style(COLOURS[index % len(COLOURS)], 0, marker=MARKERS[index % len(MARKERS)], opacity=opacity)


def shortened(text: str, letters: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= letters else text[: letters - 1] + "…"
