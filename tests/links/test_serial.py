"""The serial source against emulators on real pseudo-terminals."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from acquisition.emulators.terminal import Terminal
from acquisition.errors import InputError
from acquisition.serial_link import ports, source
from acquisition.serial_link.profile import load_profile
from acquisition.serial_link.source import SerialSource
from tests.links.rigs import PROFILES, Collector, emulated, gaps
from tests.support import needs_posix, wait_until

pytestmark = needs_posix

SAMPLE = Path(__file__).parents[1] / "samples" / "profile-v1.toml"
ONE_OF_EACH_KIND = [name for name in PROFILES if not name.startswith("chords")] + ["chords-giga-r1", "chords-mega"]


def play_through(profile, seconds, *faults, speed=1.0):
    profile = load_profile(profile)
    with (
        emulated(profile, seconds, *faults, speed=speed) as (emulator, counts),
        Collector(SerialSource(emulator.port, profile, patience_s=60)) as got,
    ):
        wait_until(lambda: not emulator.is_running)
    return got, counts


@pytest.mark.parametrize("name", [*ONE_OF_EACH_KIND, str(SAMPLE)], ids=lambda name: Path(name).stem)
def test_every_sample_arrives_from_first_to_last(name):
    got, counts = play_through(name, 20, speed=np.inf)
    assert np.array_equal(got.values(), counts)
    assert np.array_equal(got.times_s(), np.arange(len(counts)) / got.source.streams[0].rate_hz)


@pytest.mark.parametrize("name", ["healthypi-v4", "cyton", "text"])
def test_a_sender_that_outruns_the_clock_is_named(name):
    """Endless, since a short signal may come whole in one read, which shows no pace."""
    with (
        emulated(name, 20, speed=30, endless=True) as (emulator, _),
        Collector(SerialSource(emulator.port, PROFILES[name], patience_s=60)) as got,
    ):
        assert "faster than real time" in wait_until(lambda: got.source.warnings)[0]


def test_nothing_is_lost_while_nobody_reads():
    with emulated("olimex", 60, speed=np.inf) as (emulator, counts):
        opened = SerialSource(emulator.port, PROFILES["olimex"])
        wait_until(lambda: not emulator.is_running)
    with Collector(opened) as got:
        pass
    assert np.array_equal(got.values(), counts)


def test_bytes_read_just_before_the_port_vanishes_are_kept(monkeypatch):
    device, client = os.openpty()
    with ports.open_port(os.ttyname(client), 115200) as port:
        os.close(client)
        os.write(device, b"last frames")
        wait_until(lambda: port.in_waiting == len(b"last frames"))
        read = port.read

        def read_then_unplug(size):
            monkeypatch.undo()
            data = read(size)
            os.close(device)
            return data

        monkeypatch.setattr(port, "read", read_then_unplug)
        assert ports.read_waiting(port) == b"last frames"
        with pytest.raises(ports.LINK_ERRORS):
            ports.read_waiting(port)


def test_an_emulator_does_not_hang_up_between_two_refills_of_the_clients_buffer():
    def read_all(client, sizes):
        with contextlib.suppress(OSError):
            while data := os.read(client, 65536):
                sizes.append(len(data))
        os.close(client)

    for _ in range(300):
        terminal, sizes, sent = Terminal(None), [], 0
        reader = threading.Thread(target=read_all, args=(os.open(terminal.path, os.O_RDONLY | os.O_NOCTTY), sizes))
        while taken := terminal.write(bytes(4096)):
            sent += taken
        reader.start()
        while not terminal.is_drained:
            pass
        terminal.close()
        reader.join()
        assert sum(sizes) == sent


def test_lost_frames_are_counted_by_counter_and_clock():
    got, counts = play_through("chords-uno-r4", 5, "drop=1@0.1", "drop=10@0.2", "drop=256@0.9", "drop=300@2.5")
    assert [length for _, length in gaps(got.values())] == [1, 10, 256, 300]
    assert len(got.values()) == len(counts)
    assert np.array_equal(got.values()[-200:], counts[-200:])


def test_bursts_junk_a_flipped_bit_and_a_start_in_mid_frame():
    got, counts = play_through("example-adc", 2, "bursts=0.5", "mid-frame", "junk=77@1", "flip@1.2")
    expected = counts[1:].astype(float)
    expected[299] = np.nan
    assert np.array_equal(got.values(), expected, equal_nan=True)
    assert np.array_equal(got.times_s(), np.arange(499) / 250)
    assert got.source.warnings == ()


def test_an_old_chords_board_that_resets_on_open():
    got, counts = play_through("chords-uno-r3", 10, "reset=3", "old-firmware", speed=np.inf)
    assert np.array_equal(got.values(), counts)


@pytest.mark.parametrize("name", ["chords-uno-r4", "cyton", "bitalino"])
def test_a_board_that_is_already_streaming_is_started_afresh_and_stopped_at_the_end(name):
    profile = PROFILES[name]
    with emulated(name, 5, "streaming", speed=10, endless=True) as (emulator, counts):
        with Collector(SerialSource(emulator.port, profile, patience_s=60)) as got:
            wait_until(lambda: got.count() > 100)
        wait_until(lambda: emulator.received.endswith(profile.stop[-1].message))
    first = np.flatnonzero((counts == got.values()[0]).all(axis=1))[0]
    assert np.array_equal(got.values(), counts[(first + np.arange(got.count())) % len(counts)])


def test_a_pulled_cable_leaves_a_gap_in_the_same_stream(monkeypatch):
    attempts_s = []
    monkeypatch.setattr(
        source, "open_port", lambda *each: attempts_s.append(time.monotonic()) or ports.open_port(*each)
    )
    with (
        emulated("chords-uno-r4-250", 120, "unplug=1.2@1") as (emulator, counts),
        Collector(SerialSource(emulator.port, PROFILES["chords-uno-r4-250"], patience_s=60)) as got,
    ):
        got.wait_for_trouble("disconnected")
        wait_until(lambda: got.source.trouble is None and gaps(got.values()))
    values = got.values()
    [(start, length)] = gaps(values)
    assert start == 250
    assert np.array_equal(values[:start], counts[:start])
    resumed = np.flatnonzero((counts == values[start + length]).all(axis=1))[0]
    assert abs(start + length - resumed) <= 12
    assert np.array_equal(values[start + length :], counts[resumed:][: len(values) - start - length])
    assert emulator.received.count(b"START") >= 2
    [notice] = got.markers
    assert (notice.kind, "connected or started again" in notice.text) == ("notice", True)
    assert notice.time_s >= got.times_s()[start + length]
    assert np.diff(attempts_s).min() > 0.9 * source.RETRY_S


def test_a_closed_pseudo_terminal_is_never_opened_again():
    """Its number passes to the next terminal that is opened, which would be sent start commands."""
    with emulated("olimex", 1) as (emulator, _):
        assert ports.PortFinder(emulator.port).find() is None


def test_a_device_that_halts_is_reported_and_started_again(monkeypatch):
    monkeypatch.setattr(source, "RESTART_AFTER_S", source.SILENCE_S)
    with (
        emulated("chords-uno-r4", 60, speed=20, endless=True) as (emulator, _),
        Collector(SerialSource(emulator.port, PROFILES["chords-uno-r4"], patience_s=60)) as got,
    ):
        stray = os.open(emulator.port, os.O_WRONLY | os.O_NOCTTY)
        os.write(stray, b"\n")  # any byte halts a Chords board
        os.close(stray)
        got.wait_for_trouble("No data")
        wait_until(lambda: got.source.trouble is None and gaps(got.values()))


def test_a_sketch_built_for_250_hz_is_recognised_under_the_stock_profile():
    with (
        emulated("chords-uno-r4-250", 60) as (emulator, _),
        Collector(SerialSource(emulator.port, PROFILES["chords-uno-r4"], patience_s=60)) as got,
    ):
        wait_until(got.count)
    assert got.source.streams[0].rate_hz == 250
    assert np.array_equal(got.times_s(), np.arange(got.count()) / 250)
    assert "250.0 Hz" in got.source.warnings[0]


def refusal(port, name, patience_s=0.3):
    with pytest.raises(InputError) as error:
        SerialSource(str(port), PROFILES[name], patience_s=patience_s)
    assert "\n" not in str(error.value)
    return str(error.value)


def test_a_missing_port_and_a_file_that_is_none(tmp_path):
    assert "does not exist" in refusal(tmp_path / "ttyACM9", "olimex")
    (tmp_path / "notes").write_text("mine")
    assert "cannot be opened as a serial port" in refusal(tmp_path / "notes", "cyton")
    assert (tmp_path / "notes").read_text() == "mine"


def test_a_second_monitor_is_told_that_the_port_is_busy_and_the_first_loses_nothing():
    with (
        emulated("chords-uno-r4", 20, speed=50, endless=True) as (emulator, counts),
        Collector(SerialSource(emulator.port, PROFILES["chords-uno-r4"], patience_s=60)) as got,
    ):
        assert "in use by another program" in refusal(emulator.port, "chords-uno-r4")
        seen = got.count()
        wait_until(lambda: got.count() > seen + 5000)
    assert np.array_equal(got.values(), counts[np.arange(got.count()) % len(counts)])


def test_a_forbidden_port_names_the_group():
    # Root may open anything, so the child becomes an ordinary user once it has loaded its modules.
    script = (
        "import grp, os, sys\nfrom acquisition.serial_link.ports import open_port\n"
        "if os.geteuid() == 0: os.setuid(65534)\n"
        "try: open_port(sys.argv[1], 9600)\nexcept ValueError as error: print(error)"
    )
    with emulated("olimex", 1) as (emulator, _):
        Path(emulator.port).chmod(0)
        said = subprocess.run([sys.executable, "-c", script, emulator.port], capture_output=True, text=True, check=True)
    assert all(words in said.stdout for words in ("No permission", "dialout", "log in again"))


def test_a_wrong_baud_rate_is_named():
    with emulated("olimex", 5, "baud=115200", speed=4, endless=True) as (emulator, _):
        assert "sends at 115200 baud, not 57600" in refusal(emulator.port, "olimex", patience_s=1)


def test_an_older_sketch_is_found_at_its_own_baud_rate():
    got, counts = play_through("chords-uno-r4", 10, "baud=115200", speed=np.inf)
    assert np.array_equal(got.values(), counts)


@pytest.mark.parametrize(
    ("device", "named", "advice"),
    [("chords-giga-r1", "chords-uno-r4", "chords-giga-r1"), ("healthypi-5", "healthypi-v4", "healthypi-5")],
)
def test_a_wrong_profile_is_answered_with_the_right_one(device, named, advice):
    with emulated(device, 5, endless=True) as (emulator, _):
        assert refusal(emulator.port, named, patience_s=60).endswith(f"use --profile {advice}.")


def test_another_device_that_is_talking_is_sent_nothing(monkeypatch):
    """WHORU would make a Cyton write to its SD card."""
    monkeypatch.setattr("acquisition.serial_link.handshake.LISTEN_S", 1.5)  # time for a busy emulator to speak
    with emulated("cyton", 5, "streaming", endless=True) as (emulator, _):
        assert "--profile cyton" in refusal(emulator.port, "chords-uno-r4")
    assert emulator.received == b""


@pytest.mark.parametrize(
    ("answer", "words"),
    [(b"", "silent"), (b"Failure: Communications timeout - Device failed to poll Host$$$", "failed to poll Host")],
)
def test_a_device_that_is_switched_off(answer, words):
    dongle, port = os.openpty()

    def reply():
        while b"v" not in os.read(dongle, 10):
            pass
        os.write(dongle, answer)

    threading.Thread(target=reply, daemon=True).start()
    start = [command.model_copy(update={"wait_s": 0.8 * bool(command.expect)}) for command in PROFILES["cyton"].start]
    with pytest.raises(InputError, match=words):
        SerialSource(os.ttyname(port), PROFILES["cyton"].model_copy(update={"start": start}), patience_s=0.1)
    os.close(dongle)
    os.close(port)
