"""The codes by which stages say what is wrong with a signal or an interval."""

from enum import IntEnum


class Quality(IntEnum):
    GOOD = 0
    LOST = 1  # the samples never arrived
    FLAT = 2
    RAILED = 3
    ARTEFACT = 4  # noise, motion or a cuff calibrating itself
    NO_BEATS = 5
    IRREGULAR = 6

    @property
    def words(self) -> str:
        return ("good", "no data", "flat", "railed", "artefact", "no beats", "irregular rhythm")[self]


class IntervalKind(IntEnum):
    """Column 2 of an interval table, whose columns 0 and 1 are the closing beat's time and the R-R interval."""

    NORMAL = 0
    REPLACED = 1  # an estimate in place of an interval round an ectopic or missed beat
    BRIDGED = 2  # an estimate inside a short loss of signal
    BROKEN = 3  # the interval is NaN: no usable beats for too long to bridge
    IRREGULAR = 4  # the interval is NaN: a sustained irregular rhythm
