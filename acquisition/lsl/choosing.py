"""From the names that a user gave to the streams that they mean."""

from collections.abc import Sequence
from typing import Any

from acquisition.errors import InputError
from acquisition.lsl.library import find_streams, load_pylsl

SEARCHES = 4
MARKER_SUFFIX = "-markers"


def is_marker_stream(info: Any) -> bool:
    return info.nominal_srate() == 0 or info.channel_format() == load_pylsl().cf_string


def choose_streams(names: Sequence[str]) -> list[Any]:
    """A name is a stream's name, NAME@HOST, its source_id or its type. A cardiosync's name brings all its signals."""
    wanted = list(dict.fromkeys(name.strip() for name in names if name.strip()))
    if not wanted:
        raise InputError("No LSL stream is named; write lsl:NAME, with a name from `cardiosync devices`.")
    for _ in range(SEARCHES):
        visible = find_streams()
        if all(_matches(name, visible) for name in wanted):
            break
    chosen: dict[str, Any] = {}
    for name in wanted:
        info = _only_match(name, visible)
        family = [each for each in visible if _is_companion(each, info)]
        chosen |= {each.uid(): each for each in (info, *family)}
    if all(is_marker_stream(info) for info in chosen.values()):
        raise InputError(
            f"The LSL stream {wanted[0]!r} has no regular sampling rate, so it can only give markers; "
            "name the ECG's stream too, as in lsl:ECG,Markers."
        )
    return list(chosen.values())


def _matches(name: str, visible: list[Any]) -> list[Any]:
    exact = [info for info in visible if name in (info.name(), f"{info.name()}@{info.hostname()}", info.source_id())]
    return exact or [info for info in visible if name.lower() in (info.name().lower(), info.type().lower())]


def _only_match(name: str, visible: list[Any]) -> Any:
    matches = _matches(name, visible)
    if not matches:
        seen = ", ".join(dict.fromkeys(repr(info.name()) for info in visible))
        remedy = f"the streams in reach are {seen}" if seen else "start its sender, and check the network and firewall"
        raise InputError(f"No LSL stream named {name!r} was found; {remedy}.")
    if len(matches) > 1:
        choices = ", ".join(repr(unique_name(info, visible)) for info in matches)
        raise InputError(f"{len(matches)} LSL streams answer to {name!r}; stop the others, or name one of {choices}.")
    return matches[0]


def unique_name(info: Any, visible: list[Any]) -> str:
    """The shortest way to name this stream alone."""
    names = info.name(), f"{info.name()}@{info.hostname()}", info.source_id()
    return next((name for name in names if name and "," not in name and len(_matches(name, visible)) == 1), names[0])


def _is_companion(other: Any, info: Any) -> bool:
    """A publishing cardiosync gives its further signal streams and its markers source_ids below that of the first."""
    suffix = other.source_id().removeprefix(info.source_id())
    is_below = info.source_id().startswith("cardiosync:") and suffix != other.source_id()
    return is_below and (suffix == MARKER_SUFFIX or suffix.startswith("-signals"))
