"""A day over an emulated serial link in a quarter of an hour: recorded, watched, unplugged and reloaded.

The subject faints every half hour.
"""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from playwright.sync_api import Browser, Page

from acquisition.emulators.faults import Faults, Incident
from acquisition.files.opening import open_recording
from acquisition.signals import Block
from acquisition.simulator import Faint
from streaming.grid import GRID_HZ
from streaming.offline import trace_recording
from tools.benchmarks.counted_device import SIGNAL_S, audit, counted_emulator, monitor_arguments
from tools.benchmarks.page import moving_page
from tools.chromium import find_chromium, headless_chromium
from tools.screenshots import dashboard_url

HOUR_S = 3600
HOURS = 24
SPEED = 100
PAGE_LOADS = 100
UNPLUGGED_AT_HOURS = (3.3, 8.3, 13.3, 18.3)
FAINT = Faint(start_s=600.0)
RATE_WINDOW_S = 10
MEMORY_SAMPLES = 50  # in that window
CARDIOSYNC = [sys.executable, "-m", "cardiosync"]


def main() -> None:
    if not find_chromium():
        print("Skipped: Chromium is not on PATH.")
        return
    faults = Faults(tuple(Incident(hour * HOUR_S, "unplug", 0.5) for hour in UNPLUGGED_AT_HOURS))
    with TemporaryDirectory() as folder:
        path, printed = Path(folder, "day.xdf"), Path(folder, "day.json")
        with (
            headless_chromium() as browser,
            counted_emulator(SPEED, faults, (FAINT,)) as emulator,
            printed.open("w") as out,
        ):
            command = [*CARDIOSYNC, *monitor_arguments(emulator, path, HOURS * HOUR_S), "--no-browser", "--port", "0"]
            with subprocess.Popen(command, stdout=out, stderr=subprocess.PIPE, text=True) as process:
                try:
                    _watch(browser, dashboard_url(process), psutil.Process(process.pid))
                    process.communicate(timeout=HOUR_S / 4)
                finally:
                    process.kill()
        live, found = json.loads(printed.read_text()), audit(path)
        print(f"\nRecorded {found.samples} samples in {path.stat().st_size / 1e6:.0f} MB.")
        print(f"Cable pulls {len(faults.incidents)}, gaps {found.gaps}, unmarked breaks {found.unmarked_breaks}.")
        pauses_s = [each["value"] for each in live["findings"] if each["kind"] == "pause"]
        print(
            f"Faints {HOURS * HOUR_S // SIGNAL_S}, or one more since a cable pull skips signal. "
            f"Pauses found {len(pauses_s)}, from {min(pauses_s):.2f} to {max(pauses_s):.2f} s."
        )
        print(f"φ in the last hour differs from a fresh analysis of that hour by at most {_drift_rad(path):.1g} rad.")
        offline, seconds, peak_mb = _analyze(path, printed)
        same = all(offline[key] == live[key] for key in ("beats", "epochs", "S", "p", "hrv", "gaps", "findings"))
        print(f"analyze took {seconds:.0f} s and at most {peak_mb:.0f} MB. It equals the live run: {same}.")
        print("\n| Analysing 4 hours at | File | Peak memory |\n|---|---|---|")
        for rate_hz in (250, 2000):
            other = Path(folder, f"{rate_hz}.xdf")
            simulate = ["monitor", "sim", "--fs", str(rate_hz), "--speed", "max", "--duration", str(4 * HOUR_S)]
            flags = ["--headless", "--surrogates", "0", "--record", str(other)]
            subprocess.run([*CARDIOSYNC, *simulate, *flags], check=True, capture_output=True)
            print(f"| {rate_hz} Hz | {other.stat().st_size / 1e6:.0f} MB | {_analyze(other, printed)[2]:.0f} MB |")


def _watch(browser: Browser, url: str, server: psutil.Process) -> None:
    """One page stays open throughout. Each hour it is timed, undisturbed, and then others come and go."""
    print("| Hour | Page loads so far | Server memory, median and highest | Page updates a second |\n|---|---|---|---|")
    loads = 0
    with moving_page(browser, url) as page:
        for hour in range(1, HOURS):
            page.wait_for_function(f"paintedS >= {hour * HOUR_S}", polling=200)
            memory_mb, updates = memory_and_updates(page, server)
            memory = f"{np.median(memory_mb):.0f}; {max(memory_mb):.0f} MB"
            print(f"| {page.evaluate('paintedS') / HOUR_S:.1f} | {loads} | {memory} | {updates:.1f} |", flush=True)
            while loads < min(PAGE_LOADS, PAGE_LOADS * hour / (HOURS - 4)):
                with moving_page(browser, url):
                    loads += 1


def memory_and_updates(page: Page, server: psutil.Process) -> tuple[list[float], float]:
    """Samples of resident memory in MB, and the page's updates a second."""
    page.evaluate("paints.length = 0")
    began_s, memory_mb = time.monotonic(), []
    for _ in range(MEMORY_SAMPLES):
        time.sleep(RATE_WINDOW_S / MEMORY_SAMPLES)
        memory_mb.append(server.memory_info().rss / 1e6)
    return memory_mb, float(page.evaluate("paints.length")) / (time.monotonic() - began_s)


def _drift_rad(path: Path) -> float:
    recording, start_s = open_recording(path), (HOURS - 1) * HOUR_S

    def last_hour() -> Iterator[Block]:
        for stream, times_s, values in recording.blocks():
            yield Block(stream, times_s[times_s >= start_s] - start_s, values[times_s >= start_s])

    settled_in = int(300 * GRID_HZ)  # a fresh start rests on a backcast and on newly learnt thresholds
    fresh = trace_recording(replace(recording, blocks=last_hour)).phi[settled_in:]
    aged = trace_recording(recording).phi[-len(fresh) :]
    return float(np.nanmax(np.abs(np.angle(np.exp(1j * (fresh - aged))))))


def _analyze(path: Path, printed: Path) -> tuple[dict[str, object], float, float]:
    """The result, the seconds that it took and the peak memory in MB."""
    began_s, peak_bytes = time.monotonic(), 0
    with printed.open("w") as out:
        process = psutil.Popen([*CARDIOSYNC, "analyze", str(path), "--json"], stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.01)
    return json.loads(printed.read_text()), time.monotonic() - began_s, peak_bytes / 1e6


if __name__ == "__main__":
    main()
