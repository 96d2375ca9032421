"""Chooses the decoder for a profile."""

from acquisition.serial_link.frames import FrameDecoder
from acquisition.serial_link.lines import LineDecoder
from acquisition.serial_link.schema import Profile

Decoder = FrameDecoder | LineDecoder


def decoder_for(profile: Profile) -> Decoder:
    return FrameDecoder(profile.frame, profile.channels) if profile.frame else LineDecoder(len(profile.channels))
