"""What a simulated subject is like, and what happens to them when."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from acquisition.errors import InputError
from acquisition.signals import Marker

Span = tuple[float, float]

# How far each posture takes the subject from the supine physiology to the upright one.
TILT_OF_POSTURE = {"supine": 0.0, "sitting": 0.5, "transition": 1.0, "upright": 1.0}


def _require(what: str, value: float, least: float, most: float, unit: str) -> None:
    if not least <= value <= most:
        raise InputError(f"{what} cannot be {value:g}: give a value from {least:g} to {most:g} {unit}".strip() + ".")


@dataclass(frozen=True)
class Physiology:
    """The subject in one posture. Amplitudes are half the swing of the R-R interval."""

    heart_rate_bpm: float = 64.0
    breathing_hz: float = 0.25
    rsa_s: float = 0.028
    mayer_s: float = 0.028
    coupled_share: float = 0.24  # of the time, in bouts of random length
    mean_pressure_mmhg: float = 88.0

    def __post_init__(self) -> None:
        _require("The heart rate", self.heart_rate_bpm, 30, 200, "beats per minute")
        _require("The breathing rate", self.breathing_hz, 0.03, 1, "Hz")
        _require("The R-R amplitudes' sum", abs(self.rsa_s) + abs(self.mayer_s), 0, 15 / self.heart_rate_bpm, "s")
        _require("The coupled share", self.coupled_share, 0, 1, "")


@dataclass(frozen=True)
class PacedBreathing:
    """A pacer whose rate moves linearly between its start and its end."""

    start_s: float
    end_s: float
    start_hz: float
    end_hz: float

    def frequency_hz(self, elapsed_s: float) -> float:
        return self.start_hz + (self.end_hz - self.start_hz) * elapsed_s / (self.end_s - self.start_s)


@dataclass(frozen=True)
class Lock:
    """`cycles[0]` cycles of the pair's first rhythm keep step with `cycles[1]` breaths.

    Free breathing moves to a rate that suits the order. Under a pacer, the other rhythm moves instead.
    """

    pair: Literal["heart-breath", "slow-breath"]
    cycles: tuple[int, int]
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Scenario:
    duration_s: float | None = None  # None: a source never ends, and `simulate` gives 10 minutes
    seed: int = 0

    supine: Physiology = Physiology()
    upright: Physiology = Physiology(82.0, 0.27, 0.012, 0.034, 0.58, 92.0)
    postures: tuple[tuple[float, str], ...] = ()  # time and posture, each also a step marker; supine before the first
    coupled: tuple[Span, ...] | None = None  # when the two slow oscillators are coupled; None: in random bouts
    slow_noise: float = 1.0  # scales the broadband noise on both slow waves
    pacing: tuple[PacedBreathing, ...] = ()
    locks: tuple[Lock, ...] = ()
    ectopic_share: float = 0.0  # of the beats; the sinus rhythm beneath them stays the same

    rate_hz: float = 250.0
    bits: int = 14
    pulse: Literal["ppg", "pressure"] = "ppg"
    ecg_noise_mv: float = 0.012
    lead_off: tuple[Span, ...] = ()  # the ECG sits on its upper rail

    def __post_init__(self) -> None:
        if self.duration_s is not None:
            _require("The duration", self.duration_s, 1, 30 * 86_400, "seconds")
        _require("The seed", self.seed, 0, 2**63 - 1, "")
        _require("The sampling rate", self.rate_hz, 100, 2000, "Hz")
        _require("The converter's width", self.bits, 8, 24, "bits")
        _require("The ectopic share", self.ectopic_share, 0, 0.4, "")
        for _, posture in self.postures:
            tilt_of(posture)

    @property
    def markers(self) -> tuple[Marker, ...]:
        end_s = self.duration_s or math.inf
        return tuple(Marker(time_s, "step", posture) for time_s, posture in sorted(self.postures) if time_s < end_s)


def tilt_test(supine_s: float = 600.0, transition_s: float = 30.0, upright_s: float = 600.0, **rest: Any) -> Scenario:
    """A whole tilt test. Other keywords go to `Scenario`."""
    postures = ((0.0, "supine"), (supine_s, "transition"), (supine_s + transition_s, "upright"))
    return Scenario(duration_s=supine_s + transition_s + upright_s, postures=postures, **rest)


def tilt_of(posture: str) -> float:
    if posture not in TILT_OF_POSTURE:
        raise InputError(f"The simulator knows no posture {posture!r}: use {', '.join(TILT_OF_POSTURE)}.")
    return TILT_OF_POSTURE[posture]
