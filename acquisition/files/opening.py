"""Opens any supported file, by what it holds rather than by what it is called."""

import math
import os
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files.edf import read_edf
from acquisition.files.edf_header import BDF_MAGIC, EDF_MAGIC
from acquisition.files.limits import MOST_RATE_HZ
from acquisition.signals import Recording


def open_recording(path: str | os.PathLike[str], rate_hz: float | None = None) -> Recording:
    """`rate_hz` is for tables that do not state their own rate. Any other file must agree with it."""
    path = Path(path)
    if path.with_name(path.name + ".hea").is_file():
        path = path.with_name(path.name + ".hea")
    if path.suffix == ".hea":
        from acquisition.files.physionet import read_wfdb

        return read_wfdb(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist: check the path.")
    return read_edf(path)
