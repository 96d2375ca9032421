import threading
from concurrent.futures import wait
from dataclasses import replace
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from acquisition.files.opening import open_recording
from acquisition.simulator import Lock, PacedBreathing, Scenario
from dashboard.report.rhythms_section import rhythms_section
from dashboard.rhythms.tab import RhythmsTab
from dashboard.theme import DARK
from streaming.offline import trace_recording
from streaming.rhythms import find_rhythms, recent
from streaming.segments import Pacing, Segment
from streaming.settings import Settings
from tests.browser import browser, open_page  # noqa: F401
from tests.dashboard.pages import MODEL, live
from tests.support import needs_shared, wait_until
from tools.shared import DATA
from tools.staged_run import StagedRun
from tools.validation.rhythm_subjects import simulated_traces

# ruff: noqa: F811

SETTINGS = Settings(surrogates=99)
LOCKED = Scenario(600, locks=(Lock("heart-breath", (7, 2), 400, 600),))
RAMP = Segment("<b>ramp</b>", 0, 900, pacing=Pacing(0.05, 0.2, 1080))


def section_of(traces, segments=()):
    return rhythms_section(SimpleNamespace(rhythms=find_rhythms(traces, segments, SETTINGS)))


def shown(tab, traces, segments=()):
    """The tab's words, once it has caught up with these traces."""
    snapshot = SimpleNamespace(traces=traces, speed=1.0, protocol=SimpleNamespace(segments=segments))
    words = tab.root.select_one({"name": "rhythm_words"})
    return wait_until(lambda: tab.update(snapshot) or (words.text != "Working…" and words.text))


@pytest.fixture(scope="module")
def ramp_traces():
    return simulated_traces(Scenario(900, pacing=(PacedBreathing(0, 1080, 0.05, 0.2),)))


@needs_shared
def test_the_report_shows_a_real_records_synchrograms():
    section = section_of(trace_recording(open_recording(DATA / "marsh" / "4301.edf")))
    assert section.count("Synchrogram and phase difference") == 3
    assert "1 breath in 1 slow wave" in section
    assert section.count("m-1.0 0a") > 2000  # dots


def test_the_report_shows_a_ramp_and_keeps_names_as_text(ramp_traces):
    section = section_of(ramp_traces, [RAMP])
    assert "R-R: 1:1 band 0.06" in section
    assert "&lt;b&gt;ramp" in section
    assert "<b>ramp" not in section


def test_the_report_of_a_short_record_says_what_is_missing():
    assert "too little signal" in section_of(simulated_traces(Scenario(45), sensor=False))


def test_browsers_share_one_computation_but_monitors_do_not():
    traces, other = simulated_traces(LOCKED), simulated_traces(replace(LOCKED, seed=1))
    first = recent.request_recent(traces, (), SETTINGS, None)
    assert recent.request_recent(traces, (), SETTINGS, None) is first
    second = recent.request_recent(other, (), SETTINGS, None)
    wait([first, second])
    assert first.result().stretch.periods != second.result().stretch.periods


def test_the_tab_computes_elsewhere_and_reports_a_fault(monkeypatch):
    def fail(*arguments):
        raise RuntimeError(threading.current_thread().name)

    monkeypatch.setattr(recent, "recent_rhythms", fail)
    words = shown(RhythmsTab(Settings(), DARK), simulated_traces(LOCKED))
    assert "could not be worked out" in words
    assert "rhythms_0" in words


def test_the_tab_shows_the_order_the_ramp_and_the_pacer(ramp_traces):
    tab = RhythmsTab(SETTINGS, DARK)
    shown(tab, simulated_traces(LOCKED))
    assert "7:2*" in tab.root.select_one({"name": "rhythm_epochs"}).data["label"]

    words = shown(RhythmsTab(SETTINGS, DARK), ramp_traces, (RAMP,))
    assert "Following: " in words
    assert "1:1 band: R-R 0.06" in words


def test_the_tab_in_a_browser_from_the_first_second(open_page):
    with StagedRun() as run:
        page = live(open_page(run.url))
        page.keyboard.press("3")
        expect(page.get_by_text("needs a minute or two")).to_be_visible()
        run.monitor.next_step()
        run.skip(200)
        dots = f"{MODEL}('synchrogram').data.time.length"
        page.wait_for_function(f"{dots} > 150", polling=100)
        page.locator("select[name=rhythm_stretch]").select_option(label="supine")
        page.locator("select[name=rhythm_pair]").select_option(label="Slow rhythm and breathing")
        page.wait_for_function(f"{dots} > 20 && {dots} < 100", polling=100)
        assert page.errors == []
