"""Channel descriptions in LSL's XML: the usual label, type and unit, and what raw counts need besides."""

import math
from dataclasses import replace
from typing import Any

from acquisition.signals import Channel, Role

TYPE_OF_ROLE: dict[Role, str] = {"ecg": "ECG", "pulse": "Pulse", "resp": "Respiration", "rr": "RR"}
ROLE_OF_TYPE: dict[str, Role] = {
    **dict.fromkeys(("ecg", "ekg"), "ecg"),
    **dict.fromkeys(("pulse", "ppg", "pleth", "bvp"), "pulse"),
    **dict.fromkeys(("respiration", "resp", "rsp", "breathing"), "resp"),
}
SHORT_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V"}
LONG_UNITS = {short: long for long, short in SHORT_UNITS.items()}


def describe(info: Any, channels: tuple[Channel, ...]) -> None:
    """Values go out as they came in, so `unit` is true of them only where the scale is 1."""
    parent = info.desc().append_child("channels")
    for channel in channels:
        is_physical = (channel.scale, channel.offset) == (1, 0)
        facts: dict[str, object] = {
            "label": channel.label,
            "type": TYPE_OF_ROLE[channel.role] if channel.role else "Misc",
            "unit": LONG_UNITS.get(channel.unit, channel.unit) if is_physical else "counts",
        }
        own: dict[str, object] = {"unit": channel.unit, "role": channel.role, "bits": channel.bits}
        own |= {"scale": channel.scale, "offset": channel.offset, "delay_s": channel.delay_s}
        own |= dict(zip(("lowest", "highest"), channel.rails or (), strict=False))
        element = parent.append_child("channel")
        _append(element, facts)
        _append(element.append_child("cardiosync"), own)


def _append(element: Any, facts: dict[str, object]) -> None:
    for key, value in facts.items():
        if value is not None:
            element.append_child_value(key, str(value))


def channels_of(info: Any) -> tuple[Channel, ...]:
    """One for each value of a sample, however few or many the sender describes."""
    count, channels = info.channel_count(), []
    element = info.desc().child("channels").child("channel")
    for index in range(count):
        label = element.child_value("label").strip() or (info.name() if count == 1 else f"{info.name()} {index + 1}")
        own = element.child("cardiosync")
        if own.empty():
            kind = element.child_value("type") or (info.type() if count == 1 else "")
            unit = element.child_value("unit").strip()
            channels.append(Channel(label, SHORT_UNITS.get(unit.lower(), unit), ROLE_OF_TYPE.get(kind.lower())))
        else:
            channels.append(_own_channel(label, own))
        element = element.next_sibling("channel")
    # A role that several channels claim, such as the leads of an ECG, leaves the choice to the labels.
    roles = [channel.role for channel in channels]
    return tuple(each if roles.count(each.role) == 1 else replace(each, role=None) for each in channels)


def _own_channel(label: str, own: Any) -> Channel:
    def number(key: str) -> float | None:
        try:
            value = float(own.child_value(key))
        except ValueError:
            return None
        return value if math.isfinite(value) else None

    lowest, highest, bits = number("lowest"), number("highest"), number("bits")
    return Channel(
        label,
        own.child_value("unit"),
        next((role for role in TYPE_OF_ROLE if role == own.child_value("role")), None),
        number("scale") or 1.0,
        number("offset") or 0.0,
        int(bits) if bits else None,
        None if lowest is None or highest is None else (lowest, highest),
        number("delay_s") or 0.0,
    )
