"""Whether the figures are current, and what is wrong with each signal."""

from typing import NamedTuple

from streaming.live.snapshot import Snapshot, Wave
from streaming.quality import Quality
from streaming.rhythms.pacing import Following, following

STALE_AFTER_S = 1.7  # so that with the page's own delays it shows within 2 s
SIGNAL_NAMES = {"ecg": "ECG", "pulse": "Pulse", "resp": "Breathing"}
_LEARNING_S = 5.0
_REMEDIES = {"ecg": "check the electrodes and leads", "pulse": "check the finger sensor"}


class Fault(NamedTuple):
    """Something wrong with a signal that S rests on."""

    words: str
    remedy: str
    urgent: bool  # an artefact passes by itself


def is_stale(snapshot: Snapshot) -> bool:
    return not snapshot.ended and snapshot.silent_s >= STALE_AFTER_S


def quality_now(wave: Wave) -> Quality:
    return Quality.LOST if wave.silent_s >= STALE_AFTER_S else wave.quality


def signal_faults(snapshot: Snapshot) -> dict[str, Fault]:
    faults: dict[str, Fault] = {}
    for role, wave in snapshot.waves.items():
        quality = quality_now(wave)
        if role in _REMEDIES and quality != Quality.GOOD and not snapshot.ended and not is_starting(snapshot, wave):
            remedy = {
                Quality.ARTEFACT: "this time is left out of S",
                Quality.IRREGULAR: "S is not computed while it lasts",
                Quality.LOST: "check the connection",
            }.get(quality, _REMEDIES[role])
            faults[role] = Fault(f"{SIGNAL_NAMES[role]}: {quality.words}", remedy, quality != Quality.ARTEFACT)
    return faults


def is_starting(snapshot: Snapshot, wave: Wave) -> bool:
    """The stages need the first seconds to find beats, and that is no fault."""
    return snapshot.now_s < _LEARNING_S and quality_now(wave) != Quality.GOOD


def follows_pacer(snapshot: Snapshot) -> Following | None:
    """None unless breathing is being paced."""
    step = snapshot.protocol.step
    if step is None or step.pacing is None or snapshot.ended:
        return None
    return following(snapshot.traces, step.start_s, step.pacing)
