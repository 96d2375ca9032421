"""Markers, taken in order, become steps, segments and events. A live run and a later analysis share this."""

from collections.abc import Iterable
from itertools import count
from typing import NamedTuple

from acquisition.signals import Marker
from streaming.protocols.described import described_step
from streaming.protocols.model import DEFAULT_PROTOCOL, END, Protocol, Step
from streaming.protocols.vocabulary import ended_name, known_word, plain_name, well_known_step
from streaming.segments import Segment

UNDO_OF_EVENT = "event “"
MOST_LISTED = 10


class BegunStep(NamedTuple):
    """A step as it was really begun. `step` is None between steps and after the last."""

    step: Step | None
    position: int  # how far the protocol has got
    start_s: float  # negative if it began before the recording


class StepHistory:
    def __init__(self, protocol: Protocol, markers: Iterable[Marker] = ()) -> None:
        self.protocol = protocol
        self._events: tuple[Marker, ...] | None = ()
        self._noted: list[Marker] = []
        self.notices: tuple[Marker, ...] = ()
        self._begun = [BegunStep(None, -1, 0.0)]
        self._undoable: list[BegunStep | Marker] = []
        for marker in markers:
            self.add(marker)

    @property
    def current(self) -> BegunStep:
        return self._begun[-1]

    @property
    def next_name(self) -> str | None:
        names = [*(step.name for step in self.protocol.steps), END, None]
        return names[self.current.position + 1]

    @property
    def events(self) -> tuple[Marker, ...]:
        """The operator's events that still stand, and annotations, in time order."""
        if self._events is None:
            in_order = sorted(self._noted, key=lambda event: event.time_s)
            self._events = tuple(event if event.time_s >= 0 else event._replace(time_s=0.0) for event in in_order)
        return self._events

    @property
    def undo_label(self) -> str | None:
        """What undo would take back. An undo marker carries this text."""
        action = self._undoable[-1] if self._undoable else None
        is_signal_check = isinstance(action, BegunStep) and action.position == 0 and action.start_s == 0
        return None if action is None or is_signal_check else _label(action)

    def add(self, marker: Marker) -> None:
        if marker.kind == "undo":
            self._undo(marker.text)
        elif marker.kind in ("step", "annotation") and (begun := self._step_named_by(marker)):
            if begun.step != self.current.step:  # a sender may repeat itself
                self._begun.append(begun)
                self._undoable.append(begun)
        elif marker.kind == "notice":
            self.notices += (marker,)
        elif marker.kind not in ("cue", "finding"):
            self._noted.append(marker)
            self._events = None
            if marker.kind == "event":
                self._undoable.append(marker)

    def standing(self) -> list[BegunStep]:
        """The steps that were not undone and lasted at all. An analysed one whose name comes again is numbered."""
        standing, names = [], set[str]()
        ends_s = [*(begun.start_s for begun in self._begun[2:]), float("inf")]
        for begun, end_s in zip(self._begun[1:], ends_s, strict=False):
            if end_s <= begun.start_s:
                continue
            if (step := begun.step) and step.analysed:
                numbered = (step.name if number == 1 else f"{step.name} {number}" for number in count(1))
                names.add(name := next(each for each in numbered if each not in names))
                if name != step.name:
                    begun = begun._replace(step=step.model_copy(update={"name": name}))
            if end_s > 0:
                standing.append(begun)
        return standing

    def segments(self, end_s: float) -> tuple[Segment, ...]:
        """The analysed steps, up to a time."""
        segments, standing = [], self.standing()
        stops_s = [*(min(begun.start_s, end_s) for begun in standing[1:]), end_s]
        for (step, _, start_s), stop_s in zip(standing, stops_s, strict=False):
            if step is not None and step.analysed and stop_s > max(start_s, 0.0):
                pacing = step.pacing.after(-start_s) if step.pacing and start_s < 0 else step.pacing
                segments.append(Segment(step.name, max(start_s, 0.0), stop_s, step.posture, pacing))
        return tuple(segments)

    def warnings(self, end_s: float) -> list[str]:
        """What a result must say about the course of the test."""
        found, protocol = [], self.protocol
        has_begun = any(step and step.analysed and start_s < end_s for step, _, start_s in self._begun)
        if protocol.name != DEFAULT_PROTOCOL and any(step.analysed for step in protocol.steps) and not has_begun:
            first = next(step.name for step in protocol.steps if step.analysed)
            found.append(
                f"The protocol {protocol.name!r} never began its step {first!r}, so there are no segments: "
                "give their times to analyze with --segments."
            )
        if earlier := [event for event in self._noted if event.time_s < 0]:
            listed = ", ".join(f"“{event.text}” by {-event.time_s:.0f} s" for event in earlier[-MOST_LISTED:])
            found.append(f"Events that came before the recording stand at 0 s: {listed}.")
        return found

    def _undo(self, label: str) -> None:
        """Take back the last action of that label. In a file that is sorted by time, it may not be the very last."""
        is_named = label.startswith((UNDO_OF_EVENT, "start of ", "end of "))
        for index in reversed(range(len(self._undoable))):
            action = self._undoable[index]
            if isinstance(action, BegunStep) and not label.startswith(UNDO_OF_EVENT):
                del self._undoable[index], self._begun[-1]
                return
            if isinstance(action, Marker) and (not is_named or _label(action).split() == label.split()):
                del self._undoable[index]
                self._noted = [event for event in self._noted if event is not action]
                self._events = None
                return

    def _step_named_by(self, marker: Marker) -> BegunStep | None:
        steps, current = self.protocol.steps, self.current
        start_s = max(marker.time_s, current.start_s) if len(self._begun) > 1 else marker.time_s
        is_own = any(step.name == marker.text for step in steps)
        if marker.kind == "step" and not is_own and (described := described_step(marker.text)):
            return BegunStep(described.step, current.position, start_s - described.elapsed_s)
        for same in (str, plain_name):
            for index, step in enumerate(steps):
                if same(step.name) == same(marker.text):
                    return BegunStep(step, index, start_s)
        if plain_name(marker.text) == END and current.step is not None:
            return BegunStep(None, len(steps), start_s)
        if current.step is not None and ended_name(marker.text) == plain_name(current.step.name):
            return BegunStep(None, current.position, start_s)
        foreign = well_known_step(marker.text)
        if marker.kind == "annotation" and _only_counts(foreign, current.step):
            return None
        if foreign is None and marker.kind == "step" and plain_name(marker.text) not in ("", END):
            foreign = Step(name=marker.text.strip()[:60])  # recorded under another protocol
        if foreign is None:
            return None
        # "standing" takes the protocol as far as its next upright step.
        alike = [index for index, step in enumerate(steps) if foreign.posture and step.posture == foreign.posture]
        return BegunStep(
            foreign, next((index for index in alike if index > current.position), current.position), start_s
        )


def _label(action: BegunStep | Marker) -> str:
    if isinstance(action, Marker):
        return f"{UNDO_OF_EVENT}{action.text}”"
    return f"start of {action.step.name}" if action.step else "end of the step"


def _only_counts(named: Step | None, current: Step | None) -> bool:
    """In the middle of standing, "standing 3" counts the minutes: it is an event."""
    if named is None or current is None or named == current or not named.analysed:
        return False
    return named.name != known_word(named.name) and named.posture == current.posture
