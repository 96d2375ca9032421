"""The page when browsers come and go, stall or lose the server, and when the data or the disk fail."""

import gc
import re
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from acquisition.files.xdf import recorder
from acquisition.files.xdf.recorder import RecorderStatus
from acquisition.signals import Marker
from acquisition.simulator import Scenario
from dashboard import routes
from dashboard.page_updates import MOST_UNSEEN_UPDATES
from dashboard.server import DashboardServer
from dashboard.theme import FONT
from tests.browser import browser, open_page  # noqa: F401
from tests.dashboard.pages import (
    MODEL,
    column,
    field,
    live,
    run_into_upright,
    sessions_of,
    wait_for_samples,
    wait_until_moving,
)
from tests.support import wait_until
from tools.staged_run import StagedRun

# ruff: noqa: F811

TIME_AXIS = f"[{MODEL}('time').start, {MODEL}('time').end]"
KEEP_SOCKET = "WebSocket = class extends WebSocket { constructor(...all) { window.socket = super(...all) } }"
MARKUP = "<img src=x onerror='window.broken=1'><b>&amp;"


@pytest.fixture(scope="module")
def shared_run(tmp_path_factory):
    recording = tmp_path_factory.mktemp("page") / "run.xdf"
    with StagedRun(Scenario(pulse="pressure"), subject=MARKUP, record_to=recording, surrogates=200) as run:
        run_into_upright(run)
        yield run


@pytest.fixture
def run(shared_run):
    yield shared_run
    shared_run.monitor.edit, shared_run.source.silent = None, False


def expect_stale(page, stale=True):
    value = expect(field(page, "#rolling", "value"))
    value.to_have_css("text-decoration-line", "line-through" if stale else "none")


def test_three_browsers_agree_zoom_alone_and_leave_nothing_behind(open_page, run):
    frozen = replace(run.monitor.snapshot(), silent_s=0.0)
    run.monitor.edit = lambda snapshot: frozen
    urls = [run.url, run.url, run.url.replace("localhost", "127.0.0.1")]
    first, second, third = pages = [live(open_page(url)) for url in urls]
    third.reload()
    for page in pages:
        expect(live(page).locator("#bands > span")).to_have_text(["Supine", "Upright"])
        page.wait_for_function(f"{MODEL}('phi settled').data.x[0] === 0")
        assert page.locator("#figures").inner_text() == first.locator("#figures").inner_text()
        assert column(page, "epochs", "x0") == column(first, "epochs", "x0") != []

    whole, coarse = first.evaluate(TIME_AXIS), column(first, "phi settled", "x")[1]
    first.hover("[data-plot=phi]")
    for _ in range(6):
        first.mouse.wheel(0, -500)
    first.wait_for_function(f"{MODEL}('phi settled').data.x[1] - {MODEL}('phi settled').data.x[0] < {coarse / 1.5}")
    assert first.evaluate(TIME_AXIS) != whole
    assert second.evaluate(TIME_AXIS) == whole
    first.keyboard.press("z")
    assert first.evaluate(TIME_AXIS) == whole

    run.monitor.edit = None
    for page in pages:
        assert page.errors == []
        page.close()
    wait_until(lambda: (gc.collect(), not sessions_of(run.monitor))[1])
    recorded_s = run.monitor.snapshot().recording.recorded_s
    run.wait_for(lambda snapshot: snapshot.recording.recorded_s > recorded_s)


def test_without_data_the_figures_are_struck_through(open_page, run):
    page = live(open_page(run.url))
    expect_stale(page, False)
    run.source.silent = True
    expect_stale(page)
    expect(page.locator("#notice[data-state=alarm]")).to_contain_text("No data for")
    run.source.silent = False
    expect_stale(page, False)


def test_a_stalled_tab_builds_no_backlog_and_catches_up(open_page, run):
    earlier = sessions_of(run.monitor)
    stalled, other = live(open_page(run.url)), live(open_page(run.url))
    sessions = set(sessions_of(run.monitor)) - set(earlier)
    debugger = stalled.context.new_cdp_session(stalled)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")

    def unseen():
        return max(session.updates.unseen for session in sessions)

    wait_until(lambda: unseen() >= MOST_UNSEEN_UPDATES)
    run.skip(300)
    now_s = run.monitor.snapshot().now_s
    wait_for_samples(other, now_s + 1)
    assert unseen() == MOST_UNSEEN_UPDATES
    debugger.send("Debugger.resume")
    wait_for_samples(stalled, now_s)
    assert min(column(stalled, "ecg", "x")) == pytest.approx(-10, abs=0.5)


def test_what_cannot_be_seen_is_not_sent(open_page, run):
    page = live(open_page(run.url, init_script=KEEP_SOCKET))
    page.evaluate("""socket.addEventListener("message", ({data}) => {
        if (data[0] !== "~") return
        const drawn = Object.keys(JSON.parse(data.slice(1)).parts).some((name) => /^(waves|source:)/.test(name))
        window.updatesWithoutPlots = drawn ? 0 : window.updatesWithoutPlots + 1
    })""")
    hide = "Object.defineProperty(document, 'hidden', {value: true}).dispatchEvent(new Event('visibilitychange'))"
    for look_away in (lambda: page.keyboard.press("5"), lambda: page.evaluate(hide)):
        page.keyboard.press("1")
        page.wait_for_function("window.updatesWithoutPlots === 0", polling=50)
        look_away()
        page.wait_for_function("updatesWithoutPlots >= 6", polling=50)


def test_a_hung_server_is_noticed_by_the_page_itself(open_page, run):
    page, released = live(open_page(run.url)), threading.Event()
    run.monitor.edit = lambda snapshot: released.wait() and snapshot
    try:
        expect(page.locator("#link-notice")).to_contain_text("No connection")
        expect_stale(page)
    finally:
        released.set()
    expect_stale(page, False)
    expect(page.locator("#link-notice")).to_be_hidden()


@pytest.mark.parametrize("host", [None, "127.0.0.1"])
def test_the_page_says_that_the_server_has_gone_and_sees_it_return(open_page, run, host):
    server = DashboardServer(run.monitor, host, port=0)
    server.start()
    try:
        page = live(open_page(server.url))
        server.stop()
        expect(page.locator("#link-notice")).to_contain_text("No connection")
        expect_stale(page)
        server = DashboardServer(run.monitor, host, server.port)
        server.start()
        if host:
            expect(page.locator("#link-notice")).to_contain_text("new link")
        else:
            wait_until_moving(live(page))
    finally:
        server.stop()


@pytest.mark.parametrize("flaw", ["expired", "of another run"])
def test_a_page_with_a_bad_session_token_is_refused_and_gets_a_new_one(open_page, run, monkeypatch, flaw):
    sign = routes.generate_jwt_token
    with monkeypatch.context() as patch:
        if flaw == "expired":
            patch.setattr(routes, "SESSION_TOKEN_LIFETIME_S", -1)
        else:
            patch.setattr(routes, "generate_jwt_token", lambda session, key, *rest: sign(session, key[::-1], *rest))
        page = open_page(run.url)
        expect(page.locator("#link-notice")).to_contain_text("No connection")
    wait_until_moving(live(page))


def test_traces_move_while_the_report_is_worked_out(open_page, run, monkeypatch):
    began, released = threading.Event(), threading.Event()
    monkeypatch.setattr(routes.LiveRun, "report", lambda run: (began.set(), released.wait(), "<p>done</p>")[2])
    run.monitor.edit = lambda snapshot: replace(snapshot, ended=True)
    page = live(open_page(run.url))
    try:
        with page.expect_popup() as opening:
            page.click("#finish")
            wait_until(began.is_set)
            wait_until_moving(page)
            released.set()
    finally:
        released.set()
    expect(opening.value.locator("p")).to_have_text("done")


def test_low_disk_space_is_an_alarm(open_page, run, monkeypatch):
    monkeypatch.setattr(recorder, "LOW_SPACE_BYTES", 10**18)
    page = live(open_page(run.url))
    expect(page.locator("#notice[data-state=alarm]")).to_contain_text("space")
    monkeypatch.setattr(recorder, "LOW_SPACE_BYTES", 1)
    expect(page.locator("#notice")).not_to_contain_text("space")


def test_a_failed_write_is_prominent_and_markup_stays_text(open_page, run):
    def edit(snapshot):
        segments = tuple(replace(segment, name=MARKUP) for segment in snapshot.protocol.segments)
        return replace(
            snapshot,
            recording=RecorderStatus(Path("a<b>.xdf"), True, 61.0, f"The disk is full. {MARKUP}"),
            waves={role: wave._replace(label=MARKUP) for role, wave in snapshot.waves.items()},
            protocol=replace(snapshot.protocol, segments=segments, events=(Marker(9.0, "event", MARKUP),)),
        )

    run.monitor.edit = edit
    page = live(open_page(run.url))
    expect(page.locator("#notice[data-state=alarm]")).to_be_in_viewport()
    expect(page.locator("#recording[data-state=alarm]")).to_contain_text("a<b>.xdf")
    for place in ("#source", "#notice", "#channels", "#bands", "#flags", "#segments"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    page.click("#notice")
    for place in ("#warnings", "#events"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0


def test_a_view_only_page_cannot_run_the_test(open_page, run):
    server = DashboardServer(run.monitor, "127.0.0.1", port=0)
    server.start()
    try:
        page = live(open_page(server.view_only_url, init_script=KEEP_SOCKET))
        wait_until_moving(page)
        assert page.locator("#controls button:visible").count() == 0
        before = run.monitor.snapshot().protocol
        for command in (
            {"name": "next", "label": before.next_label},
            {"name": "undo", "label": before.undo_label},
            {"name": "mark", "text": "x", "time_s": 1},
            {"name": "record", "on": False},
            {"name": "finish"},
        ):
            page.evaluate("(command) => socket.send('~' + JSON.stringify({command}))", command)
        expect(page.locator("#notice")).to_contain_text("view-only")
        wait_until_moving(page)
        after = run.monitor.snapshot()
        assert (after.protocol.index, after.protocol.events) == (before.index, before.events)
        assert after.recording.active
        assert not after.ended

        operator = live(open_page(server.url))
        operator.keyboard.press("m")
        operator.keyboard.press("Enter")
        expect(page.locator("#flags")).to_have_text("Event")
        assert page.errors == operator.errors == []
    finally:
        server.stop()


@pytest.mark.parametrize("size", [(1366, 768), (1366, 650), (1920, 1080)])
@pytest.mark.parametrize("fonts", [None, ",".join(FONT.split(",")[-2:])], ids=["as-served", "last-resort"])
def test_everything_fits_the_screen(open_page, run, size, fonts):
    page = live(open_page(run.url, *size))
    if fonts:
        page.evaluate("(fonts) => document.documentElement.style.setProperty('--font', fonts)", fonts)
    expect(page.locator("#tilt")).to_contain_text("interval")
    cut_off = """[document.documentElement, ...document.querySelectorAll(
        "#step *, .card, .card p, .card h2, .figure, .chip, .caption, #silence > span,"
        + "#controls button > span:not(:has(small))")]
        .filter((each) => each.scrollWidth > each.clientWidth + 1 && each.clientWidth).map((each) => each.innerText)"""
    page.evaluate("document.fonts.ready")
    assert page.evaluate(cut_off) == []
    expect(page.locator(".disclaimer")).to_be_in_viewport(ratio=1)
    page.wait_for_function(
        "new Set(Bokeh.index.roots.filter((view) => ['phi', 'rolling', 'rates'].includes(view.model.name))"
        ".map((view) => `${view.frame.bbox.left} ${view.frame.bbox.right}`)).size === 1"
    )


def test_every_tab_opens_and_a_change_of_theme_keeps_it(open_page, run):
    page = live(open_page(run.url))
    for key, name in (("3", "rhythms"), ("4", "pacer"), ("2", "spectrum")):
        page.keyboard.press(key)
        expect(page.locator(f"[data-plot={name}] canvas").first).to_be_visible()
    page.keyboard.press("t")
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    expect(field(page, "#results", "pressure").first).to_have_text(re.compile(r"^\d+/\d+ \(\d+\)$"))
    expect(page.locator("[data-plot=spectrum] .bk-Legend")).to_contain_text("Upright")
    assert page.errors == []
