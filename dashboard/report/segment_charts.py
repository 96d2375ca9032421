"""One small panel for each segment: S among its surrogates, the distribution of φ, and the HRV spectrum."""

import math
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from dashboard.report import charts
from dashboard.report.svg_panel import FAINT, INK, LINE_PT, MUTED, Panel, Style, text_svg
from dashboard.report.templating import number
from streaming.grid import Floats
from streaming.measures.catalogue import PHASE_LOCKING
from streaming.measures.hrv import HF_HZ, LF_HZ
from streaming.measures.phase_locking import HISTOGRAM_BINS, PhaseLockingValue
from streaming.results import SegmentResult

S_BIN_PERCENT = 2.5
LF_COLOUR, HF_COLOUR, GREY = "#f0bf9b", "#c5dcf0", "#b9c1cb"
HEADROOM = 1.25
POLAR_COLUMNS, POLAR_ROW_MM = 4, 40.0


def surrogate_chart(results: Sequence[SegmentResult]) -> Markup | None:
    tested = [each for each in results if each.significance]
    labels = ("S (%)", "Share (%)")
    description = "The distribution of S among surrogates, with the observed S"
    return charts.panel_chart(tested, _surrogates, labels, description) if tested else None


def phase_chart(results: Sequence[SegmentResult]) -> Markup | None:
    """Polar histograms, all on one scale."""
    found = [(each.segment.name, locking) for each in results if (locking := each.further.get(PHASE_LOCKING))]
    if not (found := found[: charts.MOST_ROWS_A_PAGE * POLAR_COLUMNS]):
        return None
    rim = 1.05 * max(float(np.sqrt(locking.histogram.max())) for _, locking in found)
    columns, row_pt, parts = min(len(found), POLAR_COLUMNS), POLAR_ROW_MM * charts.PT_PER_MM, []
    for place, (name, locking) in enumerate(found):
        row, column = divmod(place, columns)
        middle_pt, top_pt = (column + 0.5) * charts.WIDTH_PT / columns, row * row_pt
        title = charts.shortened(name, charts.LETTERS_ACROSS // (POLAR_COLUMNS + 1))
        parts.append(text_svg(title, middle_pt, top_pt + LINE_PT * 0.7, is_bold=True))
        parts.append(_phases(locking, rim, middle_pt, top_pt + (row_pt + LINE_PT) / 2, row_pt / 2 - 2 * LINE_PT))
    height_pt = math.ceil(len(found) / columns) * row_pt
    return charts.svg_chart("".join(parts), height_pt, "Polar histograms of the phase difference")


def spectrum_chart(results: Sequence[SegmentResult]) -> Markup | None:
    measured = [each for each in results if len(each.hrv.frequencies_hz)]
    if not measured:
        return None
    # The slowest drifts can dwarf both bands, so they do not set the scale.
    top = max(each.hrv.density_ms2_per_hz[each.hrv.frequencies_hz > LF_HZ[0]].max() for each in measured)
    labels = ("Frequency (Hz)", "1000 ms²/Hz")
    return charts.panel_chart(
        measured, lambda panel, each: _spectrum(panel, each, top), labels, "Spectra of the R-R intervals"
    )


def _surrogates(panel: Panel, result: SegmentResult) -> str:
    assert result.significance is not None and result.s_percent is not None
    surrogates, shifted = result.significance.surrogate_s_percent, result.significance.shifted_s_percent
    panel.bars(*_shares(surrogates), Style(width_pt=0, fill=GREY), "random phases (p)")
    if len(shifted):
        panel.bars(*_shares(shifted), Style(INK, 0.7), "time shifts (p shift)")
    panel.x.limits, panel.y.limits = (0, 100), (0, HEADROOM * max(panel.y.drawn))
    panel.upright(result.s_percent, Style(charts.GREEN, 1.8))
    words, is_left = f"S = {number(result.s_percent)} %", result.s_percent < 55
    at_percent, anchor = (result.s_percent + 2, "start") if is_left else (result.s_percent - 2, "end")
    panel.text(at_percent, 1, words, anchor, charts.GREEN, is_bold=True)
    return result.segment.name


def _phases(locking: PhaseLockingValue, rim: float, x_pt: float, y_pt: float, radius_pt: float) -> str:
    def drawn(style: Style, angles: ArrayLike, radii: ArrayLike) -> str:
        reach_pt = np.asarray(radii) * radius_pt / rim
        return style.svg(x_pt + reach_pt * np.cos(angles), y_pt - reach_pt * np.sin(angles))

    circle, parts = np.linspace(-np.pi, np.pi, 73), []
    for quarter, words in enumerate(("0", "π/2", "±π", "−π/2")):
        angle, away_pt = quarter * np.pi / 2, radius_pt + LINE_PT * (0.7 if quarter % 2 else 0.9)
        parts.append(drawn(Style(FAINT, 0.5), [angle, angle], [0, rim]))
        parts.append(text_svg(words, x_pt + away_pt * np.cos(angle), y_pt - away_pt * np.sin(angle), colour=MUTED))
    parts.append(drawn(Style(MUTED, 0.6), circle, rim))
    parts.append(drawn(Style(MUTED, 0.4, fill=GREY), *locking.outline))
    parts.append(drawn(Style(INK, 0.6, charts.DOTTED), circle, HISTOGRAM_BINS**-0.5))
    parts.append(drawn(Style(charts.GREEN, 1.8), [locking.mean_phase_rad] * 2, [0, rim * locking.value]))
    return "".join(parts)


def _shares(s_percent: Floats) -> tuple[Floats, Floats]:
    counts, edges = np.histogram(s_percent, round(100 / S_BIN_PERCENT), (0, 100))
    return edges, 100 * counts / len(s_percent)


def _spectrum(panel: Panel, result: SegmentResult, top: float) -> str:
    frequencies_hz, density = result.hrv.frequencies_hz, result.hrv.density_ms2_per_hz / 1000
    panel.x.limits, panel.y.limits = (0, 0.45), (0, HEADROOM * max(top, 1.0) / 1000)
    for name, (low_hz, high_hz), colour in (("LF", LF_HZ, LF_COLOUR), ("HF", HF_HZ, HF_COLOUR)):
        inside_hz = np.r_[low_hz, frequencies_hz[(frequencies_hz > low_hz) & (frequencies_hz < high_hz)], high_hz]
        panel.band(inside_hz, 0, np.interp(inside_hz, frequencies_hz, density), Style(width_pt=0, fill=colour))
        panel.text((low_hz + high_hz) / 2, 1, name)
    for edge_hz in sorted({*LF_HZ, *HF_HZ}):
        panel.upright(edge_hz, Style(MUTED, 0.5, charts.DOTTED))
    panel.plot(frequencies_hz, density, Style(INK, 0.9))
    return result.segment.name
