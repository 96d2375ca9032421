"""Profiles load, mean what the devices' documents say, and fail with a line that helps."""

from pathlib import Path

import pytest

from acquisition.errors import InputError
from acquisition.serial_link.decoding import decoder_for
from acquisition.serial_link.profile import load_profile
from tests.links.rigs import BINARY, PROFILES

SAMPLE = Path(__file__).parents[1] / "samples" / "profile-v1.toml"
DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("name", "rate_hz", "inputs", "bits", "volts"),
    [
        ("chords-uno-r4", 500, 6, 14, 5),
        ("chords-uno-r4-250", 250, 6, 14, 5),
        ("chords-giga-r1", 500, 6, 16, 3.3),
        ("chords-giga-r1-250", 250, 6, 16, 3.3),
        ("chords-mega", 250, 16, 10, 5),
        ("chords-npg-lite", 500, 3, 12, 2.5),
    ],
)
def test_chords_boards(name, rate_hz, inputs, bits, volts):
    profile = PROFILES[name]
    channel = profile.channels[-1].channel()
    assert (profile.rate_hz, len(profile.channels), channel.bits) == (rate_hz, inputs, bits)
    assert channel.rails == pytest.approx((0, volts), rel=1e-3)


def test_scales_and_delays():
    cyton, bitalino = (PROFILES[name].channels[0].channel() for name in ("cyton", "bitalino"))
    assert cyton.scale == pytest.approx(0.02235174)
    assert cyton.rails == pytest.approx((-187_500, 187_500))
    assert bitalino.physical(768) == pytest.approx((768 / 1024 - 0.5) * 3)
    delays_s = {each.role: each.channel().delay_s for each in PROFILES["healthypi-v4"].channels if each.role}
    assert delays_s == {"ecg": 0.64, "resp": 0.64, "pulse": 0}


@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_has_an_ecg_and_a_pulse_and_is_documented(name):
    assert {"ecg", "pulse"} <= {channel.role for channel in PROFILES[name].channels}
    assert f"`{name}`" in (DOCS / "devices.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", BINARY)
def test_frames_fit_the_line(name):
    profile = PROFILES[name]
    assert 10 * profile.frame.size * profile.rate_hz < profile.baud[0]


def test_format_1_still_reads():
    profile = load_profile(SAMPLE)
    assert [command.message for command in profile.start] == [b"\x1b", b"id?\n", b"go\n"]
    finger = profile.channels[1].channel()
    assert (finger.unit, finger.rails, profile.turn) == ("V", (3 - 4095 / 2, 3), 16)
    frames = b"".join(_with_crc16_usb(bytes([0xFF, 0xFF, 0xFE, 0xAB, 0xC0 + number])) for number in range(3))
    assert decoder_for(profile).feed(frames).values.tolist() == [[-2, 0xABC]] * 3


def _with_crc16_usb(body):
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return b"\x5a\xe7" + body + (crc ^ 0xFFFF).to_bytes(2, "big")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rate_hz", "rate", "'rate' is not a known key"),
        ("rate_hz = 500", "rate_hz = -1", "rate_hz: input should be greater"),
        ("rate_hz = 500", "rate_hz = nan", "rate_hz"),
        ("rate_hz = 500", "rate_hz 500", "line 5"),
        ("format = 1", "format = 2", "newer cardiosync"),
        ('label = "Finger", ', "", "'channels[2].label' is missing"),
        ("at = 5", "at = 8", '"Finger" ends beyond'),
        ("at = 5", "at = 4", '"Finger" overlaps channel "Lead II"'),
        ("at = 5, ", "", '"Finger" needs "at"'),
        ("bits = 12", "bits = 13", "more bits than fit"),
        ('"pulse"', '"ecg"', 'two channels have the role "ecg"'),
        ("scale = -0.5", "scale = 0", "scale 0"),
        ('"5A E0"', '"5G"', "hexadecimal"),
        ('"FF F0"', '"FF"', "mask as long"),
        ("polynomial = 0x8005, ", "", "polynomial"),
        ('"SAMPLE-1"', '"("', "regular expression"),
        ('"example-adc"', '"mine.toml"', "extends itself"),
        ('"example-adc"', '"exmple-adc"', "did you mean example-adc"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, old, new, words):
    path = tmp_path / "mine.toml"
    path.write_text(SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(InputError) as error:
        load_profile(path)
    assert words in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_opens_as_windows_editors_save_it(tmp_path, encoding):
    (tmp_path / "mine.toml").write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    assert load_profile(tmp_path / "mine.toml") == load_profile(SAMPLE)
