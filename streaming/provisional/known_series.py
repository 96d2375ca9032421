"""R-R, pulse and respiration on the grid, as well as they were known at one moment, right up to that moment.

The settled series wait several seconds for their filters and for doubts to clear. These do not, and are revised.
The analyzer's tables may run far ahead of the moment, so each is read only as far as it had come by then.
"""

import math

import numpy as np

from acquisition.jit import Rows, kernel
from streaming.analyzer import Analyzer
from streaming.columns import BEAT, KNOT
from streaming.grid import GRID_HZ, Codes, Floats, points_before
from streaming.provisional.joint_forecast import SERIES, cubic
from streaming.quality import Quality
from streaming.stages.heart.intervals import IntervalMender
from streaming.stages.pulse.faults import REVISABLE_POINTS
from streaming.stages.pulse.heights import LONGEST_GAP_S, BeatHeights
from streaming.stages.pulse.quality import PulseQuality
from streaming.stages.pulse.slow_pulse import LONGEST_BRIDGE_POINTS
from streaming.table import Table

RR, PULSE, RESP = range(SERIES)
REVISED_POINTS = 60
SERIES_SETTLED_BY_POINTS = 150  # even for the slowest heart
OVERDUE_BEATS, OVERDUE_MARGIN_S = 1.5, 0.4  # a compensatory pause, and the time that a beat takes to be announced
LONGEST_MENDING_BEATS = 5
SOUND_POINTS = 5  # about a beat: a lull in motion is shorter
_GOOD = int(Quality.GOOD)


class KnownSeries:
    """`values` is (3, points) and ends at grid point `now`. Before `start`, the latest break, it is held level."""

    def __init__(self, analyzer: Analyzer, points: int) -> None:
        self.values = np.zeros((SERIES, points))
        self.now = -1
        self.start = 0
        self.is_good = False
        self._analyzer = analyzer
        self._delay_points = {role: points_before(reader.channel.delay_s) for role, reader in analyzer.readers.items()}
        self._heart = analyzer.readers.get("rr") or analyzer.readers.get("ecg") or analyzer.readers["pulse"]
        # A mender of our own sees each beat when it was announced, so it decides what could be decided then.
        self._beats, self._beat_quality = Table(BEAT), Table(dtype=np.uint8)
        self._mender = IntervalMender(self._beats, self._beat_quality)
        self._last_beat_s = -math.inf
        judge, self._heights = analyzer.pulse_quality, None
        if isinstance(judge, PulseQuality) and analyzer.settings.beat_height:
            self._heights = BeatHeights(judge.detector, judge.prompt)
        self._listed_rows = 0
        self._good_bins = np.empty(REVISED_POINTS)
        self._resp_started = False
        self._rr_start = self._pulse_start = 0

    def reach(self) -> tuple[int, int | None]:
        """The last grid point that heart and pulse have both passed; and the same for respiration, if there is any."""
        analyzer, delays = self._analyzer, self._delay_points
        heart, judge = self._heart, analyzer.pulse_quality
        point = math.floor((heart.end_s - (1 / heart.rate_hz if heart.rate_hz else 0)) * GRID_HZ + 1e-6)
        if isinstance(judge, PulseQuality):
            point = min(point, min(judge.prompt.count, analyzer.pulse_decimator.bins.count) + delays["pulse"])
        else:
            point = min(point, math.floor(analyzer.readers["pulse"].end_s * GRID_HZ))
        return point, analyzer.resp_decimator.bins.count + delays["resp"] if "resp" in delays else None

    def step(self) -> None:
        """Move on by one grid point, which must be within reach."""
        self.now += 1
        now, analyzer = self.now, self._analyzer
        resp, resp_known = analyzer.resp_decimator.bins, now - self._delay_points.get("resp", 0)
        self._resp_started = _move_on(self.values, resp.value(resp_known - 1), self._resp_started)
        is_heart_good = self._revise_rr()
        self.is_good = self._revise_pulse() and is_heart_good
        self.start = max(self._rr_start, self._pulse_start)
        # Taking over the settled values, once they surely exist, lets the estimate run into settled φ without a step.
        old = now - SERIES_SETTLED_BY_POINTS
        for row, settled in ((RR, analyzer.rr.values), (PULSE, analyzer.pulse.values)):
            if self.start <= old and not math.isnan(value := settled.value(old)):
                self.values[row, -1 - SERIES_SETTLED_BY_POINTS] = value

    def _revise_rr(self) -> bool:
        now, known, beats = self.now, self._beats, self._analyzer.detector.beats
        now_s = now / GRID_HZ - self._heart.channel.delay_s
        count = known.count
        while count < beats.count and beats.rows.item(count, BEAT.known_s) < now_s:
            count += 1
        if count > known.count:
            known.share(beats, count)
            self._last_beat_s = beats.rows.item(count - 1, BEAT.time_s)
            self._beat_quality.append(np.full(now + 1 - self._beat_quality.count, _GOOD, np.uint8))
            self._mender.advance()
        self._rr_start, age_s = _revise_from_knots(self._mender.intervals.rows, now, self._rr_start, self.values[RR])
        rr_s = self.values.item(RR, -1)
        return (
            age_s < LONGEST_MENDING_BEATS * rr_s and now_s - self._last_beat_s < OVERDUE_BEATS * rr_s + OVERDUE_MARGIN_S
        )

    def _revise_pulse(self) -> bool:
        now, judge = self.now, self._analyzer.pulse_quality
        assert judge is not None
        if isinstance(judge, PulseQuality):
            bins, known = self._analyzer.pulse_decimator.bins.rows, now - self._delay_points["pulse"]
            if heights := self._heights:
                heights.take_announced(known / GRID_HZ)
                self._pulse_start, age_s = _revise_from_knots(
                    heights.knots.rows, now, self._pulse_start, self.values[PULSE]
                )
                # Whether there are beats is for the heights to say.
                verdicts = set(judge.prompt.rows[max(0, known - SOUND_POINTS) : max(0, known)].tolist())
                return age_s < LONGEST_GAP_S and verdicts <= {_GOOD, Quality.NO_BEATS}
            self._pulse_start, is_good = _revise_from_bins(
                bins, judge.draft.rows, judge.prompt.rows, known, now, self._pulse_start, self.values, self._good_bins
            )
            return is_good
        knots, row = judge.knots.rows, self._listed_rows
        while row < len(knots) and knots[row, KNOT.time_s] < now / GRID_HZ:
            row += 1
            if not math.isnan(
                knots[row - 1, KNOT.value]
            ):  # a break is dated back, and known only with the value after it
                self._listed_rows = row
        self._pulse_start, age_s = _revise_from_knots(
            knots[: self._listed_rows], now, self._pulse_start, self.values[PULSE]
        )
        return age_s < 2 * self.values.item(RR, -1) + OVERDUE_MARGIN_S


@kernel
def _move_on(values: Rows, resp: float, resp_started: bool) -> bool:
    """Drop the oldest point and repeat the newest. Respiration takes its new value. Returns if it ever had one."""
    for row in range(SERIES):
        for point in range(values.shape[1] - 1):
            values[row, point] = values[row, point + 1]
    if not math.isnan(resp):
        first = values.shape[1] - 1 if resp_started else 0  # the very first value is no step from 0
        for point in range(first, values.shape[1]):
            values[RESP, point] = resp
        return True
    return resp_started


@kernel
def _revise_from_knots(knots: Rows, now: int, start: int, series: Floats) -> tuple[int, float]:
    """Interpolate rows of `KNOT`. Returns where the unbroken stretch starts, and its newest row's age."""
    count, times_s, values = len(knots), knots[:, KNOT.time_s], knots[:, KNOT.value]
    if count == 0 or math.isnan(values[count - 1]):
        return now + 1, math.inf
    last = left = count - 1
    origin = now + 1 - len(series)
    for point in range(now, now - REVISED_POINTS, -1):
        time_s = point / GRID_HZ
        while times_s[left] > time_s and left > 0 and not math.isnan(values[left - 1]):
            left -= 1
        if times_s[left] > time_s:
            start = point + 1
            for earlier in range(start - origin):
                series[earlier] = values[left]
            break
        if left == last:
            series[point - origin] = values[last]
            continue
        right, span_s = left + 1, times_s[left + 1] - times_s[left]
        before, after = left if left == 0 or math.isnan(values[left - 1]) else left - 1, min(right + 1, last)
        left_slope = span_s * (values[right] - values[before]) / (times_s[right] - times_s[before])
        right_slope = span_s * (values[after] - values[left]) / (times_s[after] - times_s[left])
        share = (time_s - times_s[left]) / span_s
        series[point - origin] = cubic(values[left], values[right], left_slope, right_slope, share)
    return start, now / GRID_HZ - times_s[last]


@kernel
def _revise_from_bins(
    bins: Floats, draft: Codes, prompt: Codes, known: int, now: int, start: int, values: Rows, good: Floats
) -> tuple[int, bool]:
    """Means over one beat, which remove the pulsation with the least delay; short faults are bridged.

    Returns where the unbroken stretch starts, and whether the newest beat is good. `good` is room to work in.
    """
    first, origin = max(0, known - REVISED_POINTS), now + 1 - values.shape[1]
    bad_points = 0
    for point in range(first, known):
        verdict = draft[point] if point < known - REVISABLE_POINTS else prompt[point]
        bad_points = bad_points + 1 if verdict != _GOOD or math.isnan(bins[point]) else 0
        good[point - first] = math.nan if bad_points else bins[point]
        if bad_points > LONGEST_BRIDGE_POINTS:
            start = max(start, point + 1)

    series, filled = values[PULSE], -1
    for point in range(max(first, start), known):
        # A beat's interval is noted at its end, about half a second after its middle.
        half = max(values[RR, min(point + 2, now) - origin] * GRID_HZ, 1.0) / 2
        reach = math.ceil(half - 0.5)
        if point - reach < first or point + reach >= known:
            continue
        mean = 0.0
        for offset in range(-reach, reach + 1):
            mean += good[point + offset - first] * min(half + 0.5 - abs(offset), 1.0) / (2 * half)
        if math.isnan(mean):
            continue
        if filled >= 0:
            for between in range(filled + 1, point):
                share = (between - filled) / (point - filled)
                series[between - origin] = (1 - share) * series[filled - origin] + share * mean
        elif start >= first:
            for earlier in range(point - origin):
                series[earlier] = mean
        series[point - origin], filled = mean, point
    if filled < 0:  # not one whole beat, however short each fault was
        return max(start, known - LONGEST_BRIDGE_POINTS), False

    # From there on, hold the mean of the beat that ends with the newest bin.
    width, newest = max(values[RR, -1] * GRID_HZ, 1.0), 0.0
    for back in range(min(math.ceil(width), known - first)):
        newest += good[known - 1 - back - first] * min(width - back, 1.0) / width
    for point in range(filled + 1, now + 1):
        series[point - origin] = series[filled - origin] if math.isnan(newest) else newest
    return start, not math.isnan(newest)
