"""Ways to spoil an ECG, and a count of what the beat detector makes of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streaming.grid import Floats
from streaming.stages.heart.beats import BeatDetector

TOLERANCE_S = 0.1


def detect(ecg: Floats, rate_hz: float, rails: tuple[float, float] | None = None) -> BeatDetector:
    detector = BeatDetector(rate_hz, rails)
    detector.feed(np.arange(len(ecg)) / rate_hz, ecg)
    detector.finish()
    return detector


def unmatched(times_s: Floats, others_s: Floats) -> Floats:
    """The times with none of the others nearby."""
    return times_s[np.abs(times_s[:, None] - others_s).min(axis=1, initial=np.inf) > TOLERANCE_S]


class Fault(NamedTuple):
    # From the ECG since the fault began (baseline at 0, R peaks 1 high) and the times since then, the spoilt ECG.
    spoil: Callable[[Floats, Floats], Floats]
    duration_s: float = 0.0
    hides_beats: bool = False


def _replaced(duration_s: float, stand_in: Callable[[Floats], Floats | float]) -> Fault:
    return Fault(lambda ecg, times_s: np.where(times_s < duration_s, stand_in(ecg), ecg), duration_s, True)


def _white(ecg: Floats) -> Floats:
    return np.random.default_rng(len(ecg)).normal(size=len(ecg))


def _hum(mains_hz: float) -> Fault:
    return Fault(lambda ecg, times_s: ecg + np.minimum(times_s, 1) * np.sin(2 * np.pi * mains_hz * times_s))


FAULTS = {
    "50 Hz hum as tall as R": _hum(50.1),
    "60 Hz hum as tall as R": _hum(59.9),
    "20-fold spike of one sample": Fault(lambda ecg, times_s: ecg + 20 * (times_s == 0)),
    "20-fold spike of 40 ms": Fault(lambda ecg, times_s: ecg + 20 * np.exp(-(((times_s - 0.04) / 0.02) ** 2)), 0.08),
    "20-fold electrode pop": Fault(lambda ecg, times_s: ecg + 20 * np.exp(-times_s / 0.25)),
    "Gain drops 5-fold": Fault(lambda ecg, _: ecg / 5),
    "Gain rises 5-fold": Fault(lambda ecg, _: ecg * 5),
    "Leads swapped": Fault(lambda ecg, _: -ecg),
    "Flat for 10 s": _replaced(10, lambda _: -0.7),
    "Railed for 10 s": _replaced(10, lambda _: 5.0),
    "Lost for 10 s": _replaced(10, lambda _: np.nan),
    "Only faint noise for 10 s": _replaced(10, lambda ecg: 0.1 * _white(ecg)),
    "Only loud noise for 10 s": _replaced(10, _white),
}


class Outcome(NamedTuple):
    invented: int
    recovery_s: float  # from the end of the fault to the last beat missed, or to the first one announced if later


def outcome(fault: Fault, ecg: Floats, rate_hz: float, beats_s: Floats, start_s: float) -> Outcome:
    centred = ecg - np.median(ecg)
    spoilt = centred / np.median(np.abs(centred[np.rint(beats_s * rate_hz).astype(int)]))
    first = round(start_s * rate_hz)
    spoilt[first:] = fault.spoil(spoilt[first:], np.arange(len(ecg) - first) / rate_hz)
    found_s, announced_s = detect(spoilt, rate_hz).beats.rows.T
    end_s = start_s + fault.duration_s
    is_hidden = fault.hides_beats & (beats_s > start_s + TOLERANCE_S) & (beats_s < end_s - TOLERANCE_S)
    last_missed_s = unmatched(beats_s, found_s).max(initial=end_s)
    resumed_s = announced_s[found_s > end_s].min(initial=np.inf)
    return Outcome(len(unmatched(found_s, beats_s[~is_hidden])), max(last_missed_s, resumed_s) - end_s)


def with_ectopic_beats(ecg: Floats, rate_hz: float, beats_s: Floats, share: float, seed: int) -> Floats:
    """Some QRS-T complexes are moved earlier by 20 to 40 % of their interval; the next beat stays where it was."""
    random, spoilt = np.random.default_rng(seed), ecg.copy()
    for beat in random.choice(np.arange(3, len(beats_s) - 3, 3), round(share * len(beats_s)), replace=False):
        rr_s = beats_s[beat] - beats_s[beat - 1]
        start, end = (round(time_s * rate_hz) for time_s in (beats_s[beat] - 0.08, beats_s[beat] + 0.5 * rr_s))
        shift = round(random.uniform(0.2, 0.4) * rr_s * rate_hz)
        waves = ecg[start:end] - np.linspace(ecg[start], ecg[end - 1], end - start)
        spoilt[start:end] -= waves
        spoilt[start - shift : end - shift] += waves
    return spoilt
