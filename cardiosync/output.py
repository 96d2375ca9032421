"""Results to standard output and to files; warnings and progress to standard error."""

import contextlib
import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisition.errors import InputError
from acquisition.operating_system import is_closed_pipe
from cardiosync.export import write_series
from cardiosync.summary_text import s_in_words, summary_text
from streaming.grid import Floats
from streaming.result_json import result_json
from streaming.results import Result

__all__ = ["Outputs", "print_result", "s_in_words", "tell", "write_report"]

RECORDING_SUFFIXES = {".xdf", ".edf", ".bdf", ".acq", ".hea", ".dat"}


def tell(message: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not end a recording
        print(message, file=sys.stderr, flush=True)


def print_result(text: str) -> None:
    """A reader that has gone away, as `head` does, is no failure."""
    try:
        print(text, flush=True)
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        with Path(os.devnull).open("wb") as nowhere:  # or the flush at exit would fail again
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def write_report(result: Result, path: Path) -> None:
    from dashboard.report.page import render_report

    path.write_text(render_report(result), encoding="utf-8")


@dataclass(frozen=True)
class Outputs:
    as_json: bool = False
    series: Path | None = None
    report: Path | None = None

    def check(self, protected: Sequence[Path]) -> None:
        """Refuse before the run what could not be written after it, or would destroy data."""
        taken = [path.resolve() for path in protected]
        for flag, path in (("--series", self.series), ("--report", self.report)):
            if path is None:
                continue
            if path.resolve() in taken or path.suffix.lower() in RECORDING_SUFFIXES:
                raise InputError(f"{flag} {path} names a recording or another file of this run: give another name.")
            if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
                raise InputError(f"{flag} {path} cannot be written: name a file in a folder that exists and is yours.")
            taken.append(path.resolve())

    def deliver(self, result: Result, lagged_phi: Floats | None = None) -> None:
        for warning in result.warnings:
            tell(f"Warning: {warning}")
        try:
            print_result(json.dumps(result_json(result), allow_nan=False) if self.as_json else summary_text(result))
        finally:  # whatever became of standard output
            if self.series:
                write_series(result.traces, self.series, lagged_phi)
            if self.report:
                write_report(result, self.report)
                tell(f"Report: {self.report}")
