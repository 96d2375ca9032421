"""A long run's old rows leave memory, and not one of them changes."""

import errno
import os
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from acquisition import operating_system
from acquisition.replay import ReplaySource
from acquisition.simulator import Faint, Scenario, simulate
from streaming import spill as spilling
from streaming.choices import Choices
from streaming.live import monitor as live
from streaming.offline import trace_recording
from streaming.spill import Spill
from streaming.table import REVISABLE_ROWS, Table

pytestmark = pytest.mark.skipif(not operating_system.MOUNTS.exists(), reason="only Linux spills")

ROWS = 500_000


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(spilling, "spill_folder", lambda: tmp_path)
    return tmp_path


def resident_share(table):
    found = re.search(
        rf"^{table.buffer.ctypes.data:x}-.*?^Rss: +(\d+)", Path("/proc/self/smaps").read_text(), re.S | re.M
    )
    return 1024 * int(found[1]) / table.rows.nbytes


def filled():
    spill = Spill()
    with spill.taking_new_tables():
        table = Table()
    views = []
    for first in range(0, ROWS, 5000):
        table.append(np.arange(first, first + 5000.0) * -1)
        table.reserve(0)
        spill.move_out()
        table.rows[-REVISABLE_ROWS:] *= -1  # as a stage revises its draft
        views.append(table.rows)
    spill.move_out()
    expected = np.arange(ROWS) * np.where(np.arange(ROWS) % 5000 < 5000 - REVISABLE_ROWS, -1, 1)
    return table, views, expected


def test_old_rows_leave_memory_and_every_view_stays_right(folder):
    table, views, expected = filled()
    assert resident_share(table) < 0.02 and not list(folder.iterdir())
    assert all(np.array_equal(view, expected[: len(view)]) for view in views)


def test_a_disk_that_fills_up_costs_only_memory(monkeypatch):
    write = os.write

    def write_until_full(descriptor, content):
        if (room := 1_000_003 - os.lseek(descriptor, 0, os.SEEK_CUR)) <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, content[: min(room, 10_001)])

    monkeypatch.setattr(spilling, "os", type("os", (), {**vars(os), "write": write_until_full}))
    table, views, expected = filled()
    assert resident_share(table) == pytest.approx(0.75, abs=0.02)
    assert all(np.array_equal(view, expected[: len(view)]) for view in views)


def test_without_a_folder_the_rows_stay_in_memory(folder):
    folder.rmdir()
    table, _, expected = filled()
    assert np.array_equal(table.rows, expected)


def test_a_run_that_spills_ends_with_the_traces_of_the_file(monkeypatch):
    recording = simulate(Scenario(7200, rate_hz=125, pulse="pressure", faints=(Faint(2000), Faint(5000)))).recording
    choices, dropped = Choices(settings={"surrogates": 0}), []
    monitor = live.Monitor(ReplaySource(recording, np.inf), choices.plan_for(recording), watched=False)
    feed = monitor._analysis.feed

    def feed_and_spill(block):
        feed(block)
        if block.times_s[0] // 200 != block.times_s[-1] // 200 or block.times_s[0] % 200 == 0:
            monitor._spill.move_out()

    monkeypatch.setattr(monitor._analysis, "feed", feed_and_spill)
    drop = operating_system.drop_pages
    monkeypatch.setattr(spilling, "drop_pages", lambda mapping, size: (dropped.append(size), drop(mapping, size)))
    monitor.start()
    assert monitor.wait(200)
    ours, theirs = monitor.result().traces, trace_recording(recording)
    assert max(dropped) > 0.9 * ours.z_rr.nbytes and len(ours.strips) == 6
    for name in (field.name for field in fields(ours)):
        np.testing.assert_equal(getattr(ours, name), getattr(theirs, name), name)
