"""Reads the TOML files that users write: profiles and protocols."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from acquisition.errors import InputError


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    """`kind` is what messages call the file. Windows editors save UTF-16, and put a mark before UTF-8."""
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"The {kind} {path} cannot be read ({error.strerror}): check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"The {kind} {path} is not UTF-8 text: save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The {kind} {path} is not valid TOML: {error}. Correct that line.") from error
