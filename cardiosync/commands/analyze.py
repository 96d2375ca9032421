"""cardiosync analyze"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cardiosync.commands import options

if TYPE_CHECKING:
    from streaming.choices import Choices


@options.with_choices(options.SUBJECT, options.OFFLINE, options.CHANCE)
def analyze(
    file: Annotated[Path, typer.Argument(help="A recording, an instrument's export, a table or a list of beats.")],
    choices: "Choices",
    as_json: options.Json = False,
    series: options.Series = None,
    report: options.Report = None,
) -> None:
    """Analyse a file with the same stages that run live."""
    from acquisition.files.opening import files_of
    from cardiosync.first_run import compile_when_needed
    from cardiosync.output import Outputs
    from streaming.edits.edits_file import EditsFile
    from streaming.offline import analyze_recording

    outputs = Outputs(as_json, series, report)
    outputs.check(protected=[*files_of(file), *EditsFile(file).candidates])
    compile_when_needed()
    outputs.deliver(analyze_recording(choices.open(file), choices))
