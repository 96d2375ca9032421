"""One pair of axes and what is drawn on it, as SVG. Lengths are in points (pt), 72 to an inch."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from markupsafe import escape
from numpy.typing import ArrayLike

from streaming.grid import Floats, Span, runs

INK, MUTED, FAINT = "#1c2430", "#5b6675", "#dde2e8"
HATCHED = "url(#hatched)"  # a fill
FONT_PT, LETTER_PT, LINE_PT = 8.0, 5.1, 9.5  # a digit's width in the widest common font, and a line's height
TICK_PT, GAP_PT = 3.5, 3.0
MARGIN = 0.05  # of the data's range, on either side

# Outlines from the marker's centre, where r is half its size and d all of it.
_MARKERS = {
    "o": "m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0",
    "x": "m-{r}-{r}l{d} {d}m0-{d}l-{d} {d}",
    "+": "m-{r} 0h{d}m-{r}-{r}v{d}",
    "s": "m-{r}-{r}h{d}v{d}h-{d}z",
    "^": "m0-{r}l{r} {d}h-{d}z",
    "v": "m0 {r}l{r}-{d}h-{d}z",
    "D": "m0-{r}l{r} {r}l-{r} {r}l-{r}-{r}z",
}
_FARTHEST_PT = 1e5


class Style(NamedTuple):
    colour: str = INK  # of the line and the marker
    width_pt: float = 1.1  # 0 for no line
    dashes: tuple[float, ...] = ()  # in widths of the line
    fill: str | None = None
    marker: str = ""
    marker_pt: float = 4.8
    opacity: float = 1.0

    def svg(self, x_pt: Floats, y_pt: Floats) -> str:
        """A point that is NaN breaks the line."""
        known = np.isfinite(x_pt + y_pt)
        x_pt, y_pt = (np.clip(each, -_FARTHEST_PT, _FARTHEST_PT).tolist() for each in (x_pt, y_pt))
        places = [f"{x:.2f} {y:.2f}" for x, y in zip(x_pt, y_pt, strict=True)]
        pieces, parts = [places[first:stop] for first, stop in runs(known).tolist()], []
        if pieces and (self.width_pt or self.fill):
            path = "".join(f"M{' '.join(piece)}{'z' if self.fill else ''}" for piece in pieces)
            dashes = " ".join(f"{each * self.width_pt:.2f}" for each in self.dashes) or "none"
            line = f'stroke="{self.colour}" stroke-width="{self.width_pt}" stroke-dasharray="{dashes}"'
            parts.append(f'<path d="{path}" fill="{self.fill or "none"}" {line}/>')
        if pieces and self.marker:
            outline = _MARKERS[self.marker].format(r=self.marker_pt / 2, d=self.marker_pt)
            path = "".join(f"M{place}{outline}" for piece in pieces for place in piece)
            stroke_pt = 1.2 if self.marker in "x+" else 0
            paint = f'fill="{self.colour}" stroke="{self.colour}" stroke-width="{stroke_pt}"'
            parts.append(f'<path d="{path}" {paint} opacity="{self.opacity}"/>')
        return "".join(parts)


class Box(NamedTuple):
    left_pt: float
    top_pt: float
    right_pt: float
    bottom_pt: float


def text_svg(
    words: str,
    x_pt: float,
    y_pt: float,
    anchor: str = "middle",
    colour: str = INK,
    *,
    is_bold: bool = False,
    is_turned: bool = False,
) -> str:
    """`y_pt` is the middle of the line. A turned one reads upwards."""
    place = f'transform="translate({x_pt:.1f} {y_pt:.1f}){" rotate(-90)" * is_turned}" dy=".35em"'
    weight = ' font-weight="bold"' * is_bold
    return f'<text {place} text-anchor="{anchor}" fill="{colour}"{weight}>{escape(words)}</text>' if words else ""


def round_ticks(span: Span, most_steps: int, steps: Iterable[float] = (1, 2, 2.5, 5, 10)) -> dict[float, str]:
    low, high = span
    least_step = (high - low) / max(most_steps, 1)
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next(each * power for each in steps if each * power >= least_step * (1 - 1e-9))
    values = [step * count for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
    decimals = max(0, -int(f"{step:e}".split("e")[1]) + (round(step / power, 1) == 2.5))
    form = f"z.{decimals}f" if decimals < 5 and max(abs(low), abs(high)) < 1e8 else "z.7g"
    return {value: format(value, form).replace("-", "−") for value in values}


@dataclass
class Axis:
    """Without `limits` it takes in all that is drawn, and without `ticks` it finds round ones."""

    label: str = ""
    limits: Span | None = None
    ticks: Mapping[float, str] | None = None
    has_grid: bool = False
    has_numbers: bool = True
    has_turned_numbers: bool = False
    is_log: bool = False
    least_extent: float = 0.0  # keeps a nearly constant line from being magnified into a wild one
    line_limits: Span | None = None  # where its own line is shorter than the panel
    drawn: list[float] = field(default_factory=list)  # the lowest and highest value of each mark

    def take_in(self, values: Floats) -> None:
        if len(known := values[np.isfinite(values)]):
            self.drawn += [float(known.min()), float(known.max())]

    @property
    def span(self) -> Span:
        low, high = self.limits or (min(self.drawn, default=0.0), max(self.drawn, default=1.0))
        spare = 0.0 if self.limits else max(MARGIN * (high - low), (self.least_extent - (high - low)) / 2)
        if high - low + 2 * spare <= 1e-12 * abs(high):
            spare = MARGIN * abs(high) or 1.0
        return low - spare, high + spare

    def shares(self, values: ArrayLike) -> Floats:
        """From 0 at its start to 1 at its end."""
        scale = np.log if self.is_log else np.asarray
        low, high = scale(self.span)
        return (scale(np.asarray(values, np.float64)) - low) / (high - low)

    def shown_ticks(self, most_steps: int) -> Mapping[float, str]:
        low, high = self.span
        if self.ticks is not None:
            return {value: words for value, words in self.ticks.items() if -1e-9 <= self.shares(value) <= 1 + 1e-9}
        if self.is_log:
            powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
            return {10.0**power: f"{10.0**power:g}" for power in powers}
        most_steps = min(max(most_steps, 2), 9)
        return next(ticks for more in range(9) if len(ticks := round_ticks(self.span, most_steps + more)) > 1)


class Panel:
    """Marks are placed only when it is laid out. One that is given a `name` gets an entry in the legend.

    With `by_share`, a mark's y is a share of the panel's height, and it may lie outside the panel.
    """

    def __init__(self, x: Axis | None = None, y: Axis | None = None, title: str = "") -> None:
        self.x, self.y, self.title = x or Axis(), y or Axis(), title
        self.legend: dict[str, tuple[Style, ...]] = {}
        self._shading: list[Callable[[Box], str]] = []
        self._inside: list[Callable[[Box], str]] = []
        self._over: list[Callable[[Box], str]] = []

    def plot(
        self, x: ArrayLike, y: ArrayLike, style: Style, name: str = "", *, by_share: bool = False, cut: bool = True
    ) -> None:
        """A line, markers or a filled outline. Unless `cut`, it may reach over the panel's edge."""
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
        if not by_share:
            self.x.take_in(x)
            self.y.take_in(y)
        layer = self._inside if cut and not by_share else self._over
        layer.append(lambda box: style.svg(*self._place(box, x, y, by_share)))
        self._name(name, style)

    def band(self, x: Floats, low: ArrayLike, high: ArrayLike, style: Style, name: str = "") -> None:
        low, high = np.broadcast_to(low, len(x)), np.broadcast_to(high, len(x))
        for first, stop in runs(np.isfinite(low + high)):
            part = slice(first, stop)
            self.plot(np.r_[x[part], x[part][::-1]], np.r_[high[part], low[part][::-1]], style, name)

    def bars(self, edges: Floats, heights: Floats, style: Style, name: str = "") -> None:
        self.plot(edges.repeat(2), np.r_[0, heights.repeat(2), 0], style, name)

    def level(self, y: float, style: Style, name: str = "") -> None:
        """A line right across."""
        self.y.take_in(np.array([y]))
        self._inside.append(lambda box: style.svg(*self._place(box, self.x.span, (y, y), False)))
        self._name(name, style)

    def upright(self, x: float, style: Style, name: str = "") -> None:
        if self.x.span[0] <= x <= self.x.span[1]:
            self.plot((x, x), (0, 1), style, name, by_share=True)

    def shade(self, spans: Iterable[Span], style: Style, name: str = "", height: float = 1.0) -> None:
        """Fill spans of x behind the lines, up to a share of the height."""
        x = np.array([(start, end, end, start, math.nan) for start, end in spans]).ravel()
        y = np.resize((0, 0, height, height, math.nan), len(x))
        self._shading.append(lambda box: style.svg(*self._place(box, x, y, True)))
        self._name(name, style)

    def text(
        self, x: float, share: float, words: str, anchor: str = "middle", colour: str = INK, *, is_bold: bool = False
    ) -> None:
        """Within the panel at a share of its height. At 1 it hangs from the top, and beyond 1 it stands above it."""

        def placed(box: Box) -> str:
            (x_pt,), (y_pt,) = self._place(box, [x], [min(share, 1)], True)
            y_pt += -LINE_PT if share > 1 else LINE_PT / 2 if share == 1 else 0
            return text_svg(words, x_pt, y_pt, anchor, colour, is_bold=is_bold)

        self._over.append(placed)

    def left_pt(self, height_pt: float) -> float:
        """The room that the y axis takes."""
        ticks = self._y_ticks(height_pt).values() if self.y.has_numbers else ()
        return TICK_PT + 2 * GAP_PT + LETTER_PT * max(map(len, ticks), default=0) + LINE_PT * len(_lines(self.y))

    @property
    def below_pt(self) -> float:
        """The room that the x axis takes."""
        letters = max(map(len, (self.x.ticks or {}).values()), default=0)
        numbers_pt = LETTER_PT * letters if self.x.has_turned_numbers else LINE_PT * self.x.has_numbers
        return TICK_PT + GAP_PT + numbers_pt + (LINE_PT + GAP_PT / 2) * bool(self.x.label)

    def svg(self, box: Box, left_pt: float | None = None) -> str:
        """`left_pt` lines its y label up with those of other panels."""
        left, top, right, bottom = box
        name = "box-" + "-".join(f"{each:.0f}" for each in box)
        outline = f'<rect x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" height="{bottom - top:.2f}"/>'
        grid, axes = self._axes(box, left_pt or self.left_pt(bottom - top))
        shading, inside, over = (
            "".join(mark(box) for mark in each) for each in (self._shading, self._inside, self._over)
        )
        title = text_svg(self.title, left, top - LINE_PT * 0.8, "start", is_bold=True)
        cut = f'<clipPath id="{name}">{outline}</clipPath><g clip-path="url(#{name})">{shading}{grid}{inside}</g>'
        return cut + axes + over + title

    def _axes(self, box: Box, left_pt: float) -> tuple[str, str]:
        left, top, right, bottom = box
        x_ticks, y_ticks = self.x.shown_ticks(int((right - left) / (4 * FONT_PT))), self._y_ticks(bottom - top)
        x_pt, y_pt = (each.tolist() for each in self._place(box, list(x_ticks), list(y_ticks), False))
        grid = [f"M{x:.2f} {top:.2f}V{bottom:.2f}" for x in x_pt if self.x.has_grid]
        grid += [f"M{left:.2f} {y:.2f}H{right:.2f}" for y in y_pt if self.y.has_grid]
        start, end = self._place(box, self.x.line_limits or self.x.span, [], True)[0]
        lines = [f"M{left:.2f} {top:.2f}V{bottom:.2f}M{start:.2f} {bottom:.2f}H{end:.2f}"]
        lines += [f"M{x:.2f} {bottom:.2f}v{TICK_PT}" for x in x_pt] + [f"M{left:.2f} {y:.2f}h-{TICK_PT}" for y in y_pt]

        texts, away_pt = [], TICK_PT + GAP_PT
        for x, words in zip(x_pt, x_ticks.values() if self.x.has_numbers else (), strict=False):
            if self.x.has_turned_numbers:
                texts.append(text_svg(words, x, bottom + away_pt, "end", MUTED, is_turned=True))
            else:
                texts.append(text_svg(words, x, bottom + away_pt + FONT_PT / 2, colour=MUTED))
        for y, words in zip(y_pt, y_ticks.values() if self.y.has_numbers else (), strict=False):
            texts.append(text_svg(words, left - away_pt, y, "end", MUTED))
        texts.append(text_svg(self.x.label, (left + right) / 2, bottom + self.below_pt - LINE_PT / 2))
        for line, words in enumerate(_lines(self.y)):
            texts.append(text_svg(words, left - left_pt + (line + 0.5) * LINE_PT, (top + bottom) / 2, is_turned=True))
        return _strokes(grid, FAINT, 0.5), _strokes(lines, MUTED, 0.6) + "".join(texts)

    def _y_ticks(self, height_pt: float) -> Mapping[float, str]:
        return self.y.shown_ticks(int(height_pt / (2 * FONT_PT)))

    def _place(self, box: Box, x: ArrayLike, y: ArrayLike, by_share: bool) -> tuple[Floats, Floats]:
        up = np.asarray(y, np.float64) if by_share else self.y.shares(y)
        return (
            box.left_pt + self.x.shares(x) * (box.right_pt - box.left_pt),
            box.bottom_pt - up * (box.bottom_pt - box.top_pt),
        )

    def _name(self, name: str, style: Style) -> None:
        if name and style not in self.legend.get(name, ()):
            self.legend[name] = (*self.legend.get(name, ()), style)


def _lines(axis: Axis) -> list[str]:
    return axis.label.splitlines()


def _strokes(moves: list[str], colour: str, width_pt: float) -> str:
    return f'<path d="{"".join(moves)}" fill="none" stroke="{colour}" stroke-width="{width_pt}"/>' if moves else ""
