"""Creating output files: nothing is overwritten, nothing is left half written, and text stays text."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acquisition.errors import InputError
from acquisition.signals import Floats

# Spreadsheets run a cell that starts with one of these, or with its full-width form, even after blanks.
FORMULA_STARTS = tuple("=+-@＝＋－＠")
ROWS_PER_WRITE = 20_000


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet shows and never evaluates. Not for numbers."""
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} already exists: choose another name, or remove it first.")


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """A file that did not exist, and is removed again unless it is completed."""
    refuse_existing(path)
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            created = True
            yield file
    except BaseException as error:
        if created:
            path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise InputError(f"Cannot write {path} ({error.strerror or error}): choose another place.") from error
        raise


def write_rows(file: BinaryIO, rows: Iterable[Sequence[str | float]]) -> None:
    """CSV rows in which every string is kept from becoming a formula."""
    text = io.StringIO()
    # A spreadsheet set to another list separator would split an unquoted cell there, and run what follows.
    for row in rows:
        cells = [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row]
        risky = any(isinstance(cell, str) and set(cell) & set(";\t\r") for cell in cells)
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL).writerow(
            cells
        )
    file.write(text.getvalue().encode(errors="replace"))


def write_numbers(file: BinaryIO, columns: Sequence[Floats], formats: Sequence[str]) -> None:
    """CSV rows of numbers, with NaN as an empty cell."""
    row_format = ",".join(formats) + "\n"
    for start in range(0, len(columns[0]), ROWS_PER_WRITE):
        rows = np.column_stack([column[start : start + ROWS_PER_WRITE] for column in columns])
        file.write((row_format * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "").encode())
