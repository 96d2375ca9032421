"""Each system's branch, by imitation: none of this has run on Windows or macOS themselves."""

import errno
import io
import os
import re
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import serial

from acquisition import operating_system
from acquisition.errors import InputError
from acquisition.files.xdf.append_file import AppendFile, replace_end
from acquisition.serial_link import ports
from cardiosync.output import print_result
from cardiosync.spelling import spell_out_missing_signs
from dashboard import server
from tools.shared import ROOT

PRODUCT = [
    path for name in ("acquisition", "streaming", "dashboard", "cardiosync") for path in (ROOT / name).rglob("*.py")
]


@pytest.fixture
def run_on(monkeypatch):
    def imitate(platform, **modules):
        for name, module in {"sys": SimpleNamespace(platform=platform), **modules}.items():
            monkeypatch.setattr(operating_system, name, module, raising=False)

    return imitate


def test_no_other_module_asks_which_system_it_runs_on():
    asks = re.compile(
        r"sys\.platform|os\.name\b|platform\.(system|machine)|hasattr\((os|signal|time)\b|os\.fsync|shlex\.quote"
    )
    assert [path.name for path in PRODUCT if asks.search(path.read_text("utf-8"))] == ["operating_system.py"]


@pytest.mark.parametrize(("platform", "clock"), [("linux", "boot"), ("darwin", "raw"), ("win32", "counter")])
def test_the_clock_is_one_that_runs_on_in_sleep(run_on, platform, clock):
    time = SimpleNamespace(
        CLOCK_BOOTTIME="boot", CLOCK_MONOTONIC_RAW="raw", clock_gettime=str, perf_counter=lambda: "counter"
    )
    run_on(platform, time=time)
    assert operating_system.host_time_s() == clock


@pytest.fixture
def mac_drive(run_on, monkeypatch):
    drive = Mock(F_FULLFSYNC=51)
    run_on("darwin", fcntl=drive)
    monkeypatch.setattr(os, "fsync", drive.fsync)
    return drive


def test_a_mac_empties_the_drives_cache_at_each_sync_of_a_recording(mac_drive, tmp_path):
    file = AppendFile(tmp_path / "a.xdf")
    mac_drive.reset_mock()
    file.sync()
    file.close()
    replace_end(file.path, 0, b"", b"end")
    assert [call.args[1] for call in mac_drive.fcntl.call_args_list] == [51, 51]
    mac_drive.fsync.assert_not_called()


@pytest.mark.parametrize("code", [errno.ENOTSUP, errno.ENOTTY, errno.EINVAL])
def test_a_macs_network_share_gets_the_plain_sync(mac_drive, code):
    mac_drive.fcntl.side_effect = OSError(code, "refused")
    operating_system.sync_file(7)
    mac_drive.fsync.assert_called_once_with(7)


def test_a_macs_failing_drive_is_not_hidden_by_the_plain_sync(mac_drive):
    mac_drive.fcntl.side_effect = OSError(errno.EIO, "failing")
    with pytest.raises(OSError, match="failing"):
        operating_system.sync_file(7)


def test_a_recording_starts_where_a_folder_cannot_be_opened(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "open", Mock(side_effect=PermissionError))
    AppendFile(tmp_path / "a.xdf").close()
    assert (tmp_path / "a.xdf").exists()


@pytest.mark.parametrize("name", ["COM12", "com12", "\\\\.\\COM12"])
def test_windows_knows_a_port_again_without_opening_it(run_on, monkeypatch, name):
    path = Mock()
    run_on("win32", os=SimpleNamespace(path=path))
    listed = SimpleNamespace(device="COM12", vid=1, pid=2, serial_number="A", location="1-1")
    monkeypatch.setattr(ports, "comports", lambda: [listed])
    finder = ports.PortFinder(name)
    assert finder.is_usb and finder.can_return
    assert path.mock_calls == []


@pytest.mark.parametrize(
    ("platform", "calls"), [("win32", ["set_buffer_size"]), ("linux", ["set_low_latency_mode"]), ("darwin", [])]
)
def test_a_port_is_asked_only_for_what_its_system_has(run_on, monkeypatch, platform, calls):
    run_on(platform)
    monkeypatch.setattr(serial, "Serial", Mock())
    assert [call[0] for call in ports.open_port("port", 9600).mock_calls] == calls


@pytest.mark.parametrize(
    ("platform", "error", "words"),
    [
        ("win32", ["could not open port 'COM4': PermissionError(13, 'Zugriff verweigert', None, 5)"], "is busy"),
        ("win32", ["could not open port 'COM4': FileNotFoundError(2, 'Nicht gefunden', None, 2)"], "does not exist"),
        ("darwin", [errno.EBUSY, "Resource busy"], "is busy"),
        ("darwin", [errno.EACCES, "Permission denied"], "administrator"),
        ("linux", [errno.EACCES, "Permission denied"], "usermod -aG dialout"),
    ],
)
def test_a_port_that_cannot_be_opened_gets_its_systems_advice(run_on, monkeypatch, platform, error, words):
    run_on(platform)
    monkeypatch.setattr(serial, "Serial", Mock(side_effect=serial.SerialException(*error)))
    with pytest.raises(InputError, match=words):
        ports.open_port("absent", 9600)


@pytest.mark.parametrize(
    ("platform", "machine", "is_carried"),
    [
        *(("linux", "x86_64", True), ("win32", "AMD64", True), ("darwin", "arm64", True)),
        *(("linux", "aarch64", False), ("linux", "armv7l", False), ("win32", "ARM64", False)),
    ],
)
def test_reinstalling_pylsl_is_advised_only_where_it_brings_liblsl(run_on, monkeypatch, platform, machine, is_carried):
    run_on(platform)
    monkeypatch.setattr(operating_system, "platform", SimpleNamespace(machine=lambda: machine))
    remedy = operating_system.liblsl_remedy()
    assert ("reinstall" in remedy, "build liblsl" in remedy) == (is_carried, not is_carried)
    assert "PYLSL_LIB" in remedy


@pytest.mark.parametrize(
    ("platform", "argument", "quoted"),
    [
        ("win32", "serial:COM4", "serial:COM4"),
        ("win32", "lsl:Bed 2", '"lsl:Bed 2"'),
        ("win32", "lsl:ECG,PPG", '"lsl:ECG,PPG"'),
        ("win32", "lsl:A&B", '"lsl:A&B"'),
        ("win32", 'lsl:5" cuff', '"lsl:5"" cuff"'),
        ("darwin", "lsl:Bed 2", "'lsl:Bed 2'"),
    ],
)
def test_a_printed_command_is_quoted_for_the_systems_shell(run_on, platform, argument, quoted):
    run_on(platform)
    assert operating_system.shell_quoted(argument) == quoted


def test_ports_that_windows_reserves_are_passed_over_or_named(monkeypatch):
    def bind(address, **_):
        if address[1] < 5050:
            raise PermissionError(errno.EACCES, "forbidden by its access permissions")
        return address

    monkeypatch.setattr(socket, "create_server", bind)
    assert server._listen("127.0.0.1", None) == ("127.0.0.1", 5050)
    for port, words in ((5010, "reserved by the system"), (80, "needs privileges")):
        with pytest.raises(InputError, match=words):
            server._listen("127.0.0.1", port)


def test_a_closed_pipe_is_no_failure_on_windows_either(run_on, monkeypatch, tmp_path):
    with (tmp_path / "out").open("wb") as file:
        monkeypatch.setattr(
            sys, "stdout", Mock(fileno=file.fileno, flush=Mock(side_effect=OSError(errno.EINVAL, "Invalid")))
        )
        run_on("win32")
        print_result("S")
        run_on("linux")
        with pytest.raises(OSError, match="Invalid"):
            print_result("S")


@pytest.mark.parametrize(
    ("platform", "hang_up", "last"),
    [("win32", None, ["BREAK"]), ("linux", signal.SIG_DFL, ["HUP"]), ("linux", signal.SIG_IGN, [])],
)
def test_each_systems_stop_signals_are_caught_but_nohup_holds(run_on, platform, hang_up, last):
    names = {f"SIG{name}": name for name in ("INT", "TERM", "BREAK" if platform == "win32" else "HUP")}
    run_on(platform, signal=SimpleNamespace(**names, SIG_IGN=signal.SIG_IGN, getsignal=lambda _: hang_up))
    assert operating_system.stop_signals() == ["INT", "TERM", *last]


@pytest.mark.parametrize(
    ("encoding", "text", "read"),
    [
        ("cp1252", "ΔS −19 ± 2, φ, Tilt (S↓), Jörg", "delta S -19 ± 2, phi, Tilt (S down), Jörg"),
        ("ascii", "LF 12 ms², 70°", "LF 12 ms^2, 70 deg"),
        ("cp1252", "Ян", "\\u042f\\u043d"),
        ("utf-8", "ΔS Ян \udce9", "ΔS Ян \\udce9"),  # the last from a file name that is not UTF-8
    ],
)
def test_what_an_encoding_lacks_is_spelled_out(encoding, text, read):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    spell_out_missing_signs(stream)
    stream.write(text)
    assert stream.buffer.getvalue().decode(encoding) == read


def test_the_demo_needs_nothing_of_posix_and_reads_well_in_a_windows_pipe(tmp_path):
    imitation = [] if sys.platform == "win32" else ["tools.like_windows"]
    arguments = ["demo", "--headless", "--duration", "900", "--record", tmp_path / "demo.xdf"]
    process = subprocess.run(
        [sys.executable, "-m", *imitation, "cardiosync", *arguments],
        cwd=ROOT,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="cp1252",
    )
    assert process.returncode == 0, process.stderr
    assert "delta S" in process.stdout
    assert not re.search(r"\?|\\u", process.stdout)
    assert [path.name for path in tmp_path.glob("*.log") if "win32" in path.read_text("utf-8")]


@pytest.mark.parametrize(
    ("platform", "kind", "spills"),
    [("linux", "ext4", True), ("linux", "tmpfs", False), ("darwin", "apfs", False), ("win32", "ntfs", False)],
)
def test_rows_are_spilled_only_to_a_real_disk_under_linux(run_on, tmp_path, platform, kind, spills):
    folder, mounts = tmp_path.resolve() / "var" / "tmp", tmp_path / "mounts"
    mounts.write_text(f"a {folder.anchor} ext4 rw 0 0\nb {folder.parent} {kind} rw 0 0\nc {folder}2 ext4 rw 0 0\n")
    run_on(platform, LARGE_TEMPORARY_FILES=folder, MOUNTS=mounts)
    assert operating_system.spill_folder() == (folder if spills else None)
