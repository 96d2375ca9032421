"""The words by which other programs' annotations, and --segments, name postures."""

import math
import re

from acquisition.errors import InputError
from streaming.protocols.model import Step
from streaming.segments import Posture, Segment

_POSTURES: dict[str, Posture | None] = {
    **dict.fromkeys(["supine", "lying", "horizontal", "recovery", "tilt down"], "supine"),
    **dict.fromkeys(["sitting", "seated"], "sitting"),
    **dict.fromkeys(["upright", "standing", "stand", "stand up", "vertical", "hut"], "upright"),
    **dict.fromkeys(["tilt", "tilted", "tilt up", "head up", "head up tilt"], "upright"),
    **dict.fromkeys(["rest", "baseline"], None),
}
_STARTS = re.compile(r"^(?:start|begin)(?: of)? | (?:start|begin)$")
_ENDS = re.compile(r"^(?:end|stop)(?: of)? | (?:end|stop)$")


def plain_name(text: str) -> str:
    """Text without its letter case, its separators, and a "start" before or after it."""
    return _STARTS.sub("", " ".join(re.sub(r"[_:-]", " ", text).casefold().split()))


def ended_name(text: str) -> str | None:
    """The plain name in "end of NAME" or "NAME end"; None for any other text."""
    name, count = _ENDS.subn("", plain_name(text))
    return name if count else None


def well_known_step(text: str) -> Step | None:
    name = plain_name(text)
    if name == "transition":
        return Step(name=name, analysed=False)
    return Step(name=name, posture=_POSTURES[name]) if name in _POSTURES else None


def named_segment(name: str, start_s: float, end_s: float) -> Segment:
    if not (math.isfinite(end_s) and 0 <= start_s < end_s):
        raise InputError(f"The segment {name!r} runs from {start_s:g} to {end_s:g} s: give a start, then a later end.")
    return Segment(name, float(start_s), float(end_s), _POSTURES.get(plain_name(name)))


def parse_segments(text: str) -> tuple[Segment, ...]:
    """Read "supine=0:600,upright=630:1230"."""
    segments = []
    for part in text.split(","):
        name, _, span = (piece.strip() for piece in part.rpartition("="))
        try:
            start_s, end_s = (float(time) for time in span.split(":"))
        except ValueError:
            name = ""
        if not name:
            raise InputError(f"--segments cannot read {part!r}: write NAME=START:END in seconds, as in supine=0:600.")
        segments.append(named_segment(name, start_s, end_s))
    return tuple(segments)
