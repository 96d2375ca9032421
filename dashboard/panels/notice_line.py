"""The notice line: technical faults, and whatever keeps the monitor from watching the subject."""

from typing import TYPE_CHECKING, NamedTuple

from dashboard.page_updates import Parts
from dashboard.panels.health import LEARNING_S, STALE_AFTER_S, follows_pacer, is_over, is_stale, signal_faults
from dashboard.panels.wording import capitalised, joined
from dashboard.report.templating import clock
from streaming.live.snapshot import Snapshot
from streaming.measures.baroreflex import BAROREFLEX_NOTES
from streaming.measures.slow_wave import FROM_HEIGHTS
from streaming.measures.time_shifts import NO_POWER

if TYPE_CHECKING:
    from streaming.live.monitor import Monitor

# Warnings that only repeat what the figures say stay in the log, and leave the notice line to the others.
_SAID_BY_THE_FIGURES = ("No S", "No p_shift", "No chance level", "No HRV spectrum", "No ΔS", NO_POWER, FROM_HEIGHTS)
_SAID_ON_THE_SECOND_TAB = BAROREFLEX_NOTES
_FIRST_BEATS_S = 3 * LEARNING_S  # by now a sound signal has shown beats
_LONGEST_DELAY_S = 3.0  # of wall clock, from a sample's arrival to its analysis
_COMPILING = "A first run compiles the analysis, and watches as soon as it can find beats."


class Alarm(NamedTuple):
    cause: str  # stays the same while the words count seconds, so that a silenced alarm stays silent
    words: str


def alarms(snapshot: Snapshot, monitor: "Monitor") -> list[Alarm]:
    """The technical faults that need the operator now, the gravest first."""
    found, over = [], is_over(snapshot, monitor)
    if snapshot.recording and snapshot.recording.problem:
        found.append(Alarm("recording", snapshot.recording.problem))
    if not over and (blind := _why_not_watching(snapshot, monitor.unanalysed_s)):
        found.append(blind)
    found += [Alarm("".join(filter(str.isalpha, words)), words) for words in snapshot.alarms]
    if not over and not is_stale(snapshot):
        faults = signal_faults(snapshot).items()
        found += [Alarm(role, f"{fault.words} – {fault.remedy}.") for role, fault in faults if fault.urgent]
    return list({alarm.words: alarm for alarm in found}.values())


def notice_parts(snapshot: Snapshot, monitor: "Monitor", refusal: str | None) -> Parts:
    urgent, over = alarms(snapshot, monitor), is_over(snapshot, monitor)
    passing = [] if over else _passing(snapshot, monitor.unanalysed_s)
    notes = [text for text in snapshot.warnings if not text.startswith(_SAID_BY_THE_FIGURES + _SAID_ON_THE_SECOND_TAB)]
    if urgent:
        state, text = "alarm", joined(refusal, *(alarm.words for alarm in urgent))
    elif refusal or passing:
        state, text = "warning", joined(refusal, *passing)
    elif notes:
        state, text = "note", (f"(1 of {len(notes)}) " if len(notes) > 1 else "") + capitalised(notes[0])
    else:
        state = text = ""
    return {"#notice": {"state": state, "text": text}, "faults": [] if over else [alarm.cause for alarm in urgent]}


def _why_not_watching(snapshot: Snapshot, unanalysed_s: float) -> Alarm | None:
    if not snapshot.now_s:
        return None
    waiting_s = unanalysed_s / max(snapshot.speed, 1)
    if is_stale(snapshot) and waiting_s < STALE_AFTER_S / 2:
        silence = clock(snapshot.silent_s)
        if snapshot.traces.beat_source == "table":  # it sends nothing between beats, so this may be a pause
            return Alarm("no data", f"No beat has come for {silence} – look at the subject, then check the sender.")
        return Alarm("no data", f"No data for {silence}: not watching the subject.")
    if is_stale(snapshot):
        stopped = f"Not watching the subject: samples arrive, but none was analysed for {clock(snapshot.silent_s)}."
        return Alarm("analysis", stopped if snapshot.alarms else f"{stopped} A first run may be compiling.")
    if waiting_s > _LONGEST_DELAY_S:
        return Alarm("analysis", f"The analysis is {clock(unanalysed_s)} behind the subject, and so is any alert.")
    if not snapshot.circulation.watching and not snapshot.circulation.ongoing and snapshot.now_s > _FIRST_BEATS_S:
        return Alarm("no beats", "Not watching for pauses: no signal shows beats.")
    return None


def _passing(snapshot: Snapshot, unanalysed_s: float) -> list[str]:
    if not snapshot.now_s:
        return [f"Not watching yet. {_COMPILING if unanalysed_s else 'Waiting for the first samples.'}"]
    passing = [f"{fault.words} – {fault.remedy}." for fault in signal_faults(snapshot).values()]
    if not snapshot.circulation.watching and not snapshot.circulation.ongoing:
        passing.insert(0, "Not watching yet: waiting for the first beats.")
    if snapshot.awaits_compiling:
        passing.append("φ and S follow when this first run has compiled them.")
    if (pacing := follows_pacer(snapshot)) and pacing.follows is False:
        passing.append(f"Pacer – {pacing.words}")
    return passing
