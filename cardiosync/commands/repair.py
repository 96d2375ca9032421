"""cardiosync repair"""

from pathlib import Path
from typing import Annotated

import typer


def repair(
    file: Annotated[Path, typer.Argument(help="An XDF file that is cut short or damaged.", show_default=False)],
    out: Annotated[Path | None, typer.Argument(help="The new file.", show_default="FILE-repaired.xdf")] = None,
) -> None:
    """Mend a cut or damaged XDF file. It writes a copy that other programs can open; the original is left alone."""
    from acquisition.xdf.repair import repair_xdf

    out = out or file.parent / f"{file.stem}-repaired.xdf"
    done = repair_xdf(file, out)
    changes = f"Left out {done.skipped_bytes} damaged bytes and added {done.footers_added} footers"
    outcome = changes if done.skipped_bytes or done.footers_added else "Nothing was wrong"
    typer.echo(f"{outcome}: the copy has {done.samples} samples in {done.streams} streams.", err=True)
    typer.echo(out)
