"""`cardiosync study` of 200 real ten-minute records on two cores, beside the plain SciPy method."""

import csv
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio

from cardiosync.study.manifest import REQUIRED
from tools.benchmarks.start_up import wall_s
from tools.shared import records, skip_without_data

RECORDS, RECORD_S, CORES = 200, 600, 2
BASELINE_RECORDS = 4  # all of them would take an hour
STRIDE_S = 10  # between the stretches that are cut from one recording


def write_records(folder: Path) -> list[Path]:
    whole = [edfio.read_edf(path, lazy_load_data=False) for path in records("marsh")]
    sources = [each for each in whole if each.duration >= RECORD_S + STRIDE_S * RECORDS / 10]
    paths = [folder / f"{number}.edf" for number in range(RECORDS)]
    for number, path in enumerate(paths):
        turn, which = divmod(number, len(sources))
        stretch = sources[which].copy()
        stretch.slice_between_seconds(turn * STRIDE_S, turn * STRIDE_S + RECORD_S)
        stretch.write(path)
    return paths


@skip_without_data()
def main() -> None:
    with TemporaryDirectory() as name:
        paths, manifest = write_records(Path(name)), Path(name, "study.csv")
        with manifest.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([REQUIRED, *((path, path.stem, int(path.stem) % 2, 1) for path in paths)])
        command = [sys.executable, "-m", "cardiosync", "study", str(manifest), "--jobs", str(CORES), "--json"]
        began_s = time.monotonic()
        printed = subprocess.run(command, check=True, capture_output=True).stdout
        ours_s = time.monotonic() - began_s
        json.loads(printed)

        imports_s = wall_s("-c", "import edfio, sleepecg, tools.plain_s")  # a loop over the records would pay it once
        with ThreadPoolExecutor(CORES) as pool:
            each_s = list(pool.map(lambda path: wall_s("-m", "tools.plain_s", path), paths[:BASELINE_RECORDS]))
    plain_s = RECORDS * (sum(each_s) / len(each_s) - imports_s)
    print(f"| {RECORDS} records, 10,000 surrogates each | Wall time | Times as long |\n|---|---|---|")
    print(f"| `study` on {CORES} cores, with its table and report | {ours_s:.0f} s | |")
    for cores in (1, CORES):
        label = f"plain SciPy on {cores}, reckoned from {BASELINE_RECORDS} records"
        print(f"| {label} | {plain_s / cores:.0f} s | {plain_s / cores / ours_s:.0f} |")


if __name__ == "__main__":
    main()
