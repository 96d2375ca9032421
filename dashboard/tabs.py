"""What a further tab of the live page is, and a figure that matches the page."""

from typing import TYPE_CHECKING, Any, Protocol

from bokeh.models import LayoutDOM

from dashboard.theme import FONT, Theme
from streaming.settings import Settings

if TYPE_CHECKING:
    from bokeh.plotting import figure

    from streaming.live.snapshot import Snapshot


class Tab(Protocol):
    """Ordinary Bokeh models, built for one browser when it first opens the tab."""

    def __init__(self, settings: Settings, theme: Theme) -> None: ...

    @property
    def root(self) -> LayoutDOM:
        """Fills the tab, so its sizing mode is "stretch_both"."""

    def update(self, snapshot: "Snapshot") -> None:
        """Called with the document locked, about once a second, and only while the tab is in view.

        Every browser waits meanwhile: work of more than a few milliseconds belongs in another thread.
        """


def themed_figure(theme: Theme, title: str = "", **options: Any) -> "figure":
    """A figure without a toolbar that fills its place. The page sets its text sizes to suit the screen."""
    from bokeh.plotting import figure  # slow to import, and the main view does without it

    plot = figure(**{"sizing_mode": "stretch_both", "tools": "", "toolbar_location": None, "title": title} | options)
    plot.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    plot.title.update(text_color=theme.text, text_font=FONT, text_font_size="1.1em")  # type: ignore[union-attr]
    plot.grid.grid_line_color = theme.grid
    for axis in plot.axis:
        axis.update(
            axis_line_color=theme.grid,
            major_tick_line_color=theme.grid,
            minor_tick_line_color=None,
            major_label_text_color=theme.muted,
            major_label_text_font=FONT,
            major_label_text_font_size="1em",
            axis_label_text_color=theme.muted,
            axis_label_text_font=FONT,
            axis_label_text_font_size="1em",
            axis_label_text_font_style="normal",
        )
    return plot
