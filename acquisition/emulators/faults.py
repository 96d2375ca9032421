"""The faults that an emulator can be told to have."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from acquisition.errors import InputError


class Incident(NamedTuple):
    at_s: float  # in the signal's own time
    kind: Literal["drop", "junk", "flip", "unplug"]
    amount: float  # frames, bytes, bits or seconds


@dataclass(frozen=True)
class Faults:
    incidents: tuple[Incident, ...] = ()
    mid_frame: bool = False  # the first frame lacks its head
    streaming: bool = False  # it is already sending when the port is opened
    old_firmware: bool = False  # the 2024 dialect of the Chords commands
    bursts: float = 0.0  # seconds between deliveries
    reset: float = 0.0  # seconds for which opening the port makes it deaf; it then prints junk
    clock: float = 0.0  # percent by which it samples faster than it should
    baud: float = 0.0  # the rate that it really talks at


_SWITCHES = ("mid-frame", "streaming", "old-firmware")
_LASTING = {"bursts": 0.5, "reset": 3.0, "clock": 0.12, "baud": 57600.0}
_INCIDENTS = {"drop": 1.0, "junk": 50.0, "flip": 1.0, "unplug": 3.0}
INCIDENT_AT_S = 10.0
MOST_AMOUNT = 1e7
SLOWEST_CLOCK_PERCENT = -90.0


def parse_faults(texts: Iterable[str]) -> Faults:
    """From words of the form NAME[=AMOUNT][@SECONDS]."""
    settings: dict[str, Any] = {}
    incidents = []
    for text in texts:
        head, _, when = text.partition("@")
        name, _, amount = head.partition("=")
        if name in _INCIDENTS:
            at_s = _number(text, when, INCIDENT_AT_S)
            incidents.append(Incident(at_s, name, _number(text, amount, _INCIDENTS[name])))  # type: ignore[arg-type]
        elif name in _LASTING and not when:
            settings[name] = _number(text, amount, _LASTING[name], SLOWEST_CLOCK_PERCENT if name == "clock" else 0)
        elif text in _SWITCHES:
            settings[name.replace("-", "_")] = True
        else:
            known = [*_SWITCHES, *(f"{each}=N" for each in _LASTING), *(f"{each}=N@SECONDS" for each in _INCIDENTS)]
            raise InputError(f"There is no fault {text!r}; use {', '.join(known)}.")
    return Faults(tuple(sorted(incidents)), **settings)


def _number(fault: str, text: str, default: float, least: float = 0.0) -> float:
    try:
        number = float(text) if text else default
    except ValueError:
        number = math.nan
    if not least <= number <= MOST_AMOUNT:
        raise InputError(f"The fault {fault!r} has {text!r} where it needs a number from {least:g} to {MOST_AMOUNT:g}.")
    return number
