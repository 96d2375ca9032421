"""One browser's session: at each tick it reads the monitor's snapshot and sends what that browser can see."""

import math
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from bokeh.document import Document

from dashboard.commands import Commands
from dashboard.page_updates import PageUpdates, Parts
from dashboard.panel_failures import PanelFailures
from dashboard.panels.alerts import alert_parts
from dashboard.panels.figures import figure_parts
from dashboard.panels.further_tabs import FurtherTabs
from dashboard.panels.health import is_over, without_final_silence
from dashboard.panels.notice_line import notice_parts
from dashboard.panels.slow_waves import slow_wave_parts, slow_wave_plot
from dashboard.panels.status import status_parts
from dashboard.panels.vitals import vital_parts
from dashboard.panels.waves import WaveFeed, wave_plot
from dashboard.panels.whole_test import whole_test_parts
from dashboard.panels.whole_test_plots import whole_test_plots
from dashboard.theme import THEMES
from streaming.grid import Span
from streaming.live.snapshot import Snapshot

if TYPE_CHECKING:
    from streaming.live.monitor import Monitor

TICK_S = 0.033  # under the 40 ms between blocks of samples, so that each gets an update of its own
_PERIODS_S = {"words": 0.25, "slow waves": 0.25, "long plots": 1.0}


class BrowserSession:
    """`grant` says what the page may do, in which theme, and on which screen."""

    def __init__(self, monitor: "Monitor", grant: Mapping[str, Any], document: Document) -> None:
        self._monitor = monitor
        self._commands = Commands(monitor, allowed=grant["right"] == "operate")
        theme = THEMES[grant["theme"]]
        self.updates = PageUpdates(self._on_view, self._on_command)
        self.failures = PanelFailures()
        self._waves = WaveFeed()
        self._further_tabs = FurtherTabs(monitor, theme)
        self._tab: str | None = None
        self._zoom: Span | None = None
        self._due_s: dict[str, float] = {}
        # The page reports a lost connection itself and reloads, because a restarted server knows no old session.
        document.config.update(reconnect_session=False, notify_connection_status=False, notifications=None)
        if grant["screen"] == "operator":
            plots = [wave_plot(theme), slow_wave_plot(theme), *whole_test_plots(theme)]
            with document.models.freeze():
                for root in (*plots, *self._further_tabs.holders.values()):
                    document.add_root(root)

    @property
    def changes_models(self) -> bool:
        """Whether a tick needs Bokeh's lock on the document."""
        return self._tab in self._further_tabs.holders

    def tick(self) -> None:
        if not self.updates.is_wanted:
            return
        clock_s = time.monotonic()
        with self.failures.contained("whole page"):
            snapshot = without_final_silence(self._monitor.snapshot(), self._monitor)
            for panel, make_parts in self._due_panels(clock_s).items():
                with self.failures.contained(panel):
                    self.updates.add(make_parts(snapshot))

    def next_frame(self) -> str | None:
        if not self.updates.is_wanted:
            return None
        self.updates.add({"failed": self.failures.panels})
        return self.updates.next_frame()

    def _due_panels(self, clock_s: float) -> dict[str, Callable[[Snapshot], Parts]]:
        monitor, tab = self._monitor, self._tab
        panels: dict[str, Callable[[Snapshot], Parts]] = {}
        if self._is_due("words", clock_s):
            panels |= {
                "alerts": lambda snapshot: alert_parts(snapshot, is_over(snapshot, monitor)),
                "notices": lambda snapshot: notice_parts(snapshot, monitor, self._commands.refusal),
                "status": lambda snapshot: status_parts(snapshot, monitor),
                "heart rate and pressure": vital_parts,
                "figures of S": lambda snapshot: figure_parts(snapshot, monitor.settings),
            }
        if tab == "live":
            panels["waves"] = self._waves.parts
            if self._is_due("slow waves", clock_s):
                panels["slow waves"] = slow_wave_parts
            if self._is_due("long plots", clock_s):
                panels["long plots"] = lambda snapshot: whole_test_parts(snapshot, self._zoom)
        elif tab is not None and self._is_due("long plots", clock_s):
            panels[f"{tab} tab"] = lambda snapshot: self._further_tabs.parts(tab, snapshot)
        return panels

    def _is_due(self, job: str, clock_s: float) -> bool:
        if clock_s < self._due_s.get(job, -math.inf):
            return False
        self._due_s[job] = clock_s + _PERIODS_S[job]
        return True

    def _on_view(self, view: Mapping[str, Any]) -> None:
        self._tab = view["tab"]
        self._zoom = None if view["zoom"] is None else (float(view["zoom"][0]), float(view["zoom"][1]))
        self._due_s.clear()

    def _on_command(self, command: Mapping[str, Any]) -> None:
        self._commands.run(command)
        self._due_s.clear()
