"""The start page's server, from the command line to Ctrl-C."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from cardiosync import session
from cardiosync.first_run import compile_ahead
from cardiosync.output import tell
from cardiosync.start.data_folder import DataFolder
from cardiosync.start.remembered import RememberedFile, remembered_path
from cardiosync.start.station import Station
from dashboard.hosted import Pages
from dashboard.server import DashboardServer
from streaming.live.recording import DEFAULT_FOLDER

START_PATH = "/start"


def run_day(folder: Path | None, display: session.Display) -> None:
    compile_ahead()
    with (
        open_station(folder, display) as (station, server),
        session.stopping_on_signals(lambda: station.is_safe_to_quit) as interrupted,
    ):
        try:
            session.serve(server, display)
            tell(f"Recordings are kept in {station.folder.root}. Ctrl-C ends the program, and closes any recording.")
            session.freeze_imports_later()
            while not interrupted.wait(session.POLL_S):
                if not server.is_serving and station.is_safe_to_quit:  # a test goes on without its page
                    raise InputError("The page's server has failed: start cardiosync again.")
        finally:
            station.close()
    if station.losses:
        raise InputError(" ".join(station.losses))


@contextlib.contextmanager
def open_station(folder: Path | None, display: session.Display) -> Iterator[tuple[Station, DashboardServer]]:
    """The server is bound, and not yet started. Whoever uses the station closes it."""

    def routes() -> list[Any]:
        from cardiosync.start.start_routes import start_routes

        return start_routes(station)

    server = DashboardServer(None, display.host, display.port, Pages(START_PATH, routes, START_PATH))
    try:
        remembered = RememberedFile(remembered_path())
        station = Station(_data_folder(folder, remembered), remembered, server.show)
        yield station, server
    finally:
        server.stop()


def _is_there(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        return folder.is_dir()
    return False


def _data_folder(given: Path | None, remembered: RememberedFile) -> DataFolder:
    """The one given, or else that of last time, or else recordings/."""
    before = remembered.choices
    last = Path(before.data_folder) if before.data_folder else None
    if given is None and last is not None and not _is_there(last):
        # Its drive may be unplugged, so it is neither made anew nor forgotten.
        folder = DataFolder(DEFAULT_FOLDER)
        remembered.problem = f"The folder of last time, {last}, is not there. Recordings go to {folder.root}."
        return folder
    folder = DataFolder(given or last or DEFAULT_FOLDER)
    if folder.root == last and before.folder in folder.folders():
        folder.choose(before.folder)
    remembered.keep(data_folder=str(folder.root), folder=folder.chosen)
    return folder
