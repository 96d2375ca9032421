"""Sets up a private environment in .venv, and runs something in it. Needs nothing but Python 3.11 or later.

python3 tools/run.py demo         or any other cardiosync command, with its flags
python3 tools/run.py test         further arguments go to pytest
python3 tools/run.py lint         ruff, mypy and the import directions
python3 tools/run.py set-up       only make the environment for these
python3 tools/run.py validate     the accuracy figures; further arguments name topics
python3 tools/run.py benchmark    the speed figures; likewise

On Windows, write py for python3. Packages are installed by uv if it is on PATH, and otherwise by pip.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = str(SCRIPTS / "python")
LEAST_PYTHON = (3, 11)
PROGRESS_EVERY_S = 0.5
LOGGED_PROGRESS_EVERY_S = 10.0  # where there is no terminal, and so each report is a new line
# Many tests wait for a device or a stream in real time, and others can compute meanwhile.
TEST_PROCESSES = min(8, (os.cpu_count() or 1) + 2)

WARM_UP = [PYTHON, "-m", "tools.warm_up"]
DEVELOPER_TASKS = {
    "set-up": [[PYTHON, "--version"]],
    # Kernels are compiled once beforehand, or each test process would do it again at the same time.
    "test": [WARM_UP, [PYTHON, "-m", "pytest", "-n", str(TEST_PROCESSES), "--dist", "worksteal"]],
    "lint": [
        [PYTHON, "-m", "ruff", "check"],
        [PYTHON, "-m", "ruff", "format", "--check"],
        [str(SCRIPTS / "lint-imports"), "--no-logo"],
        [PYTHON, "-m", "mypy"],
    ],
    "validate": [[PYTHON, "-m", "tools.validation"]],
    "benchmark": [[PYTHON, "-m", "tools.benchmarks"]],
}


def set_up(*, for_development: bool) -> None:
    wanted = hashlib.sha256(str(ROOT).encode())
    for name in ("pyproject.toml", "constraints.txt"):
        wanted.update((ROOT / name).read_bytes())
    stamps = [ENVIRONMENT / f"{kind}-{wanted.hexdigest()[:16]}" for kind in ("dev", "user")]
    if stamps[0].exists() or (stamps[1].exists() and not for_development):
        return
    tell(f"Setting up {ENVIRONMENT}. This happens once.")
    # The vendor's BITalino client, a test peer, is used over a serial port and so without its Bluetooth dependency.
    requests = [["-e", ".[dev]"], ["--no-deps", "bitalino"]] if for_development else [["-e", "."]]
    if not install_with_uv(requests):
        install_with_pip(requests)
    stamps[0 if for_development else 1].touch()


def tell(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)


def install_with_uv(requests: list[list[str]]) -> bool:
    """uv shows its own progress. It reads none of pip's settings, so it can fail where pip works."""
    if (uv := shutil.which("uv")) is None:
        return False
    commands = [
        [uv, "pip", "install", "--python", str(ENVIRONMENT), "-c", "constraints.txt", *each] for each in requests
    ]
    if not (ENVIRONMENT / "pyvenv.cfg").exists():
        commands.insert(0, [uv, "venv", "--quiet", "--allow-existing", "--python", sys.executable, str(ENVIRONMENT)])
    try:
        for command in commands:
            subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError):
        tell("uv failed, so pip is tried.")
        return False
    return True


def install_with_pip(requests: list[list[str]]) -> None:
    tell("pip takes a few minutes.")
    if not any(SCRIPTS.glob("pip*")) and subprocess.call([sys.executable, "-m", "venv", str(ENVIRONMENT)]):
        sys.exit("The environment could not be made. On Debian and Ubuntu, install python3-venv first.")
    install = [
        PYTHON,
        "-u",
        "-m",
        "pip",
        "install",
        "--disable-pip-version-check",
        "--no-input",
        "-c",
        "constraints.txt",
    ]
    if os.environ.get("CI"):  # used once, so only what is imported is worth compiling
        install.append("--no-compile")
    for request in requests:
        if run_with_progress([*install, *request]):
            sys.exit("The packages could not be installed: see pip's message above, and docs/systems.md.")


def run_with_progress(command: list[str]) -> int:
    """pip prints hundreds of lines, and then none for the longest while. They are shown only if it fails."""
    is_terminal, began_s, before = sys.stderr.isatty(), time.monotonic(), installed_packages()
    every_s = PROGRESS_EVERY_S if is_terminal else LOGGED_PROGRESS_EVERY_S
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder, "pip.log")
        with log.open("wb") as file, subprocess.Popen(command, cwd=ROOT, stdout=file, stderr=file) as process:
            while process.returncode is None:
                try:
                    process.wait(every_s)
                except subprocess.TimeoutExpired:
                    stage = pip_stage(log.read_text("utf-8", "replace"), len(installed_packages() - before))
                    line = f"{time.monotonic() - began_s:4.0f} s  {stage}"
                    tell(f"\r{line:60.60}" if is_terminal else line, end="" if is_terminal else "\n")
        if is_terminal:
            tell(f"\r{'':60}\r", end="")
        if process.returncode:
            tell(log.read_text("utf-8", "replace"))
    return process.returncode


def installed_packages() -> set[Path]:
    return {*ENVIRONMENT.glob("lib/*/site-packages/*.dist-info"), *ENVIRONMENT.glob("Lib/site-packages/*.dist-info")}


def pip_stage(printed: str, installed: int) -> str:
    if listed := re.search(r"^Installing collected packages: (.*)", printed, re.MULTILINE):
        total = len(listed[1].split(","))
        return f"Installing package {min(installed + 1, total)} of {total}"
    if fetched := re.findall(
        r"^ *(?:Collecting|Downloading) ([\w.]+(?:-[A-Za-z][\w.]*)*)(?![\w:])", printed, re.MULTILINE
    ):
        return f"Fetching {fetched[-1]}"
    return "Preparing"


def main() -> None:
    if sys.version_info < LEAST_PYTHON:
        sys.exit("cardiosync needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help"):
        print(__doc__)
        return
    task, arguments = sys.argv[1], sys.argv[2:]
    set_up(for_development=task in DEVELOPER_TASKS)
    if task in DEVELOPER_TASKS:
        os.environ.setdefault("PYTHONUTF8", "1")  # tests read and write UTF-8, which is not the default on Windows
        *first, last = DEVELOPER_TASKS[task]
        for command in (*first, last + arguments):
            if status := subprocess.call(command, cwd=ROOT):
                sys.exit(status)
        return
    command = [PYTHON, "-m", "cardiosync", task, *arguments]
    if os.name == "posix":
        os.execv(PYTHON, command)  # so that Ctrl-C and SIGTERM reach the recorder itself
    with subprocess.Popen(command) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # the child has it too, and is closing its recording
    sys.exit(process.returncode)


if __name__ == "__main__":
    main()
