"""Checks what pyproject.toml and constraints.txt promise for other systems and for older packages. Needs uv.

python -m tools.check_versions wheels          the set-up resolves on each system without a compiler
python -m tools.check_versions lowest [ARGS]   each command's help, then pytest, at the lowest versions allowed
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.version import Version

from tools.shared import ROOT

OLDEST_MACOS = "13.0"
# bioread needs docopt, which is published only as source. It is one file of plain Python, so it builds anywhere.
WHEELS_ONLY = ["--only-binary", ":all:", "--no-binary", "docopt"]
HELP_OF_EACH_COMMAND = """
import typer.main
from cardiosync.cli import app
command = typer.main.get_command(app)
for words in [[], *([name] for name in command.commands)]:
    assert command.main([*words, "--help"], prog_name="cardiosync", standalone_mode=False) == 0
"""


class System(NamedTuple):
    name: str
    uv_platform: str
    pythons: tuple[str, ...]
    with_tests: bool = True


SYSTEMS = [
    System("Windows", "x86_64-pc-windows-msvc", ("3.11", "3.12", "3.13", "3.14")),
    System("Windows on ARM", "aarch64-pc-windows-msvc", ("3.13", "3.14"), with_tests=False),
    System("Mac with Apple silicon", "aarch64-apple-darwin", ("3.11", "3.12", "3.13", "3.14")),
    System("Mac with Intel", "x86_64-apple-darwin", ("3.11", "3.12", "3.13")),
    System("Linux on ARM", "aarch64-manylinux_2_36", ("3.11", "3.12", "3.13", "3.14")),
]


def resolve(*flags: str) -> subprocess.CompletedProcess[str]:
    command = ["uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate", *WHEELS_ONLY, *flags]
    variables = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    return subprocess.run([*command, "pyproject.toml"], cwd=ROOT, env=variables, capture_output=True, encoding="utf-8")


def check_wheels() -> int:
    """The pins are among the versions that `pip install .` may choose, so if they resolve, so does that."""
    failures = 0
    for system in SYSTEMS:
        for python in system.pythons:
            flags = ["--python-platform", system.uv_platform, "--python-version", python, "-c", "constraints.txt"]
            resolved = resolve(*flags, *(["--extra", "dev"] if system.with_tests else []))
            verdict = f"FAILS\n{resolved.stderr}" if resolved.returncode else f"{len(resolved.stdout.split())} packages"
            print(f"{system.name}, Python {python}: {verdict}", flush=True)
            failures += bool(resolved.returncode)
    return 1 if failures else 0


def lowest_pins() -> list[str]:
    """Each dependency at its lower bound. What they need in turn is left free, as it is for a user."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needs = [each for each in map(Requirement, project["dependencies"]) if not each.marker or each.marker.evaluate()]
    return [
        f"{need.name}=={Version(bound.version)}" for need in needs for bound in need.specifier if bound.operator == ">="
    ]


def check_lowest(pytest_arguments: list[str]) -> int:
    pins = lowest_pins()
    print(*pins, flush=True)
    with tempfile.TemporaryDirectory(prefix="cardiosync-lowest-") as folder:
        python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
        install = ["uv", "pip", "install", "--quiet", "--python", python]
        for command in (
            ["uv", "venv", "--quiet", "--python", sys.executable, folder],
            [*install, *WHEELS_ONLY, "--extra", "dev", "-r", "pyproject.toml", *pins],
            [*install, "--no-deps", "bitalino", "-e", "."],
        ):
            if status := subprocess.call(command, cwd=ROOT):
                return status
        if status := subprocess.call([python, "-c", HELP_OF_EACH_COMMAND], cwd=ROOT, stdout=subprocess.DEVNULL):
            return status
        print("Each command shows its help.", flush=True)
        # Old releases call what the newest of their own dependencies have deprecated.
        lenient = ["-W", "ignore::DeprecationWarning"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        status = subprocess.call([python, "-m", "tools.warm_up"], cwd=ROOT, env=variables)
        return status or subprocess.call([python, "-m", "pytest", *lenient, *pytest_arguments], cwd=ROOT, env=variables)


def main() -> None:
    if shutil.which("uv") is None:
        sys.exit("This check needs uv on PATH: install it with `pipx install uv` or `pip install uv`.")
    match sys.argv[1:]:
        case ["wheels"]:
            sys.exit(check_wheels())
        case ["lowest", *pytest_arguments]:
            sys.exit(check_lowest(pytest_arguments))
    sys.exit(__doc__)


if __name__ == "__main__":
    main()
