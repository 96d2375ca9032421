"""Single records by group: the distribution of S, and S against its significance (after Karavaev et al., 2009)."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from cardiosync.study.observations import Observation
from cardiosync.study.subjects import Cell, SubjectTable
from dashboard.report import charts
from dashboard.report.svg_panel import MUTED, Axis, Panel
from streaming.settings import SIGNIFICANCE_LEVEL

ROW_MM = 36.0

Place = tuple[str, str]  # visit and condition


def _places(table: SubjectTable) -> list[Place]:
    """Those with an S."""
    found = [(cell.visit, cell.condition) for cell in table.cells() if table.records(cell) and table.values(cell, "S")]
    return list(dict.fromkeys(found))


def distribution_chart(table: SubjectTable) -> Markup | None:
    def draw(panel: Panel, item: tuple[Place, bool]) -> str:
        place, only_significant = item
        panel.x, panel.y = Axis(limits=(0, 100), has_grid=True), Axis(limits=(0, 1), has_grid=True)
        for index, group in enumerate(table.groups):
            records = [each for each in table.records(Cell(group, *place)) if each.figures["S"] is not None]
            if records := [each for each in records if each.figures["significant"] or not only_significant]:
                s_percent, shares = distribution_function(records)
                style, name = charts.line_style(index)._replace(width_pt=1.4), Cell(group, "", "").label
                panel.plot(s_percent.repeat(2)[1:], shares.repeat(2)[:-1], style, name, cut=False)
        if not panel.y.drawn:
            panel.text(50, 0.5, "none", colour=MUTED)
        return _title(place, "significant only" if only_significant else "all records")

    panels = [(place, only) for place in _places(table) for only in (False, True)]
    labels = ("S (%)", "Share at or below")
    return charts.panel_chart(panels, draw, labels, "Distribution functions of S", ROW_MM, 2) if panels else None


def distribution_function(records: Sequence[Observation]) -> tuple[np.ndarray, np.ndarray]:
    """The corners from S = 0 to 100. Each subject has the same weight, however many records they gave."""
    ordered = sorted(records, key=lambda each: each.figures["S"])
    repeats = Counter(each.entry.subject for each in ordered)
    shares = np.cumsum([1 / repeats[each.entry.subject] for each in ordered]) / len(repeats)
    return np.r_[0, [each.figures["S"] for each in ordered], 100], np.r_[0, shares, 1]


def significance_chart(table: SubjectTable) -> Markup | None:
    def draw(panel: Panel, item: tuple[Place, str]) -> str:
        place, key = item
        panel.x, panel.y = Axis(limits=(0, 100)), Axis(limits=(min(*every_p, SIGNIFICANCE_LEVEL) / 2, 1.3), is_log=True)
        for index, group in enumerate(table.groups):
            if figures := [each.figures for each in table.records(Cell(group, *place)) if each.figures[key]]:
                s_percent, p = [each["S"] for each in figures], [each[key] for each in figures]
                panel.plot(s_percent, p, charts.marker_style(index, 0.8), Cell(group, "", "").label, cut=False)
        panel.level(SIGNIFICANCE_LEVEL, charts.GUIDE_STYLE)
        return _title(place, "random phases" if key == "p" else "time shifts")

    counted = [each.figures for cell in table.cells() for each in table.records(cell)]
    if not (every_p := [figures[key] for figures in counted for key in ("p", "p_shift") if figures[key]]):
        return None
    panels = [(place, key) for place in _places(table) for key in ("p", "p_shift")]
    return charts.panel_chart(panels, draw, ("S (%)", "p"), "The significance of S against S", ROW_MM, 2)


def _title(place: Place, what: str) -> str:
    return f"{charts.shortened(Cell('', *place).label, 24)}: {what}"
