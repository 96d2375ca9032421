"""One live run from the command line: open, record, serve, report progress, and end in good order."""

import contextlib
import gc
import math
import signal
import threading
import webbrowser
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.errors import InputError
from acquisition.files.opening import files_of
from acquisition.operating_system import stop_signals
from cardiosync import typed_commands
from cardiosync.commentary import Commentary
from cardiosync.first_run import compile_ahead
from cardiosync.output import Outputs, tell
from cardiosync.run_log import RunLog, keeping_log
from cardiosync.sources import Opened, SourceRequest
from streaming.choices import Choices
from streaming.live.monitor import Monitor
from streaming.live.recording import default_path, unused_path

if TYPE_CHECKING:
    from dashboard.hosted import LiveRun
    from dashboard.server import DashboardServer

POLL_S = 0.2
RUNNING_GC_THRESHOLD = 2000
STARTED_UP_S = 6.0


@dataclass(frozen=True)
class Run:
    record: Path | None = None
    no_record: bool = False
    duration_s: float | None = None
    publish_lsl: bool = False
    autopilot: bool = False

    def __post_init__(self) -> None:
        if self.record and self.no_record:
            raise InputError("--record and --no-record contradict each other: give one of them.")
        if self.record and self.record.is_file():
            raise InputError(f"{self.record} exists, and a recording is never overwritten: give --record a new name.")
        if self.duration_s is not None and not self.duration_s > 0:
            raise InputError(f"--duration {self.duration_s:g} is not usable: give a number of seconds above 0.")

    def recording_path(self, is_device: bool, subject: str) -> Path | None:
        if self.record and self.record.is_dir():
            return unused_path(self.record / default_path(subject).name)
        return self.record or (default_path(subject) if is_device and not self.no_record else None)


@dataclass(frozen=True)
class Display:
    headless: bool = False
    no_browser: bool = False
    host: str | None = None
    port: int | None = None


def run_session(request: SourceRequest, choices: Choices, run: Run, display: Display, outputs: Outputs) -> None:
    outputs.check(protected=[*files_of(Path(request.text)), *([run.record] if run.record else [])])
    compile_ahead()
    with keeping_log() as log, contextlib.ExitStack() as cleanup:
        opened = request.open(choices)
        try:
            monitor = _build_monitor(opened, request, choices, run, display, outputs)
            log.on_thread_fault = monitor.note_fault
            server = None if display.headless else _bind_server(monitor, display)
            if run.publish_lsl:
                from streaming.live.publishing import Publishing

                publishing = Publishing(monitor)
                cleanup.callback(publishing.wait)
                log.say(f"Publishing over LSL, to anyone on the network: {', '.join(publishing.names)}")
            interrupted = cleanup.enter_context(stopping_on_signals(monitor.stored.is_set, monitor.finish))
            # Last, so that a run that cannot start leaves no empty file in the way of the next try.
            monitor.start(run.recording_path(opened.source.is_device, monitor.subject))
        except BaseException:
            cleanup.pop_all()
            opened.source.close()
            raise
        announce(monitor, log)
        # A loop that replays the files of a piped list must keep its list.
        also_piped = opened.source.is_device or choices.protocol is not None or not Path(request.text).exists()
        if display.headless and typed_commands.listen(monitor, tell, also_piped=also_piped):
            tell(typed_commands.HELP)
        opened_browser = False
        if server:
            cleanup.callback(server.stop)
            opened_browser = serve(server, display)
        freeze_imports_later()
        follow(monitor, Commentary(monitor, log, headless=display.headless))
        conclude(monitor, outputs, log, shown=server.live_run if server else None)
        is_awaited = server is not None and (opened_browser or server.was_visited)
        if is_awaited and not interrupted.is_set() and monitor.snapshot().now_s < (run.duration_s or math.inf) - 1:
            tell("Finished. The page and its report stay up until Ctrl-C.")
            while not interrupted.wait(POLL_S):
                pass
        cleanup.close()  # the publisher may fail in its last samples
        if losses := monitor.losses:
            raise InputError(" ".join(losses))


def _build_monitor(
    opened: Opened, request: SourceRequest, choices: Choices, run: Run, display: Display, outputs: Outputs
) -> Monitor:
    return Monitor(
        opened.source,
        choices.plan_for(opened.recording) if opened.recording else choices.plan(opened.source.streams),
        duration_s=run.duration_s or math.inf,
        mode="autopilot" if run.autopilot else "follow" if opened.brings_steps else "lead",
        on_step=opened.on_step,
        keep_lags=outputs.series is not None,
        watched=not display.headless or run.publish_lsl or request.speed < math.inf,
    )


def _bind_server(monitor: Monitor, display: Display) -> "DashboardServer":
    from dashboard.server import DashboardServer

    return DashboardServer(monitor, display.host, display.port)


def serve(server: "DashboardServer", display: Display) -> bool:
    """Start the dashboard, and say whether a browser was asked to show it."""
    server.start()
    tell(f"Dashboard: {server.url}")
    if server.view_only_url:
        tell(f"View only: {server.view_only_url}")
    if display.no_browser:
        return False
    try:
        browser = webbrowser.get()
    except webbrowser.Error:
        tell("No browser was found: open the link yourself.")
        return False
    threading.Thread(target=browser.open, args=[server.url], daemon=True).start()  # some openers block
    return True


@contextlib.contextmanager
def stopping_on_signals(
    is_stored: Callable[[], bool] = lambda: True, stop: Callable[[], None] = lambda: None
) -> Iterator[threading.Event]:
    """The event is set at Ctrl-C and the like. A second one ends the program, but never before `is_stored()`."""
    interrupted = threading.Event()

    def finish(*_: object) -> None:
        if interrupted.is_set() and is_stored():
            raise KeyboardInterrupt  # asked twice, and the recording is safe: give up the final figures
        interrupted.set()
        stop()

    previous = {each: signal.signal(each, finish) for each in stop_signals()}
    try:
        yield interrupted
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)


def freeze_imports_later() -> None:
    """Bokeh runs a full collection for each page that closes. Over all that is imported, it would stall the others."""

    def freeze() -> None:
        gc.collect()
        gc.freeze()
        gc.set_threshold(RUNNING_GC_THRESHOLD)

    timer = threading.Timer(STARTED_UP_S, freeze)
    timer.daemon = True
    timer.start()


def announce(monitor: Monitor, log: RunLog) -> None:
    if status := monitor.snapshot().recording:
        log.keep_beside(status.path)
    log.say(f"Monitoring {monitor.source_description}. Ctrl-C finishes.")


def follow(monitor: Monitor, commentary: Commentary) -> None:
    """Until the end. A fault in what is said must not end what is recorded."""
    has_ended = False
    while not has_ended:
        has_ended = monitor.wait(POLL_S)
        try:
            commentary.update()
        except Exception as error:
            monitor.note_fault("terminal's commentary", error)


def conclude(monitor: Monitor, outputs: Outputs, log: RunLog, *, shown: "LiveRun | None") -> str | None:
    """The report of a run that was `shown` on a page is saved beside its recording. Returns why it was not."""
    status = monitor.snapshot().recording
    if status:
        log.say(f"Recorded {status.recorded_s:.0f} s in {status.path}")
    result = monitor.result()
    for warning in result.warnings:
        log.note(f"Warning: {warning}")
    unsaved = None
    try:
        outputs.deliver(result, monitor.lagged_phi)
    finally:  # whatever became of the terminal
        if status and shown and not outputs.report:
            path = unused_path(Path(status.path).with_suffix(".html"))
            try:
                path.write_text(shown.report(), encoding="utf-8")
                log.say(f"Report: {path}")
            except OSError as error:
                unsaved = f"The report was not saved ({error.strerror}): make it later with analyze --report."
                log.say(unsaved)
    return unsaved
