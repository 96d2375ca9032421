"""Three minutes over serial in real time, from a cold compile, while every core is kept busy."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.benchmarks.counted_device import audit, counted_emulator, monitor_arguments

DURATION_S = 180
LONGEST_RUN_S = DURATION_S + 300
BURN = f"import time\nend = time.monotonic() + {LONGEST_RUN_S}\nwhile time.monotonic() < end: pass"


def main() -> None:
    burners = [subprocess.Popen([sys.executable, "-c", BURN]) for _ in range(os.cpu_count() or 2)]
    try:
        with TemporaryDirectory() as folder, counted_emulator() as emulator:
            path = Path(folder, "busy.xdf")
            command = [sys.executable, "-m", "cardiosync", *monitor_arguments(emulator, path, DURATION_S), "--headless"]
            cold = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
            run = subprocess.run(command, env=cold, capture_output=True, text=True, check=True, timeout=LONGEST_RUN_S)
            found = audit(path)
    finally:
        for burner in burners:
            burner.kill()
    print("| Samples recorded | Gaps in the file | Unmarked breaks | Gaps in the live result | Said it was compiling |")
    print("|---|---|---|---|---|")
    live_gaps, told = len(json.loads(run.stdout)["gaps"]), "compiling" in run.stderr
    print(f"| {found.samples} | {found.gaps} | {found.unmarked_breaks} | {live_gaps} | {told} |")


if __name__ == "__main__":
    main()
