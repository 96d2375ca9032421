"""XDF from LabRecorder and other programs. pyxdf decodes it and puts all streams on one clock."""

import io
import logging
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from acquisition.errors import InputError
from acquisition.files import assembly, beat_table
from acquisition.files.assembly import Series
from acquisition.files.limits import check_size
from acquisition.files.timing import RATE_TOLERANCE, fit_stamps
from acquisition.signals import Channel, Floats, Marker, Recording, Stream
from acquisition.xdf.repair import copy_sound_chunks
from acquisition.xdf.survey import Survey

# A numeric stream that declares no rate is a signal if it is at least this dense and long, and otherwise events.
LEAST_SIGNAL_HZ = 20.0
LEAST_SIGNAL_SAMPLES = 200
LONGEST_STEP_BACK_S = 1.0

Loaded = dict[str, Any]  # one stream as pyxdf gives it


def read_foreign_xdf(file: BinaryIO, name: str) -> Recording:
    survey = Survey(file, name)
    sound = io.BytesIO()
    copy_sound_chunks(survey, sound)
    for facts in survey.streams.values():
        check_size(name, rate_hz=facts.rate_hz)
    check_size(name, channels=sum(facts.channels for facts in survey.streams.values() if facts.sample_bytes))
    sound.seek(0)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    # pyxdf's own dejittering would smear gaps of up to 500 samples over the whole stream.
    streams = [each for each in pyxdf.load_xdf(sound, dejitter_timestamps=False)[0] if len(each["time_stamps"])]

    warnings = list(survey.warnings)
    parts: list[Series] = []
    events = []
    for loaded in streams:
        series = _series(name, loaded, warnings)
        if series is None:
            events.append(loaded)
        else:
            parts.append(series)
    if not parts:
        raise assembly.no_samples(name)
    origin_s = min(_start_s(part) for part in parts)
    parts = [part._replace(times_s=part.times_s - origin_s) for part in parts if part.times_s is not None]
    return assembly.assemble(name, parts, [each for loaded in events for each in _markers(loaded, origin_s)], warnings)


def _start_s(part: Series) -> float:
    """A stream of intervals starts one interval before its first row."""
    assert part.times_s is not None
    return float(part.times_s[0] - (0.0 if part.stream.rate_hz else part.values[0, 0]))


def _text(node: Any, *path: str) -> str:
    for key in path:
        node = node[key][0] if isinstance(node, dict) and node.get(key) else None
    return node.strip() if isinstance(node, str) else ""


def _channels(loaded: Loaded) -> tuple[Channel, ...]:
    info = loaded["info"]
    count, kind = int(_text(info, "channel_count")), _text(info, "type")
    try:
        described = info["desc"][0]["channels"][0]["channel"]
    except (LookupError, TypeError):
        described = []
    channels = []
    for number, node in enumerate([*described, *[None] * count][:count], 1):
        # Without a label, the type (such as ECG) is the best name there is.
        stand_in = _text(node, "type") or kind or "channel"
        label = _text(node, "label") or _text(node, "name") or (stand_in if count == 1 else f"{stand_in} {number}")
        channels.append(Channel(label, _text(node, "unit")))
    return tuple(channels)


def _series(file_name: str, loaded: Loaded, warnings: list[str]) -> Series | None:
    """None for a stream of events."""
    info, stamps_s, values = loaded["info"], loaded["time_stamps"], loaded["time_series"]
    name, nominal_hz = _text(info, "name"), float(_text(info, "nominal_srate"))
    if _text(info, "channel_format") == "string" or "marker" in _text(info, "type").lower():
        return None
    channels = _channels(loaded)
    check_size(file_name, duration_s=float(np.ptp(stamps_s)))
    if not nominal_hz and len(stamps_s) < max(LEAST_SIGNAL_SAMPLES, LEAST_SIGNAL_HZ * np.ptp(stamps_s)):
        return beat_table.arrival_stamped_beats(name, channels, values, stamps_s)
    if (np.diff(stamps_s) < -LONGEST_STEP_BACK_S).any():
        raise InputError(
            f"The times of stream {name!r} in {file_name} jump backwards, and no clock offset explains it: "
            "split the file there."
        )
    fit = fit_stamps(np.maximum.accumulate(stamps_s))
    if fit is None:
        return _too_short_to_fit(Stream(name, nominal_hz, channels), values, stamps_s)
    as_declared = abs(fit.rate_hz - nominal_hz) <= RATE_TOLERANCE * nominal_hz
    if nominal_hz and not as_declared:
        warnings.append(f"Stream {name!r} declares {nominal_hz:g} Hz but ran at {fit.rate_hz:.5g} Hz, which was used.")
    return Series(Stream(name, nominal_hz if as_declared else fit.rate_hz, channels), values, fit.times_s)


def _too_short_to_fit(stream: Stream, values: Floats, stamps_s: Floats) -> Series | None:
    if not stream.rate_hz:
        return None
    return Series(stream, values, stamps_s[0] + np.arange(len(values)) / stream.rate_hz)


def _markers(loaded: Loaded, origin_s: float) -> list[Marker]:
    info, markers = loaded["info"], []
    regular = float(_text(info, "nominal_srate")) > 0
    previous = None
    for time_s, sample in zip(loaded["time_stamps"], loaded["time_series"], strict=True):
        if isinstance(sample, list):
            text = " ".join(sample).strip()
        else:  # A trigger line sampled at a fixed rate holds its code for a while, and rests at zero.
            codes = " ".join(f"{value:g}" for value in sample)
            text = "" if regular and (codes == previous or not sample.any()) else f"{_text(info, 'name')} {codes}"
            previous = codes
        if text:
            markers += assembly.annotation_markers(float(time_s - origin_s), text)
    return markers
