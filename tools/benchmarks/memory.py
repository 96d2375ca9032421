"""The server's memory at hours 1 and 23 of a recorded and watched serial run, with a faint every half hour.

The device hurries from one to the other, and runs in real time at both. The figures of the whole run are worked out
again whenever it has grown by 2 %, and take memory meanwhile: at speed that is most of the time.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tools.benchmarks.counted_device import counted_emulator, monitor_arguments
from tools.benchmarks.page import moving_page, serving
from tools.benchmarks.soak import FAINT, HOUR_S, memory_and_updates
from tools.chromium import find_chromium, headless_chromium

SPEED = 400
HOURS = (1, 23)
SETTLING_S = 35


def main() -> None:
    if not find_chromium():
        print("Skipped: Chromium is not on PATH.")
        return
    print("| Hour | Memory, median of 10 s | Highest | Page updates a second |\n|---|---|---|---|")
    with (
        TemporaryDirectory() as folder,
        headless_chromium() as browser,
        counted_emulator(SPEED / 4, faints=(FAINT,)) as emulator,
        serving(*monitor_arguments(emulator, Path(folder, "day.xdf"), 48 * HOUR_S)) as (server, url),
        moving_page(browser, url) as page,
    ):
        for hour in HOURS:
            page.wait_for_function(f"paintedS >= {hour * HOUR_S}", polling=200, timeout=1000 * HOUR_S)
            emulator.new_speed = 1.0
            time.sleep(SETTLING_S)
            memory_mb, updates = memory_and_updates(page, server)
            figures = f"{np.median(memory_mb):.0f} MB | {max(memory_mb):.0f} MB | {updates:.1f}"
            print(f"| {page.evaluate('paintedS') / HOUR_S:.1f} | {figures} |", flush=True)
            emulator.new_speed = SPEED


if __name__ == "__main__":
    main()
