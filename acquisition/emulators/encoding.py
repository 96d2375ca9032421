"""Writes counts as the frames or lines that a profile describes."""

import numpy as np

from acquisition.serial_link.checksum import Bytes, Integers, checksum_rule, compute_checksum
from acquisition.serial_link.schema import Frame, Input, Place, Profile


def encode(profile: Profile, counts: Integers, first_number: int = 0) -> list[bytes]:
    """One frame for each row of counts."""
    frame = profile.frame
    if frame is None:
        return [",".join(map(str, row)).encode() + b"\r\n" for row in counts.tolist()]
    frames = np.tile(np.frombuffer(frame.template()[0], np.uint8), (len(counts), 1))
    for channel, column in zip(profile.channels, counts.T, strict=True):
        _put(frames, frame, channel, column)
    if frame.counter:
        _put(frames, frame, frame.counter, first_number + np.arange(len(counts)))
    if frame.checksum:
        rule, flat = checksum_rule(frame.checksum), frames.reshape(-1)
        sums = [compute_checksum(flat, start, rule) for start in range(0, len(flat), frame.size)]
        _put(frames, frame, frame.checksum, np.array(sums, np.int64))
    return [row.tobytes() for row in frames]


def _put(frames: Bytes, frame: Frame, place: Place, numbers: Integers) -> None:
    assert place.at is not None
    fills_its_bytes = isinstance(place, Input) and place.signed and place.shift is None
    words = numbers if fills_its_bytes else (numbers & (2**place.width - 1)) << (place.shift or 0)
    for rank in range(place.size):
        index = rank if frame.byte_order == "little" else place.size - 1 - rank
        frames[:, place.at + index] |= ((words >> (8 * rank)) & 0xFF).astype(np.uint8)
