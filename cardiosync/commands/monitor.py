"""cardiosync monitor"""

from typing import Annotated

import typer

from cardiosync.commands import options


def monitor(
    source: Annotated[str, typer.Argument(help="A file, sim, lsl:NAME[,NAME...] or serial:PORT.")],
    profile: Annotated[str | None, typer.Option(metavar="NAME|TOML", help="The serial device's profile.")] = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="NAME|TOML", help="tilt, rest, postures, a paced one, or your own.")
    ] = None,
    subject: options.Subject = None,
    record: options.Record = None,
    no_record: Annotated[bool, typer.Option("--no-record", help="Do not record a device.")] = False,
    speed: options.Speed = None,
    duration: options.Duration = None,
    publish_lsl: Annotated[
        bool, typer.Option("--publish-lsl", help="Offer signals and results to the network over LSL.")
    ] = False,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    host: options.Host = None,
    ecg: options.Ecg = None,
    pulse: options.Pulse = None,
    resp: options.Resp = None,
    fs: options.Rate = None,
    slope: options.Slope = None,
    window: options.Window = None,
    min_epoch: options.MinEpoch = None,
    band: options.Band = None,
    rolling: options.Rolling = None,
    surrogates: options.Surrogates = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
    series: options.Series = None,
    report: options.Report = None,
) -> None:
    """Watch a device, an LSL stream, a file or the simulator live. Devices are recorded under recordings/."""
    from cardiosync.output import Outputs
    from cardiosync.session import Display, Run, run_session
    from cardiosync.sources import SourceRequest

    choices = options.choices_from(
        ecg=ecg,
        pulse=pulse,
        resp=resp,
        fs=fs,
        subject=subject,
        protocol=protocol,
        slope=slope,
        window_s=window,
        min_epoch_s=min_epoch,
        band=band,
        rolling_s=rolling,
        surrogates=surrogates,
        seed=seed,
    )
    run_session(
        SourceRequest(source, profile, options.speed_from(speed)),
        choices,
        Run(record, no_record, duration, publish_lsl),
        Display(headless, no_browser, host, port),
        Outputs(as_json, series, report),
    )
