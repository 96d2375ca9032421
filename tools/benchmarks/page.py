"""How quick the live page is in Chromium, and what the server costs: python -m tools.benchmarks.page"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import psutil
from playwright.sync_api import Browser, Page

from acquisition.signals import Block, Marker
from acquisition.simulator import Scenario
from streaming.grid import Floats
from tools.benchmarks.counted_device import counted_emulator, monitor_arguments
from tools.chromium import find_chromium, headless_chromium
from tools.screenshots import dashboard_url
from tools.staged_run import StagedRun, StagedSource

WATCHED_S = 20.0
STARTS, FIRST_STARTS = 7, 3
DAY_S = 24 * 3600
_PATIENCE_MS = 180_000
_IMPORTS = "importing numba and Bokeh alone (baseline)"

# Notes, each time that Bokeh has painted newer samples, the wall clock once that animation frame is over.
_PROBE = """
window.paints = []
const waiting = setInterval(() => {
  const view = window.Bokeh?.index.roots.find((root) => root.model.name === "waves")
  if (!view) return
  clearInterval(waiting)
  const ecg = view.model.document.get_model_by_name("ecg")
  view.repainted.connect(() => {
    const newestS = ecg.newestS
    if (newestS > (window.paintedS ?? 0)) setTimeout(() => paints.push([Date.now() / 1000, newestS]))
    window.paintedS = newestS
  })
}, 5)
"""


class Drawing(NamedTuple):
    latencies_ms: Floats
    updates_per_s: float


def main() -> None:
    if not find_chromium():
        print("Skipped: Chromium is not on PATH.")
        return
    with headless_chromium() as browser, TemporaryDirectory() as scratch:
        _print_drawing(browser)
        _print_server(browser, Path(scratch))
        _print_starts(browser)
        _print_first_starts(browser)
        _print_notices(browser)
    print(f"\nLoad average at the end: {psutil.getloadavg()[0]:.1f} on {psutil.cpu_count()} cores.")


def _print_drawing(browser: Browser) -> None:
    print("| From a block's arrival to its being drawn | Median | 95th percentile | Updates a second |")
    print("|---|---|---|---|")
    with StagedRun(Scenario(pulse="pressure")) as run:
        arrivals = _note_arrivals(run.source)
        for name, until_s in (("after 10 minutes", 600), ("after 24 hours", DAY_S)):
            while (left_s := until_s - run.monitor.snapshot().now_s) > 0:
                run.skip(min(left_s, 3600))
            run.wait_for(lambda snapshot: snapshot.now_s - snapshot.measures.as_of_s < 70)
            latencies_ms, updates_per_s = _watch_drawing(browser, run.url, arrivals)
            median_ms, late_ms = np.percentile(latencies_ms, [50, 95])
            print(f"| {name} | {median_ms:.0f} ms | {late_ms:.0f} ms | {updates_per_s:.1f} |", flush=True)


def _note_arrivals(source: StagedSource) -> list[tuple[float, float]]:
    """From now on, for each block: the wall clock as the source hands it over, and its last sample's time."""
    arrivals: list[tuple[float, float]] = []
    read = source.read

    def noting_read() -> list[Block | Marker] | None:
        items = read()
        arrivals.extend((time.time(), item.times_s[-1]) for item in items or [] if isinstance(item, Block))
        return items

    source.read = noting_read  # type: ignore[method-assign]
    return arrivals


def _watch_drawing(browser: Browser, url: str, arrivals: list[tuple[float, float]]) -> Drawing:
    """Every block counts, whether it was drawn at once or only together with a later one."""
    with moving_page(browser, url) as page:
        page.wait_for_timeout(2000)
        began_s = time.time()
        page.wait_for_timeout(1000 * (WATCHED_S + 2))
        painted_s, painted_until_s = np.array(page.evaluate("paints")).T
    arrived_s, samples_s = np.array([each for each in arrivals if 0 <= each[0] - began_s < WATCHED_S]).T
    drawn_s = np.append(painted_s, np.inf)[painted_until_s.searchsorted(samples_s - 1e-3)]
    updates = np.count_nonzero((painted_s >= began_s) & (painted_s < began_s + WATCHED_S))
    return Drawing(1000 * (drawn_s - arrived_s), updates / WATCHED_S)


def _print_server(browser: Browser, folder: Path) -> None:
    print("\n| Whole `demo` process, recording on | Share of a core | Memory |")
    print("|---|---|---|")
    with serving("demo", "--record", str(folder / "demo.xdf")) as (process, url):
        with moving_page(browser, url) as page:
            page.locator("#tilt", has_text="90 % interval").wait_for()
            page.wait_for_timeout(5000)
            print(f"| one browser | {_cost(process)} |")
        time.sleep(4)
        print(f"| no browser (baseline) | {_cost(process)} |", flush=True)
    with counted_emulator() as emulator:
        arguments = monitor_arguments(emulator, folder / "serial.xdf", DAY_S)
        with serving(*arguments) as (process, url), moving_page(browser, url) as page:
            page.locator("#rolling", has_text="chance").wait_for()
            print(f"| `monitor` of an emulated serial device, one browser | {_cost(process)} |", flush=True)


def _print_starts(browser: Browser) -> None:
    print(f"\n| Start to moving traces, browser already open | Best of {STARTS} | Median | Ratio |")
    print("|---|---|---|---|")
    # In turns, so that a busy moment of the machine falls on all alike.
    rounds = [(_start_s(browser, ["monitor", "sim"]), _start_s(browser, ["demo"]), _import_s()) for _ in range(STARTS)]
    labels, best_s, medians_s = ("`monitor sim`", "`demo`", _IMPORTS), np.min(rounds, 0), np.median(rounds, 0)
    for label, least_s, median_s in zip(labels, best_s, medians_s, strict=True):
        print(f"| {label} | {least_s:.2f} s | {median_s:.2f} s | {median_s / medians_s[-1]:.1f} |")


def _print_first_starts(browser: Browser) -> None:
    print(f"\n| `monitor sim` with nothing compiled, until the page shows | Median of {FIRST_STARTS} |")
    print("|---|---|")
    rounds = [(*_first_start_s(browser), _import_s()) for _ in range(FIRST_STARTS)]
    for label, median_s in zip(("that it watches", "all the rest", _IMPORTS), np.median(rounds, 0), strict=True):
        print(f"| {label} | {median_s:.1f} s |")


def _first_start_s(browser: Browser) -> tuple[float, float]:
    with TemporaryDirectory() as cache:
        began_s = time.monotonic()
        with serving("monitor", "sim", NUMBA_CACHE_DIR=cache) as (_, url), moving_page(browser, url) as page:
            times_s = []
            for words in ("Not watching", "first run"):
                page.wait_for_function(f"!document.getElementById('notice').innerText.includes('{words}')", polling=100)
                times_s.append(time.monotonic() - began_s)
    return times_s[0], times_s[1]


def _print_notices(browser: Browser) -> None:
    print("\n| Until the page shows it | Time |")
    print("|---|---|")
    with StagedRun() as run, moving_page(browser, run.url) as page:
        run.source.silent = True
        print(f"| the data stop | {_wait_s(page, 'state', 'stale'):.2f} s |")
    with serving("monitor", "sim") as (process, url), moving_page(browser, url) as page:
        for event, cause, link in (
            ("the server hangs", process.suspend, "lost"),
            ("it answers again", process.resume, "open"),
            ("it dies", process.kill, "lost"),
        ):
            cause()
            print(f"| {event} | {_wait_s(page, 'link', link):.2f} s |")


def _wait_s(page: Page, key: str, value: str) -> float:
    began_s = time.monotonic()
    page.wait_for_function(f"document.body.dataset.{key} === '{value}'", polling=20)
    return time.monotonic() - began_s


def _cost(process: psutil.Process) -> str:
    percent = process.cpu_percent(WATCHED_S)
    return f"{percent:.1f} % | {process.memory_info().rss / 1e6:.0f} MB"


def _start_s(browser: Browser, arguments: list[str]) -> float:
    began_s = time.time()
    with serving(*arguments) as (_, url), moving_page(browser, url) as page:
        return float(page.evaluate("paints[1][0]")) - began_s


def _import_s() -> float:
    began_s = time.monotonic()
    subprocess.run([sys.executable, "-c", "import numba, bokeh.server.tornado, os; os._exit(0)"], check=True)
    return time.monotonic() - began_s


@contextmanager
def serving(*arguments: str, **variables: str) -> Iterator[tuple[psutil.Process, str]]:
    command = [sys.executable, "-m", "cardiosync", *arguments, "--no-browser", "--port", "0"]
    env = os.environ | variables
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield psutil.Process(process.pid), dashboard_url(process)
        finally:
            process.kill()


@contextmanager
def moving_page(browser: Browser, url: str) -> Iterator[Page]:
    with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
        page.set_default_timeout(_PATIENCE_MS)
        page.add_init_script(_PROBE)
        page.goto(url)
        page.wait_for_function("paints.length >= 2", polling=50)
        yield page


if __name__ == "__main__":
    main()
