"""Fills numba's cache by running the product once, so that tests and benchmarks do not each compile it."""

import subprocess
import sys
import tempfile

from tools.shared import ROOT


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = ["demo", "--headless", "--duration", "900", "--record", f"{folder}/demo.xdf"]
        for arguments in (demo, ["analyze", f"{folder}/demo.xdf", "--report", f"{folder}/demo.html"]):
            command = [sys.executable, "-m", "cardiosync", *arguments]
            subprocess.run(command, cwd=ROOT, stdout=subprocess.DEVNULL, check=True)


if __name__ == "__main__":
    main()
