"""Finds, reads and validates profiles."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import firmware_configs
from acquisition.errors import InputError
from acquisition.serial_link.schema import PROFILE_FORMAT, Profile
from acquisition.toml_file import read_toml

FOLDER = Path(firmware_configs.__file__).parent


def profile_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def shipped_profiles() -> dict[str, Profile]:
    return {name: load_profile(name) for name in profile_names()}


def load_profile(name_or_path: str | Path) -> Profile:
    """A shipped profile by its name, or a user's by the path of its TOML file."""
    table = _read(_locate(str(name_or_path), Path()), ())
    shared = table.pop("every_channel", {})
    if not isinstance(shared, dict):
        raise InputError(f"Profile {name_or_path}: every_channel must be a table.")
    if isinstance(table.get("channels"), list):
        table["channels"] = [shared | each if isinstance(each, dict) else each for each in table["channels"]]
    try:
        return Profile.model_validate(table)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better clue.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(f"Profile {name_or_path}: {_explain(first)}.") from None


def _locate(name: str, folder: Path) -> Path:
    names = profile_names()
    if name.lower() in names:
        return FOLDER / f"{name.lower()}.toml"
    path = folder / Path(name).expanduser()
    if path.is_file():
        return path
    if name.endswith(".toml"):
        raise InputError(f"The profile file {path} does not exist; check the path.")
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    guess = f"did you mean {close[0]}? " if close else ""
    raise InputError(f"There is no profile {name!r}; {guess}`cardiosync devices` lists them, or give a TOML file.")


def _read(path: Path, children: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in children:
        raise InputError(f"Profile {path} extends itself; remove the loop.")
    table = read_toml(path, "profile")
    if isinstance(table.get("format"), int) and table["format"] > PROFILE_FORMAT:
        raise InputError(f"Profile {path} has format {table['format']}, which needs a newer cardiosync; upgrade it.")
    if "extends" not in table:
        return table
    parent = _read(_locate(str(table.pop("extends")), path.parent), (*children, path.resolve()))
    for key, value in table.items():
        both_tables = isinstance(value, dict) and isinstance(parent.get(key), dict)
        parent[key] = parent[key] | value if both_tables else value
    return parent


def _explain(problem: Mapping[str, Any]) -> str:
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    if problem["type"] == "extra_forbidden":
        return f"{where!r} is not a known key; check its spelling against docs/profiles.md"
    if problem["type"] == "missing":
        return f"{where!r} is missing; add it"
    message = problem["msg"].removeprefix("Value error, ")
    return f"{where}: {message[0].lower()}{message[1:]}" if where else message
