"""A chart as the browser paints it: each value stands where the axes' own numbers say."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from dashboard.report import charts
from dashboard.report.svg_panel import Axis, Panel, Style
from tests.browser import browser, open_page  # noqa: F401

RED = "#ff0000"


def painted(open_page, panel):  # noqa: F811
    """Where red was painted, and where the numbers on the axes stand, in pixels."""
    page = open_page("about:blank", 1000, 500)
    page.set_content(f'<body style="margin:0">{charts.stacked_chart([panel], [60], "test")}')
    pixels = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB")).astype(int)
    y, x = np.nonzero(pixels[..., 0] - pixels[..., 1] > 128)
    boxes = {each.text_content(): each.bounding_box() for each in page.locator("text").all()}
    return x, y, {text: (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for text, box in boxes.items()}


@pytest.mark.parametrize(
    ("y_axis", "value", "number"), [(Axis(), -20, "−20"), (Axis("p", (5e-4, 1), is_log=True), 0.01, "0.01")]
)
def test_a_small_dot_is_seen_at_its_value(open_page, y_axis, value, number):  # noqa: F811
    panel = Panel(charts.time_axis(0, 600), y_axis)
    panel.plot([0, 600], [0.9, 2.5 * value], Style(width_pt=0))
    panel.plot([180], [value], Style(RED, 0, marker="o", marker_pt=1.9))
    x, y, numbers = painted(open_page, panel)
    assert (x.mean(), y.mean()) == pytest.approx((numbers["3"][0], numbers[number][1]), abs=1.5)


def test_no_line_crosses_what_is_unknown_or_leaves_its_panel(open_page):  # noqa: F811
    panel = Panel(charts.time_axis(0, 600), Axis(limits=(100, 200)))
    panel.plot([-300, 120, 180, 240, 300, 300], [150, 150, np.nan, 150, 150, 1e300], Style(RED, 2))
    x, y, numbers = painted(open_page, panel)
    (left, _), (hole_from, _), (hole_to, _), (_, top) = (numbers[each] for each in ("0", "2", "4", "200"))
    assert (x.min(), y.min()) == pytest.approx((left, top), abs=1.5)
    assert (x[x < hole_to - 9].max(), x[x > hole_from + 9].min()) == pytest.approx((hole_from, hole_to), abs=1.5)


@given(st.floats(-1, 1), st.floats(0, 1), st.integers(-7, 9), st.integers(0, 20))
def test_the_numbers_on_an_axis_are_their_ticks_values_at_any_scale(low, extent, power, most_steps):
    axis = Axis()
    axis.take_in(np.array([round(low, 3), round(low, 3) + round(extent, 3)]) * 10.0**power)
    ticks, (start, end) = axis.shown_ticks(most_steps), axis.span
    assert 2 <= len(ticks) <= 10 and start < end
    for value, words in ticks.items():
        assert float(words.replace("−", "-")) == pytest.approx(value, abs=1e-3 * (end - start))
        assert -1e-6 <= axis.shares(value) <= 1 + 1e-6
