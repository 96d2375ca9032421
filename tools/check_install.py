"""Installs cardiosync as users do, outside the checkout, and runs it there. Needs the package index.

python -m tools.check_install [PYTHON ...]    a wheel under each interpreter, and the git URL under the first
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

from tools.shared import ROOT

# Root may write anywhere, so it gives up that power to find the install read-only as a user would.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def check(python: str, requirement: str, folder: Path) -> None:
    environment, work = folder / "environment", folder / "work"
    subprocess.run([python, "-m", "venv", environment], check=True)
    subprocess.run([environment / "bin" / "pip", "install", "--quiet", requirement], check=True)
    subprocess.run(["chmod", "-R", "a+rX,a-w", environment], check=True)
    work.mkdir()
    variables = {"PATH": os.environ["PATH"], "HOME": str(work), "LANG": "C.UTF-8"}

    def start(*arguments: str) -> subprocess.Popen[str]:
        command = [*AS_A_USER, str(environment / "bin" / "cardiosync"), *arguments]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=work, env=variables, stdout=pipe, stderr=pipe, text=True)

    def output(process: subprocess.Popen[str]) -> str:
        printed, complaint = process.communicate(timeout=600)
        assert process.returncode == 0, complaint
        return printed

    output(start("simulate", "tilt.edf"))
    assert json.loads(output(start("analyze", "tilt.edf", "--json", "--report", "tilt.html")))["delta_S"] is not None
    assert "<svg" in (work / "tilt.html").read_text(encoding="utf-8")
    with start("emulate", "cyton") as emulator:
        assert emulator.stdout is not None
        source = f"serial:{emulator.stdout.readline().strip()}"
        try:
            live = start("monitor", source, "--profile", "cyton", "--headless", "--duration", "10", "--json")
            assert len(json.loads(output(live))["beats"]) > 5
        finally:
            emulator.terminate()
    with start("demo", "--no-browser", "--port", "0") as demo:
        assert demo.stderr is not None
        try:
            url = next(line for line in demo.stderr if line.startswith("Dashboard: ")).split()[1]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=120) as page:
                assert b"medical device" in page.read()
        finally:
            demo.terminate()
        output(demo)
    assert not list(environment.rglob("*.nbc")), "the install was written to"


def main() -> None:
    pythons = sys.argv[1:] or [sys.executable]
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        subprocess.run([sys.executable, "-m", "build", "--outdir", top, ROOT], check=True, capture_output=True)
        wheel = str(next(top.glob("*.whl")))
        for python, requirement in [*((python, wheel) for python in pythons), (pythons[0], f"git+{ROOT.as_uri()}")]:
            folder = top / "trial"
            folder.mkdir()
            try:
                check(python, requirement, folder)
            finally:
                subprocess.run(["chmod", "-R", "u+w", folder], check=True)
                shutil.rmtree(folder)
            print(f"{Path(requirement).name if requirement == wheel else 'git URL'} works under {python}", flush=True)


if __name__ == "__main__":
    main()
