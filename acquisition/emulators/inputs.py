"""What an emulated device has on its inputs: a recording, resampled and turned into converter counts."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from acquisition.errors import InputError
from acquisition.serial_link.checksum import Integers
from acquisition.serial_link.schema import Input, Profile
from acquisition.signals import Floats, Recording, Role, Roles

ROLES: tuple[Role, ...] = ("ecg", "pulse", "resp")
VOLTS = {"mV": 1e-3, "uV": 1e-6, "µV": 1e-6}
TEXT_RANGE = (0, 2**14 - 1)
MOST_SIGNED_SWING = 2**16
OUTLIERS_PERCENT = 0.02


@dataclass(frozen=True)
class Inputs:
    """Counts on the inputs that are wired. The others rest at mid-scale."""

    resting: Integers
    wired: dict[int, Integers]
    endless: bool = False  # start again at the end

    @property
    def length(self) -> int:
        return min(len(counts) for counts in self.wired.values())

    def rows(self, samples: Integers) -> Integers:
        rows = np.tile(self.resting, (len(samples), 1))
        for column, counts in self.wired.items():
            rows[:, column] = counts[samples % self.length]
        return rows


def wiring(profile: Profile) -> dict[Role, int]:
    """The input for each signal: the profile's own, or else the first free one."""
    columns: dict[Role, int] = {each.role: index for index, each in enumerate(profile.channels) if each.role}
    free = [index for index, each in enumerate(profile.channels) if not each.role]
    return columns | dict(zip([role for role in ROLES if role not in columns], free, strict=False))


def wire_up(profile: Profile, recording: Recording, roles: Roles, *, endless: bool = False) -> Inputs:
    if "ecg" not in roles:
        raise InputError(f"{recording.name} holds no ECG waveform; a device can only play sampled signals.")
    blocks = list(recording.blocks())
    wired = {}
    for role, column in wiring(profile).items():
        if role in roles:
            stream, source_column = recording.streams[roles[role].stream], roles[role].column
            source, target = stream.channels[source_column], profile.channels[column]
            own = [block for block in blocks if block.stream == roles[role].stream]
            values = source.physical(np.concatenate([block.values[:, source_column] for block in own]))
            values = _resample(_mend(values), stream.rate_hz, profile.rate_hz)
            delay = round((own[0].times_s[0] + target.delay_s - source.delay_s) * profile.rate_hz)
            delayed = values[np.clip(np.arange(len(values)) - delay, 0, len(values) - 1)]
            wired[column] = _digitise(delayed, source.unit, target, role)
    resting = np.array([(sum(_count_range(each)) + 1) // 2 for each in profile.channels], np.int64)
    return Inputs(resting if profile.frame else resting[: max(wired) + 1], wired, endless)


def _mend(values: Floats) -> Floats:
    """A converter always gives a number: where the recording has a gap, it holds the last one."""
    present = np.isfinite(values)
    latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), np.argmax(present)))
    return np.nan_to_num(values[latest])


def _resample(values: Floats, from_hz: float, to_hz: float) -> Floats:
    ratio = Fraction(to_hz / from_hz).limit_denominator(2000)
    if ratio == 1:
        return values
    from scipy.signal import resample_poly

    # The filter's phases differ slightly in gain, which would turn an offset into a ripple.
    level = values.mean()
    return resample_poly(values - level, ratio.numerator, ratio.denominator, padtype="edge") + level


def _count_range(channel: Input) -> tuple[int, int]:
    return TEXT_RANGE if channel.at is None and channel.bits is None else channel.count_range


def _digitise(values: Floats, unit: str, channel: Input, role: Role) -> Integers:
    lowest, highest = _count_range(channel)
    low, high = np.percentile(values, [OUTLIERS_PERCENT, 100 - OUTLIERS_PERCENT])
    if role == "ecg" and unit in VOLTS and channel.unit in VOLTS:
        counts = (values * VOLTS[unit] / VOLTS[channel.unit] - channel.offset) / channel.scale
        if lowest < np.percentile(counts, OUTLIERS_PERCENT) and np.percentile(counts, 100 - OUTLIERS_PERCENT) < highest:
            return np.clip(np.round(counts), lowest, highest).astype(np.int64)
    # As an amplifier would be set: the signal takes up the middle half of the range.
    swing, centre = (highest - lowest) / 2, (highest + lowest) / 2
    if channel.signed and swing > 2 * MOST_SIGNED_SWING:
        swing = MOST_SIGNED_SWING
        centre = 2 * swing if role == "pulse" else 0  # an optical reading is never negative
    counts = centre + (values - (low + high) / 2) * swing / ((high - low) or 1.0)
    return np.clip(np.round(counts), lowest, highest).astype(np.int64)
