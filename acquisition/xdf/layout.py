"""How cardiosync lays out its own recordings in XDF. docs/recordings.md describes the same for users."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any
from xml.etree import ElementTree

import numpy as np

from acquisition.signals import Channel, Marker, Stream
from acquisition.version import VERSION
from acquisition.xdf.chunks import BOUNDARY, MAGIC, STAMPED, STREAM_ID, Tag, chunk, encode_length

FORMAT_VERSION = 1
DESCRIPTION_TAG = "cardiosync"
MARKER_STREAM_ID = 1
FIRST_SIGNAL_ID = 2
FLOAT32_EXACT_BITS = 24

_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def row_type(stream: Stream) -> np.dtype[np.void]:
    """One sample as stored. Floats, because a lost sample is NaN; single ones where they hold every count exactly."""
    exact = all(channel.bits is not None and channel.bits <= FLOAT32_EXACT_BITS for channel in stream.channels)
    values = ("values", "<f4" if exact else "<f8", (len(stream.channels),))
    return np.dtype([("stamped", "u1"), ("time_s", "<f8"), values])


def opening(streams: Sequence[Stream], session: Mapping[str, Any]) -> bytes:
    """Everything before the first sample."""
    # JSON carries every float and every character exactly, which XML does not. Stream headers serve other readers.
    description = {
        "format": FORMAT_VERSION,
        "version": VERSION,
        "streams": [asdict(stream) for stream in streams],
        "session": dict(session),
    }
    started = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
    info = {"version": "1.0", "datetime": started, DESCRIPTION_TAG: json.dumps(description, default=_plain_number)}
    marker_channels = [{"label": "text"}, {"label": "kind"}]
    parts = [
        MAGIC,
        chunk(Tag.FILE_HEADER, _xml(info)),
        _stream_header(MARKER_STREAM_ID, "cardiosync markers", "Markers", 0.0, "string", marker_channels),
    ]
    for stream_id, stream in enumerate(streams, FIRST_SIGNAL_ID):
        value_format = "float32" if row_type(stream)["values"].base == np.float32 else "double64"
        channels = [_channel_fields(channel) for channel in stream.channels]
        parts.append(_stream_header(stream_id, stream.name, "Physio", stream.rate_hz, value_format, channels))
    return b"".join([*parts, BOUNDARY])


def streams_from(description: Mapping[str, Any]) -> tuple[Stream, ...]:
    return tuple(
        Stream(
            stream["name"],
            float(stream["rate_hz"]),
            tuple(Channel(**each | {"rails": each["rails"] and tuple(each["rails"])}) for each in stream["channels"]),
        )
        for stream in description["streams"]
    )


def samples_chunk(stream_id: int, count: int, samples: bytes) -> bytes:
    return chunk(Tag.SAMPLES, STREAM_ID.pack(stream_id) + encode_length(count) + samples)


def marker_chunk(marker: Marker) -> bytes:
    texts = (text.encode(errors="replace") for text in (marker.text, marker.kind))
    sample = bytes([STAMPED]) + np.array(marker.time_s, "<f8").tobytes()
    return samples_chunk(MARKER_STREAM_ID, 1, sample + b"".join(encode_length(len(text)) + text for text in texts))


def footer_chunk(stream_id: int, first_s: float, last_s: float, count: int) -> bytes:
    fields = {"first_timestamp": first_s, "last_timestamp": last_s, "sample_count": count}
    return chunk(Tag.STREAM_FOOTER, STREAM_ID.pack(stream_id) + _xml(fields))


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be stored in a recording")


def _channel_fields(channel: Channel) -> dict[str, Any]:
    scaled = (channel.scale, channel.offset) != (1.0, 0.0)
    fields = {"label": channel.label, "type": channel.role, "unit": "counts" if scaled else channel.unit}
    return fields | {"physical_unit": channel.unit, "scale": channel.scale, "offset": channel.offset}


def _stream_header(
    stream_id: int, name: str, kind: str, rate_hz: float, value_format: str, channels: list[dict[str, Any]]
) -> bytes:
    info = {
        "name": name,
        "type": kind,
        "channel_count": len(channels),
        "nominal_srate": rate_hz,
        "channel_format": value_format,
        "source_id": f"cardiosync-{stream_id}",
        # The stamps are already fitted, and this keeps pyxdf from fitting them again.
        "desc": {"channels": {"channel": channels}, "synchronization": {"can_drop_samples": "true"}},
    }
    identifier = STREAM_ID.pack(stream_id)
    # Readers expect at least one clock offset. All streams are on one clock, so it is zero.
    no_offset = np.zeros(2, "<f8").tobytes()
    return chunk(Tag.STREAM_HEADER, identifier + _xml(info)) + chunk(Tag.CLOCK_OFFSET, identifier + no_offset)


def _xml(fields: Mapping[str, Any]) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(_element("info", fields), encoding="unicode").encode()


def _element(tag: str, content: Any) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    if not isinstance(content, Mapping):
        element.text = _NOT_IN_XML.sub("\ufffd", str(content))
        return element
    for key, value in content.items():
        element.extend(
            _element(key, each) for each in (value if isinstance(value, list) else [value]) if each is not None
        )
    return element
