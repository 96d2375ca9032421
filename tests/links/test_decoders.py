"""Decoders read the documented byte examples, and survive any bytes."""

import binascii
import zlib
from functools import reduce
from operator import xor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.emulators.encoding import encode
from acquisition.serial_link.checksum import checksum_rule, compute_checksum
from acquisition.serial_link.decoding import decoder_for
from acquisition.serial_link.frames import FrameDecoder
from acquisition.serial_link.lines import LONGEST_LINE, LineDecoder
from acquisition.serial_link.schema import Checksum, Frame, Input
from tests.links.rigs import LAYOUTS, PROFILES, random_counts
from tests.support import CUTS, cut


def decode(name, data, pieces=(slice(None),)):
    """The values, and the number of each counted from the first."""
    decoder = decoder_for(PROFILES[name])
    found = [decoder.feed(data[piece]) for piece in pieces if data[piece]] + [decoder.feed(b"")]
    found = [each for each in found if len(each.steps)] or found
    return np.concatenate([each.values for each in found]), np.concatenate([each.steps for each in found]).cumsum() - 1


def frames_of(name, length=60, seed=0):
    counts = random_counts(PROFILES[name], length, seed)
    return encode(PROFILES[name], counts), counts


@pytest.mark.parametrize(
    ("name", "example", "counter_at", "expected"),
    [
        ("chords-uno-r4", "C7 7C 00" + " 20 00" * 6 + " 01", 2, [8192] * 6),
        ("olimex", "A5 5A 02 00" + " 02 00" * 6 + " 01", 3, [512] * 6),
        (
            "cyton",
            "A0 07 0003E8 FFFC18" + " 000000" * 6 + " 03FF 0001 0200 C1",
            1,
            [1000, -1000, *[0] * 6, 1023, 1, 512],
        ),
        (
            "healthypi-5",
            "0A FA 16 00 02 18 FC FF FF D0 07 00 00 00 A0 86 01 00 C0 D4 01 00 42 0E 62 48 0F 00 0B",
            None,
            [-1000, 2000, 100_000, 120_000],
        ),
        (
            "healthypi-v4",
            "0A FA 14 00 02 18FC D007 C0D40100 A0860100 420E 0F 62 48 50 78 00 00 0B",
            None,
            [-1000, 2000, 120_000, 100_000],
        ),
    ],
)
def test_documented_frames(name, example, counter_at, expected):
    frames = [bytearray.fromhex(example) for _ in range(4)]
    for number, frame in enumerate(frames if counter_at else []):
        frame[counter_at] += number
    values, numbers = decode(name, b"".join(frames))
    assert values.tolist() == [expected] * 4
    assert numbers.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("inputs", "example"),
    list(
        enumerate(
            [
                "00 88 50",
                "2C 01 88 5A",
                "C0 FF 2C 01 88 5D",
                "10 C0 FF 2C 01 88 56",
                "C01FC0FF2C01885B",
                "D51FC0FF2C018859",
            ],
            start=1,
        )
    ),
)
def test_documented_bitalino_frames(inputs, example):
    """With fewer inputs, a frame is the tail of the profile's."""
    profile, first = PROFILES["bitalino"], bytes.fromhex(example)

    def moved(place):
        return place.model_copy(update={"at": place.at - 8 + len(first)})

    layout = {"size": len(first), "counter": moved(profile.frame.counter), "checksum": moved(profile.frame.checksum)}
    decoder = FrameDecoder(profile.frame.model_copy(update=layout), [moved(each) for each in profile.channels[:inputs]])
    # A CRC is linear: raising the sequence number 5 by a XOR with d changes it by d * x^4 mod (x^4 + x + 1).
    changes = [(5 ^ number, 0) for number in range(5, 8)] + [(5 ^ number, 0x13) for number in range(8, 12)]
    data = b"".join(first[:-1] + bytes([first[-1] ^ (d << 4) ^ (d << 1 ^ d ^ carry)]) for d, carry in changes)
    assert decoder.feed(data).values.tolist() == [[512, 300, 1023, 1, 63, 21][:inputs]] * len(changes)


@given(st.binary(min_size=1, max_size=40))
def test_checksums_agree_with_the_standard_library(data):
    def ours(**keys):
        return compute_checksum(np.array(bytearray(data)), 0, checksum_rule(Checksum(at=len(data), **keys)))

    ones = 2**32 - 1
    assert ours(kind="crc", size=2, polynomial=0x1021, initial=0xFFFF) == binascii.crc_hqx(data, 0xFFFF)
    assert ours(kind="crc", size=4, polynomial=0x04C11DB7, initial=ones, final_xor=ones, reflected=True) == zlib.crc32(
        data
    )
    assert ours(kind="sum") == sum(data) % 256
    assert ours(kind="xor") == reduce(xor, data)


@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_round_trips_from_mid_frame(name):
    frames, counts = frames_of(name, 300)
    values, numbers = decode(name, b"".join(frames)[2:])
    assert np.array_equal(values, counts[1:])
    assert np.array_equal(numbers, np.arange(299))


@pytest.mark.parametrize("how", CUTS)
@pytest.mark.parametrize("name", [*LAYOUTS, "text"])
def test_cuts_change_nothing_even_round_damage(name, how):
    frames, _ = frames_of(name, 120)
    frames[20], frames[40], frames[60] = frames[20][:5], b"", b"\xa0\xc7\x7c junk" + frames[60]
    data = b"".join(frames)
    for ours, whole in zip(decode(name, data, cut(len(data), how)), decode(name, data), strict=True):
        assert np.array_equal(ours, whole)


@pytest.mark.parametrize("name", LAYOUTS)
def test_no_flipped_bit_shifts_time_or_costs_more_than_its_frame(name):
    frames, counts = frames_of(name, 30)
    size = len(frames[0])
    for bit in range(8 * size):
        flipped = (int.from_bytes(frames[15]) ^ 1 << bit).to_bytes(size)
        values, numbers = decode(name, b"".join([*frames[:15], flipped, *frames[16:]]))
        others = numbers != 15
        assert np.array_equal(values[others], np.delete(counts, 15, axis=0)), bit
        assert np.array_equal(numbers[others], np.delete(np.arange(30), 15)), bit
        if PROFILES[name].frame.checksum:
            assert others.all()


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_torn_frame_is_one_lost_sample_and_never_a_wrong_one(name):
    for seed in range(8):
        frames, counts = frames_of(name, 30, seed)
        for kept in range(5, len(frames[0])):
            values, numbers = decode(name, b"".join([*frames[:15], frames[15][:kept], *frames[16:]]))
            assert numbers[-1] == 29
            assert len(numbers) == 29
            assert np.array_equal(values, counts[numbers])


def test_a_torn_frame_that_ends_like_a_whole_one_is_refused():
    counts = np.full((9, 6), 0x0101)  # every data byte looks like the closing byte
    frames = encode(PROFILES["chords-giga-r1"], counts)
    values, numbers = decode("chords-giga-r1", b"".join([*frames[:4], frames[4][:11], *frames[5:]]))
    assert numbers.tolist() == [0, 1, 2, 3, 5, 6, 7, 8]
    assert (values == 0x0101).all()


@pytest.mark.parametrize("name", LAYOUTS)
def test_junk_between_frames_costs_nothing(name):
    frames, counts = frames_of(name)
    values, numbers = decode(name, b"".join([*frames[:30], np.random.default_rng(1).bytes(101), *frames[30:]]))
    assert np.array_equal(values, counts)
    assert numbers[-1] == 59


def test_scattered_losses_and_a_repeated_frame():
    frames, counts = frames_of("cyton")
    kept = [0, 1, 2, 3, 5, 7, 10, 11, 13, 14, 15]
    values, numbers = decode("cyton", b"".join(frames[number] for number in [*kept, 15, 16, 17]))
    assert numbers.tolist() == [*kept, 16, 17]
    assert np.array_equal(values, counts[numbers])


def test_healthypi_frames_of_other_types_are_no_loss():
    frames, counts = frames_of("healthypi-5")
    batched = bytes.fromhex("0A FA 32 00 03") + bytes(50) + b"\x00\x0b"
    values, numbers = decode("healthypi-5", b"".join([*frames[:30], batched, *frames[30:]]))
    assert np.array_equal(values, counts)
    assert numbers[-1] == 59


def test_silence_on_the_line_is_no_bitalino_signal():
    """An all-zero frame always passes the CRC."""
    assert len(decode("bitalino", bytes(8000))[0]) == 0


def test_a_frame_with_only_a_start_byte():
    frame = Frame.model_validate({"size": 3, "constants": [{"at": 0, "hex": "FF"}]})
    decoder = FrameDecoder(frame, [Input(label="x", at=1, size=2, bits=10)])
    assert decoder.feed(b"\xff" + b"\xff\x01\xff" * 9).values.ravel().tolist() == [511] * 9


@pytest.mark.parametrize("name", [*LAYOUTS, "text"])
@given(data=st.data())
def test_any_bytes_cut_anyhow_leave_it_able_to_lock_on(name, data):
    frames, counts = frames_of(name, 40)
    scraps = st.builds(lambda frame, end: frame[:end], st.sampled_from(frames), st.integers(0, 40))
    decoder = decoder_for(PROFILES[name])
    for piece in data.draw(st.lists(st.binary(max_size=700) | scraps | st.just(bytes(3000)), max_size=12)):
        assert (decoder.feed(piece).steps > 0).all()
        assert decoder.pending_bytes <= LONGEST_LINE + 1
    tail = np.concatenate([decoder.feed(b"".join(frames)).values, decoder.feed(b"").values])
    assert np.array_equal(tail[-25:], counts[-25:])


@pytest.mark.parametrize(
    "line", [b"512,-3.5\r\n", b"512 -3.5\n", b"512\t-35e-1\r\n", b"512; -3.50;\r\n", b"ecg:512,A1:-3.5\r\n"]
)
def test_text_styles(line):
    decoder = LineDecoder(6)
    assert decoder.feed(b"Sensor 2 ready\r\n" + line * 6).values.tolist() == [[512, -3.5]] * 6
    assert decoder.channel_count == 2


def test_damaged_lines_count_as_lost_and_messages_do_not():
    samples = LineDecoder(2).feed(b"1,2\n" * 5 + b"1,\xb2 3\n3,4\nleads off\n5,ovf\n")
    assert samples.steps[5:].tolist() == [2, 1]
    assert np.array_equal(samples.values[5:], [[3, 4], [5, np.nan]], equal_nan=True)
