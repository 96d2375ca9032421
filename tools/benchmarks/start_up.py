"""Whole commands as a user waits for them, beside a NeuroKit2 script that finds the peaks and HRV of the same file."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tools.shared import record, skip_without_data

ROUNDS, COLD_ROUNDS = 7, 3
# Its time and frequency domain only: the nonlinear measures of `hrv` would take several times as long.
NEUROKIT = """
import sys, edfio, neurokit2
ecg = edfio.read_edf(sys.argv[1]).signals[0]
rate = round(ecg.sampling_frequency)
_, peaks = neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg.data, rate), rate)
print(neurokit2.hrv_time(peaks, rate).to_json(), neurokit2.hrv_frequency(peaks, rate).to_json())
"""


def wall_s(*arguments: object, **variables: str) -> float:
    began_s = time.monotonic()
    subprocess.run([sys.executable, *map(str, arguments)], env=os.environ | variables, check=True, capture_output=True)
    return time.monotonic() - began_s


def _cold_s(*arguments: object) -> float:
    with TemporaryDirectory() as cache:
        return wall_s(*arguments, NUMBA_CACHE_DIR=cache)


def _medians_s(contenders: dict[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """In turns, so that a busy moment of the machine falls on all alike."""
    times_s = [{name: run() for name, run in contenders.items()} for _ in range(rounds)]
    return {name: median(each[name] for each in times_s) for name in contenders}


@skip_without_data()
def main() -> None:
    path = record("marsh/0047.edf")
    analyze = ("-m", "cardiosync", "analyze", path, "--json")
    with TemporaryDirectory() as folder:
        contenders = {
            "bare": lambda: wall_s("-c", ""),
            "help": lambda: wall_s("-m", "cardiosync", "--help"),
            "script": lambda: wall_s("-c", NEUROKIT, path),
            "analyze": lambda: wall_s(*analyze),
            "report": lambda: wall_s(*analyze, "--report", Path(folder, "report.html")),
        }
        _medians_s(contenders, 1)  # fills the caches
        warm = _medians_s(contenders, ROUNDS)
    cold = _medians_s({"script": contenders["script"], "analyze": lambda: _cold_s(*analyze)}, COLD_ROUNDS)
    print("| Command | Wall time | Baseline | Its time | Ratio |\n|---|---|---|---|---|")
    for label, ours_s, baseline, baseline_s in (
        ("`--help`", warm["help"], "bare Python", warm["bare"]),
        ("`analyze --json`, 15 minutes", warm["analyze"], "NeuroKit2", warm["script"]),
        ("The same with nothing compiled", cold["analyze"], "NeuroKit2", cold["script"]),
        ("Extra for `--report`", warm["report"] - warm["analyze"], "the analysis", warm["analyze"]),
    ):
        ratio = f"{ours_s / baseline_s:.1f} times as long" if ours_s > baseline_s else f"1/{baseline_s / ours_s:.1f}"
        print(f"| {label} | {ours_s:.2f} s | {baseline} | {baseline_s:.2f} s | {ratio} |")


if __name__ == "__main__":
    main()
