"""The command line."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from acquisition.errors import InputError
from acquisition.version import VERSION
from cardiosync.commands.analyze import analyze
from cardiosync.commands.demo import demo
from cardiosync.commands.devices import devices
from cardiosync.commands.emulate import emulate
from cardiosync.commands.export import export
from cardiosync.commands.info import info
from cardiosync.commands.monitor import monitor
from cardiosync.commands.repair import repair
from cardiosync.commands.review import review
from cardiosync.commands.simulate import simulate
from cardiosync.commands.start import start
from cardiosync.commands.study import study
from cardiosync.spelling import spell_out_missing_signs

# At the default of 700, collections during the imports add half a second to every start.
IMPORT_GC_THRESHOLD = 200_000

# Plain help and usage errors: boxed ones take twice as long to appear, and wrap the line that names the cause.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (demo, start, monitor, analyze, review, info, devices, emulate, simulate, export, repair, study):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cardiosync {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How the 0.1 Hz rhythms of heart rate and finger pulse keep step. A research tool, not a medical device."""


def main() -> None:
    # Our matrices are tiny: a pool of BLAS threads would only spin and take the recorder's processor time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(IMPORT_GC_THRESHOLD)
    atexit.register(gc.freeze)  # or Python would search all that was imported for garbage, on its way out
    for stream in (sys.stdout, sys.stderr):
        spell_out_missing_signs(stream)
    try:
        app(prog_name="cardiosync")
    except InputError as error:
        sys.exit(f"cardiosync: {' '.join(str(error).splitlines())}")
    except OSError as error:
        sys.exit(f"cardiosync: {error}. Check the path, its permissions and the free space.")
