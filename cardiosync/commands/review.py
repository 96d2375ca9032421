"""cardiosync review"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cardiosync.commands import options

if TYPE_CHECKING:
    from streaming.choices import Choices

POLL_S = 0.2


@options.with_choices(options.SUBJECT, {"filter": options.OFFLINE["filter"]}, options.CHANCE)
def review(
    file: Annotated[Path, typer.Argument(help="Any file that analyze reads.", show_default=False)],
    choices: "Choices",
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    host: options.Host = None,
) -> None:
    """Check a record by eye in the browser, and edit its beats and segments. The record itself is never changed."""
    from acquisition.errors import InputError
    from cardiosync.first_run import compile_when_needed
    from cardiosync.output import tell
    from cardiosync.session import Display, freeze_imports_later, serve, stopping_on_signals
    from dashboard.hosted import Pages
    from dashboard.review.endpoints import OpenRecords, review_routes
    from dashboard.server import DashboardServer

    records = OpenRecords(choices)
    pages = Pages(home="/review", routes=lambda: review_routes(lambda key: file, records))
    server = DashboardServer(None, host, port, pages)
    try:
        compile_when_needed()
        record = records.get(file).record
        with stopping_on_signals() as stopped:
            serve(server, Display(no_browser=no_browser))
            tell(f"Edits are saved at once in {record.edits_name}. Ctrl-C ends the review.")
            freeze_imports_later()
            while not stopped.wait(POLL_S):
                if not server.is_serving:
                    raise InputError("The page's server has failed. Your edits are saved: run the command again.")
    finally:
        server.stop()
