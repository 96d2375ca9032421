"""cardiosync analyze"""

from pathlib import Path
from typing import Annotated

import typer

from cardiosync.commands import options


def analyze(
    file: Annotated[Path, typer.Argument(help="XDF, EDF, BDF, WFDB, BIOPAC, a table or an R-R list.")],
    ecg: options.Ecg = None,
    pulse: options.Pulse = None,
    resp: options.Resp = None,
    fs: options.Rate = None,
    subject: options.Subject = None,
    segments: options.Segments = None,
    slope: options.Slope = None,
    window: options.Window = None,
    min_epoch: options.MinEpoch = None,
    band: options.Band = None,
    filter_name: options.Filter = None,
    surrogates: options.Surrogates = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
    series: options.Series = None,
    report: options.Report = None,
) -> None:
    """Analyse a file with the same stages that run live."""
    from acquisition.files.opening import open_recording
    from cardiosync.output import Outputs, announce_compiling
    from streaming.offline import analyze_recording

    choices = options.choices_from(
        ecg=ecg,
        pulse=pulse,
        resp=resp,
        fs=fs,
        subject=subject,
        segments=segments,
        slope=slope,
        window_s=window,
        min_epoch_s=min_epoch,
        band=band,
        filter=filter_name,
        surrogates=surrogates,
        seed=seed,
    )
    outputs = Outputs(as_json, series, report)
    outputs.check(protected=[file])
    announce_compiling()
    outputs.deliver(analyze_recording(open_recording(file, fs), choices))
