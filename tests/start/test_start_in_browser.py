"""A day's work from the start page, as an operator does it."""

import numpy as np
import pytest
from playwright.sync_api import expect

from acquisition.files.opening import open_recording
from acquisition.serial_link.ports import open_port
from tests.browser import browser, open_page  # noqa: F401
from tests.dashboard.pages import field, live, wait_for_samples
from tests.start.bench import PROFILE, bench_in, emulator, usb_port
from tests.support import wait_until

# ruff: noqa: F811

MARKUP = "<img src=x onerror=alert(1)> ../Ä"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    with bench_in(tmp_path, monkeypatch, host="127.0.0.1") as bench:
        yield bench


def finish(page, subject):
    page.click("#finish")
    with page.expect_popup() as opened:
        page.click("#confirm [value=yes]")
    expect(opened.value.locator("body")).to_contain_text(subject)
    page.click("#next-subject")
    expect(page.locator("body")).to_have_attribute("data-stage", "idle")
    assert opened.value.is_closed()


def test_two_subjects_in_a_row_each_get_their_own_whole_recording(bench, open_page):
    page = open_page(bench.server.url)
    expect(page.locator("#serial-none")).to_contain_text("None found")
    with emulator(swapped=True) as device:
        bench.ports.append(usb_port(device.port))
        page.locator("#serial-list label", has_text="<b>Minima</b>").click()
        expect(page.locator("#profile")).to_have_value("chords-uno-r4")
        page.select_option("#profile", PROFILE)
        assert device.received == b""
        page.click("#connect")
        expect(page.locator("#inputs .input")).to_have_count(6)
        expect(page.locator("#checks .chip").first).to_contain_text("its input looks like a pulse")
        page.click("#take-advice")
        expect(page.locator("#checks [data-state=good]", has_text="beats found")).to_have_count(2)
        assert list(bench.root.iterdir()) == []

        page.click("#new-folder")
        page.fill("#folder-name", "study 2")
        page.click("#naming [value=make]")
        expect(page.locator("#folder")).to_have_value("study 2")
        page.fill("#subject", MARKUP)
        page.select_option("#protocol", "stand")
        page.fill("[data-limit=slow_rate_bpm]", "90")
        page.fill("[data-limit=sustained_s]", "2")
        page.check("#limits-once")
        page.click("#begin")
        expect(field(page, "#source", "subject")).to_have_text(MARKUP)
        expect(page.locator("#alert")).to_contain_text("rate")
        page.click("#symptom")
        page.click("#silence")
        wait_until(lambda: bench.station.monitor.snapshot().protocol.events)
        live(page.reload() and page)
        finish(page, MARKUP)
        open_port(device.port, 115200).close()  # it is free

        watcher = open_page(bench.server.view_only_url)
        expect(watcher.locator("#connect")).to_be_disabled()
        expect(page.locator("#subject")).to_have_value("")
        expect(page.locator("#protocol")).to_have_value("stand")
        expect(page.locator("[data-limit=slow_rate_bpm]")).to_have_value("")
        page.click("#connect")
        expect(page.locator("#inputs select").first).to_have_value("pulse")
        page.fill("#subject", "V08")
        page.click("#begin")
        expect(field(watcher, "#source", "subject")).to_have_text("V08")
        watcher.close()
        wait_for_samples(live(page), 20)
        expect(page.locator("#alert")).to_be_hidden()
        page.click("[data-tab=log]")
        assert "symptom" not in page.locator("main").text_content().lower()
        assert page.evaluate("localStorage.length + sessionStorage.length") == 0
        finish(page, "V08")
        assert device.received.count(b"START\n") == device.received.count(b"STOP\n") == 4

    expect(page.locator("#serial-list input")).to_be_checked()  # a port that the page never saw counts as typed
    bench.ports.clear()
    expect(page.locator("#serial-list")).to_contain_text("not plugged in")
    page.click("[data-tab=recordings]")
    expect(field(page, "#recordings", "subject")).to_have_text(["V08", MARKUP])
    expect(field(page, "#recordings", "words")).to_have_text(["✓ Complete"] * 2)
    with page.expect_popup() as opened:
        page.locator("#recordings .report").first.click()
    expect(opened.value.locator("body")).to_contain_text("V08")
    page.locator("#recordings .review").last.click()
    expect(field(page, "#source", "subject")).to_have_text(MARKUP)
    assert page.errors == []

    paths = sorted((bench.root / "study 2").glob("*.xdf"))
    first, second = map(open_recording, paths)
    assert [each.session["subject"] for each in (first, second)] == [MARKUP, "V08"]
    assert [each.session["settings"]["slow_rate_bpm"] for each in (first, second)] == [90, 40]
    assert {"event", "finding"} <= {marker.kind for marker in first.markers}
    assert not {"event", "finding"} & {marker.kind for marker in second.markers}
    for path, recording in zip(paths, (first, second), strict=True):
        values = np.concatenate([block.values for block in recording.blocks()])
        assert recording.warnings == () and recording.session["roles"] == {"ecg": [0, 1], "pulse": [0, 0]}
        # Every sample that the device sent, in order, with none left out.
        sent = device._inputs.wired[1]
        starts = np.flatnonzero(sent == values[0, 1])
        assert any(np.array_equal(sent.take(at + np.arange(len(values)), mode="wrap"), values[:, 1]) for at in starts)
        assert path.with_suffix(".html").is_file()
        log = path.with_suffix(".log").read_text("utf-8")
        assert log.endswith("Ended in good order.\n") and ("symptom" in log) == (recording is first)
