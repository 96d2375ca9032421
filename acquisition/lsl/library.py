"""Loads liblsl when it is first needed, and finds streams."""

import contextlib
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

from acquisition.errors import InputError

# Queries to known peers start half a second into a search, and only they reach every outlet of a machine.
SEARCH_S = 1.0
FATAL_ERRORS_ONLY = "[log]\nlevel = -3\n"


@cache
def load_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError):
        raise InputError(
            "LSL needs the liblsl library, which could not be loaded; reinstall pylsl, "
            "or set PYLSL_LIB to the library's file (not its folder)."
        ) from None
    # Settings given in code beat every file, so they are given only when the user has none.
    if not _has_user_settings():
        with contextlib.suppress(AttributeError, NotImplementedError):  # liblsl before 1.17.7
            pylsl.set_config_content(FATAL_ERRORS_ONLY)
    return pylsl


def _has_user_settings() -> bool:
    homes = [os.environ.get("HOME"), os.environ.get("USERPROFILE"), os.path.expanduser("~")]  # noqa: PTH111
    folders = [Path(), Path("/etc/lsl_api"), *(Path(home, "lsl_api") for home in homes if home)]
    has_file = any(os.access(folder / "lsl_api.cfg", os.F_OK) for folder in folders)
    return has_file or "LSLAPICFG" in os.environ or _LOADED_BY_OTHERS


# A program that uses pylsl itself may have given its settings in code.
_LOADED_BY_OTHERS = "pylsl" in sys.modules


def find_streams(wait_s: float = SEARCH_S) -> list[Any]:
    """Every stream that answers, in a steady order."""
    found = {info.uid(): info for info in load_pylsl().resolve_streams(wait_s)}
    return sorted(found.values(), key=lambda info: (info.name(), info.hostname(), info.created_at()))


def find_named(name: str, wait_s: float) -> list[Any]:
    """Returns as soon as one stream of this name has answered."""
    quote = '"' if "'" in name else "'"
    if quote in name:
        return [info for info in find_streams(wait_s) if info.name() == name]
    return load_pylsl().resolve_bypred(f"name={quote}{name}{quote}", 1, wait_s)
