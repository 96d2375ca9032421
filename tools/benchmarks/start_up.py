"""How long --help and a first run take, beside a bare interpreter."""

import os
import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

ROUNDS = 9
DEMO = ["-m", "cardiosync", "demo", "--headless", "--duration", "900"]


def wall_s(arguments: list[str], **variables: str) -> float:
    began_s = time.monotonic()
    subprocess.run([sys.executable, *arguments], env=os.environ | variables, check=True, capture_output=True)
    return time.monotonic() - began_s


def main() -> None:
    print("| Command | Wall time |\n|---|---|")
    for label, arguments in (("`--help`", ["-m", "cardiosync", "--help"]), ("bare Python (baseline)", ["-c", ""])):
        print(f"| {label} | {median(wall_s(arguments) for _ in range(ROUNDS)):.2f} s |")
    with TemporaryDirectory() as cache:
        for label in ("first run", "compiled code cached"):
            print(f"| 15 minutes of `demo --headless`, {label} | {wall_s(DEMO, NUMBA_CACHE_DIR=cache):.1f} s |")


if __name__ == "__main__":
    main()
