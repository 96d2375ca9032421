"""cardiosync export"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cardiosync.commands import options

if TYPE_CHECKING:
    from streaming.choices import Choices


@options.with_choices(options.OFFLINE)
def export(
    file: Annotated[Path, typer.Argument(help="Any file that analyze reads.", show_default=False)],
    out: Annotated[
        Path, typer.Argument(help="A new file: .edf, .csv, .xdf, _physio.tsv.gz or .txt.", show_default=False)
    ],
    choices: "Choices",
) -> None:
    """Convert a recording to EDF+, CSV, the newest XDF, BIDS physio, or a list of R-R intervals for Kubios."""
    from acquisition.errors import InputError
    from cardiosync.export import (
        export_paths,
        export_recording,
        export_warnings,
        is_rr_list,
        with_roles,
        with_vascular_series,
    )
    from cardiosync.first_run import compile_when_needed
    from cardiosync.output import tell
    from streaming.edits.edits_file import EditsFile
    from streaming.offline import analyze_recording

    choices = replace(choices, settings={**choices.settings, "surrogates": 0})
    recording = choices.open(file)
    export_paths(recording, out, analysed=True)  # refuse a taken name before the work
    compile_when_needed()
    warnings = list(recording.warnings)
    try:
        result = analyze_recording(recording, choices, with_rhythms=False)
        plan = choices.plan_for(recording)
        warnings += [*plan.warnings, *export_warnings(out, result)]
        is_rewrite = out.suffix.lower() == ".xdf" and "roles" in recording.session
        if not is_rewrite or choices.ecg or choices.pulse or choices.resp:
            recording = with_roles(recording, plan.roles)
        if "beat_height" in choices.settings:
            recording = with_vascular_series(recording, beat_height=plan.settings.beat_height)
    except InputError as error:
        is_edited = not choices.no_edits and any(path.exists() for path in EditsFile(file).candidates)
        is_asked = (
            choices.ecg or choices.pulse or choices.resp or choices.segments or choices.settings.get("beat_height")
        )
        if is_asked or is_rr_list(out) or is_edited:
            raise
        result = None  # A file that cannot be analysed can still be converted.
        tell(f"Warning: only signals and markers are exported. {error}")
    if result and (edits := result.context.edits) and out.suffix.lower() != ".xdf":
        tell(f"Edits applied from {edits.file}: {edits.summary}. The signals are as recorded.")
    for warning in warnings:
        tell(f"Warning: {warning}")
    for path in export_recording(recording, out, result):
        print(path)
