"""The flags that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from acquisition.errors import InputError

if TYPE_CHECKING:
    from streaming.choices import Choices


def _channel(help_text: str) -> Any:
    return Option(metavar="LABEL|N", help=help_text)


def _method(name: str, help_text: str, default: str, metavar: str | None = None) -> Any:
    return Option(name, help=help_text, show_default=default, metavar=metavar)


Ecg = Annotated[str | None, _channel("The ECG channel, by label or by number from 1.")]
Pulse = Annotated[str | None, _channel("The PPG or pressure channel, or none.")]
Resp = Annotated[str | None, _channel("The respiration channel, or none.")]
Rate = Annotated[
    float | None,
    Option(
        "--fs",
        metavar="HZ",
        help="The sampling rate, where the source states none or a wrong one.",
    ),
]
Subject = Annotated[str | None, Option(metavar="ID", help="Stored with the recording and the result.")]

Slope = Annotated[float | None, _method("--slope", "Largest slope of φ in an epoch, in cycles/s.", "0.02")]
Window = Annotated[float | None, _method("--window", "Width of the slope's window, in seconds.", "13")]
MinEpoch = Annotated[float | None, _method("--min-epoch", "An epoch lasts longer than this, in seconds.", "16")]
Band = Annotated[str | None, _method("--band", "The slow rhythm's band, in Hz.", "0.05,0.15", "LOW,HIGH")]
Filter = Annotated[str | None, _method("--filter", "fir as live, or fft for the ideal band-pass.", "fir", "fir|fft")]
Surrogates = Annotated[int | None, _method("--surrogates", "Pairs for the chance level; 0 for none.", "10000")]
Seed = Annotated[int | None, _method("--seed", "Seed of the surrogates.", "0")]
Segments = Annotated[
    str | None, Option(metavar="NAME=START:END,...", help="Segments in seconds, in place of the file's own.")
]

Rolling = Annotated[float | None, _method("--rolling", "Length of rolling S's window, in seconds.", "300")]

Record = Annotated[Path | None, Option(metavar="PATH.xdf", help="Record to this new file.")]
Speed = Annotated[str | None, Option(metavar="N|max", help="Speed of a file or the simulator.", show_default="1")]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this much signal.")]
Headless = Annotated[bool, Option("--headless", help="Run without the dashboard.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="Serve the dashboard, but open no browser.")]
Port = Annotated[int | None, Option("--port", help="The dashboard's port; otherwise the first free one from 5006.")]
Host = Annotated[str | None, Option("--host", metavar="ADDRESS", help="Serve on this address, behind tokens.")]

Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Series = Annotated[Path | None, Option("--series", metavar="OUT.csv", help="Write the 5 Hz series as a table.")]
Report = Annotated[Path | None, Option("--report", metavar="OUT.html", help="Write a self-contained report.")]


def choices_from(
    *,
    ecg: str | None = None,
    pulse: str | None = None,
    resp: str | None = None,
    fs: float | None = None,
    subject: str | None = None,
    protocol: str | None = None,
    segments: str | None = None,
    band: str | None = None,
    **settings: Any,
) -> "Choices":
    """Flags as choices. Further keywords are fields of `Settings`; None means that the flag was not given."""
    from streaming.choices import Choices
    from streaming.protocols.model import load_protocol
    from streaming.protocols.vocabulary import parse_segments

    settings["band_hz"] = None if band is None else _parse_band(band)
    return Choices(
        ecg,
        pulse,
        resp,
        fs,
        subject,
        None if protocol is None else load_protocol(protocol),
        None if segments is None else parse_segments(segments),
        {name: value for name, value in settings.items() if value is not None},
    )


def _parse_band(text: str) -> tuple[float, float]:
    try:
        low_hz, high_hz = (float(part) for part in text.replace(":", " ").replace(",", " ").replace("-", " ").split())
    except ValueError as error:
        raise InputError(f"--band cannot read {text!r}: write LOW,HIGH in Hz, as in 0.05,0.15.") from error
    return low_hz, high_hz


def speed_from(text: str | None) -> float:
    """Seconds of signal per second; infinite for max."""
    plain = (text or "1").strip().lower()
    try:
        speed = math.inf if plain == "max" else float(plain.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise InputError(f"--speed {text} is not usable: give a number above 0, or max.")
    return speed
