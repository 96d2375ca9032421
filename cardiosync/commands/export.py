"""cardiosync export"""

from pathlib import Path
from typing import Annotated

import typer

from cardiosync.commands import options


def export(
    file: Annotated[Path, typer.Argument(help="Any file that analyze reads.", show_default=False)],
    out: Annotated[Path, typer.Argument(help="A new file: .edf, .csv or .xdf.", show_default=False)],
    ecg: options.Ecg = None,
    pulse: options.Pulse = None,
    resp: options.Resp = None,
    fs: options.Rate = None,
    segments: options.Segments = None,
    slope: options.Slope = None,
    window: options.Window = None,
    min_epoch: options.MinEpoch = None,
    band: options.Band = None,
    filter_name: options.Filter = None,
) -> None:
    """Convert a recording to EDF+ or CSV. Both have signals, markers and epochs, and CSV the beats too."""
    from acquisition.errors import InputError
    from acquisition.files.opening import open_recording
    from cardiosync.output import announce_compiling, tell
    from streaming.export import export_paths, export_recording, with_roles
    from streaming.offline import analyze_recording

    choices = options.choices_from(
        ecg=ecg,
        pulse=pulse,
        resp=resp,
        fs=fs,
        segments=segments,
        slope=slope,
        window_s=window,
        min_epoch_s=min_epoch,
        band=band,
        filter=filter_name,
        surrogates=0,
    )
    recording = open_recording(file, fs)
    export_paths(recording, out, analysed=True)  # refuse a taken name before the work
    announce_compiling()
    try:
        result = analyze_recording(recording, choices, with_rhythms=False)
        recording = with_roles(recording, choices.plan(recording.streams, recording.session).roles)
    except InputError as error:
        if ecg or pulse or resp or segments:
            raise
        result = None  # A file that cannot be analysed can still be converted.
        tell(f"Warning: only signals and markers are exported. {error}")
    for warning in recording.warnings:
        tell(f"Warning: {warning}")
    for path in export_recording(recording, out, result):
        print(path)
