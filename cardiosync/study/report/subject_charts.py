"""Single subjects across postures and visits (after Kiselev et al., 2011, and the tilt paper of Prokhorov et al.)."""

from itertools import chain

import numpy as np
from markupsafe import Markup

from cardiosync.study.statistics import LEAST_SUBJECTS, SIGNS, tilt_visits
from cardiosync.study.subjects import CHANGE, Cell, SubjectTable
from dashboard.report import charts
from dashboard.report.svg_panel import MUTED, Axis, Panel, Style

MOST_NAMED_SUBJECTS = 24
ROW_MM = 46.0
THIN_GREY = "#98a1ad"
ZERO_STYLE = Style(MUTED, 0.6)
DELTA_LABEL = "ΔS (points)"


def individual_delta_chart(table: SubjectTable) -> Markup | None:
    visits = tilt_visits(table)

    def members(group: str, sign: str) -> list[str]:
        first = table.values(Cell(group, visits[0], CHANGE), "S")
        return [name for name in sorted(first, key=first.__getitem__) if np.sign(first[name]) == SIGNS[sign]]

    def draw(panel: Panel, item: tuple[str, str]) -> str:
        group, sign = item
        subjects = members(group, sign)
        by_visit = [table.values(Cell(group, visit, CHANGE), "S") for visit in visits]
        deltas = np.array([[values.get(name, np.nan) for name in subjects] for values in by_visit])
        positions = np.arange(1, len(subjects) + 1)
        for position, column in zip(positions, deltas.T, strict=True):
            panel.plot([position] * 2, (np.nanmin(column), np.nanmax(column)), Style(THIN_GREY, 0.6))
        for index, visit in enumerate(visits):
            panel.plot(positions, deltas[index], charts.marker_style(index), Cell("", visit, "").label)
        panel.level(0, ZERO_STYLE)
        named = subjects if len(subjects) <= MOST_NAMED_SUBJECTS else []
        ticks = {float(position): charts.shortened(name, 8) for position, name in enumerate(named, 1)}
        panel.x = Axis("", (0.4, len(subjects) + 0.6), ticks, has_turned_numbers=True)
        return f"{charts.shortened(group, 24)}: {sign}" if group else sign

    panels = [(group, sign) for group in table.groups for sign in SIGNS if visits and members(group, sign)]
    labels = ("Subjects, in order of their first ΔS", DELTA_LABEL)
    description = "Each subject's ΔS at every visit"
    return charts.panel_chart(panels, draw, labels, description, ROW_MM, 2) if panels else None


def delta_against_supine_chart(table: SubjectTable) -> Markup | None:
    visits = tilt_visits(table)

    def draw(panel: Panel, group: str) -> str:
        for index, visit in enumerate(visits):
            if not (pairs := table.pairs(Cell(group, visit, "supine"), Cell(group, visit, CHANGE), "S")):
                continue
            supine, delta = np.array(list(pairs.values())).T
            panel.plot(supine, delta, charts.marker_style(index, 0.8), Cell("", visit, "").label, cut=False)
            if len(pairs) >= LEAST_SUBJECTS and np.ptp(supine) > 1:
                ends = np.array([supine.min(), supine.max()])
                panel.plot(ends, np.polyval(np.polyfit(supine, delta, 1), ends), charts.line_style(index))
        panel.level(0, ZERO_STYLE)
        panel.x.limits = (0, 100)
        return group

    groups = [group for group in table.groups if any(table.values(Cell(group, v, CHANGE), "S") for v in visits)]
    labels = ("Supine S (%)", DELTA_LABEL)
    return charts.panel_chart(groups, draw, labels, "ΔS against supine S", ROW_MM) if groups else None


def visit_chart(table: SubjectTable) -> Markup | None:
    def courses(group: str, condition: str) -> np.ndarray:
        """(visits, subjects), for the subjects who were seen more than once."""
        by_visit = [table.values(Cell(group, visit, condition), "S") for visit in table.visits]
        subjects = [name for name in dict.fromkeys(chain(*by_visit)) if sum(name in each for each in by_visit) > 1]
        return np.array([[values.get(name, np.nan) for name in subjects] for values in by_visit])

    def draw(panel: Panel, item: tuple[str, str]) -> str:
        s_percent, positions = courses(*item), np.arange(len(table.visits))
        for course in s_percent.T:
            seen = np.isfinite(course)
            panel.plot(positions[seen], course[seen], Style(THIN_GREY, 0.5, marker="o", marker_pt=2.5), "one subject")
        seen = np.isfinite(s_percent).any(axis=1)
        q1, median, q3 = np.nanpercentile(s_percent[seen], (25, 50, 75), axis=1)
        for position, *quartiles in zip(positions[seen], q1, q3, strict=True):
            panel.plot([position] * 2, quartiles, Style(charts.BLUE, 2.5))
        panel.plot(positions[seen], median, Style(charts.BLUE, 2, marker="o", marker_pt=7), "median and quartiles")
        letters = max(4, 30 // len(positions))
        ticks = {float(position): charts.shortened(visit, letters) for position, visit in enumerate(table.visits)}
        panel.x, panel.y.limits = Axis("", (-0.35, len(positions) - 0.65), ticks), (-2, 102)
        return ", ".join(filter(None, item))

    conditions = [condition for condition in table.conditions if condition != CHANGE]
    panels = [(group, each) for group in table.groups for each in conditions if courses(group, each).size]
    description = "Each subject's S from visit to visit"
    return charts.panel_chart(panels, draw, ("Visit", "S (%)"), description, ROW_MM) if panels else None
