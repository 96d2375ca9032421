"""One decoder for every binary frame that a profile can describe."""

import math

import numpy as np

from acquisition.clocks.sample_timer import Decoded
from acquisition.jit import kernel
from acquisition.serial_link.checksum import KIND, NONE, Bytes, Integers, checksum_rule, compute_checksum
from acquisition.serial_link.schema import Frame, Input, Place

# Chance alignment must be rarer than one in 2**LOCK_BITS before frames are believed.
LOCK_BITS = 48
# With this many checked bits, one frame is enough to find the alignment again.
DISTINCT_BITS = 20

# Rows of the table of places, and its columns.
COUNTER, CHECKSUM, FIRST_CHANNEL = range(3)
AT, SIZE, LITTLE, SHIFT, MASK, SIGN, SPARE = range(7)
# Rows of the template.
BITS, BIT_MASKS = range(2)
# The decoder's fixed facts and its state.
TURN, LOCK_FRAMES, DISTINCT, HEADER_SIZE, LAST_COUNT, SKIPPED, TORN, POSITION = range(8)
NO, YES, TOO_EARLY = range(3)
NEVER = -1


class FrameDecoder:
    """Finds frames in any bytes. What it returns does not depend on how they were cut."""

    def __init__(self, frame: Frame, channels: list[Input]) -> None:
        self.channel_count = len(channels)
        self._size = frame.size
        self._template = np.array([list(row) for row in frame.template()], np.int64)
        self._places = np.array([_row(frame, each) for each in (frame.counter, frame.checksum, *channels)], np.int64)
        self._rule = checksum_rule(frame.checksum)
        self._state = np.zeros(POSITION + 1, np.int64)
        self._state[TURN] = 2**frame.counter.width if frame.counter else 1
        self._state[LOCK_FRAMES] = max(2, math.ceil(LOCK_BITS / frame.evidence_bits))
        self._state[DISTINCT] = frame.evidence_bits >= DISTINCT_BITS and bool(frame.constants)
        self._state[HEADER_SIZE] = np.argmin(np.r_[self._template[BIT_MASKS], 0] != 0)
        self._state[LAST_COUNT] = NEVER
        self._pending = bytearray()

    @property
    def pending_bytes(self) -> int:
        return len(self._pending)

    def feed(self, data: bytes) -> Decoded:
        """The frames that are now complete. No data means a pause, which ends the wait for what follows a frame."""
        pending = self._pending + data
        most = len(pending) // self._size
        values, steps, seams = np.empty((most, self.channel_count)), np.empty(most, np.int64), np.empty(most, np.bool_)
        layout = self._template, self._places, self._rule
        count = _decode(np.frombuffer(pending, np.uint8), not data, *layout, self._state, values, steps, seams)
        self._pending = pending[self._state[POSITION] :]
        self._state[POSITION] = 0
        return Decoded(values[:count], steps[:count], seams[:count])


def _row(frame: Frame, place: Place | None) -> list[int]:
    if place is None:
        return [0] * (SPARE + 1)
    signed = isinstance(place, Input) and place.signed
    # A signed number that has its bytes to itself fills them; an unsigned one leaves zeros, which can be checked.
    width = 8 * place.size if signed and place.shift is None else place.width
    spare = 2 ** (8 * place.size) - 2**width if isinstance(place, Input) and place.shift is None else 0
    sign = 2 ** (width - 1) if signed else 0
    return [place.at or 0, place.size, frame.byte_order == "little", place.shift or 0, 2**width - 1, sign, spare]


@kernel
def _word(data: Bytes, frame: int, places: Integers, row: int) -> int:
    word, size = 0, places[row, SIZE]
    for index in range(size):
        word = (word << 8) + data[frame + places[row, AT] + (size - 1 - index if places[row, LITTLE] else index)]
    return word


@kernel
def _number(data: Bytes, frame: int, places: Integers, row: int) -> int:
    bits = (_word(data, frame, places, row) >> places[row, SHIFT]) & places[row, MASK]
    return (bits ^ places[row, SIGN]) - places[row, SIGN]


@kernel
def _matching_bytes(data: Bytes, frame: int, template: Integers) -> int:
    """How many bytes from here on agree with the constants."""
    available = min(template.shape[1], len(data) - frame)
    for index in range(available):
        if data[frame + index] & template[BIT_MASKS, index] != template[BITS, index]:
            return index
    return available


@kernel
def _is_frame(data: Bytes, frame: int, template: Integers, places: Integers, rule: Integers) -> int:
    matching = _matching_bytes(data, frame, template)
    if matching < template.shape[1]:
        return TOO_EARLY if frame + matching >= len(data) else NO
    for row in range(FIRST_CHANNEL, len(places)):
        if places[row, SPARE] and _word(data, frame, places, row) & places[row, SPARE]:
            return NO
    if rule[KIND] != NONE and compute_checksum(data, frame, rule) != _number(data, frame, places, CHECKSUM):
        return NO
    return YES


@kernel
def _is_whole(data: Bytes, frame: int, paused: bool, template: Integers, places: Integers, rule: Integers) -> int:
    """Without a checksum, the head of a torn frame and the start of the next can pass for one frame."""
    size = template.shape[1]
    following = _is_frame(data, frame + size, template, places, rule)
    if following == YES:
        return YES
    for inside in range(frame + 1, frame + size):
        verdict = _is_frame(data, inside, template, places, rule)
        if verdict == YES and following == NO:
            return NO
        if verdict != NO and not paused:
            return TOO_EARLY
    return YES


@kernel
def _is_confirmed(
    data: Bytes, frame: int, template: Integers, places: Integers, rule: Integers, state: Integers
) -> int:
    """Whether the following frames bear out this one's counter, which may itself be damaged."""
    turn, last = state[TURN], state[LAST_COUNT]
    count = _number(data, frame, places, COUNTER)
    for ahead in range(1, state[LOCK_FRAMES]):
        later = frame + ahead * template.shape[1]
        verdict = _is_frame(data, later, template, places, rule)
        if verdict != YES:
            return verdict
        later_count = _number(data, later, places, COUNTER)
        if state[DISTINCT] and last != NEVER and 0 < (count - last) % turn < (later_count - last) % turn:
            return YES
        if (later_count - count - ahead) % turn:
            return NO
    return YES


@kernel
def _decode(
    data: Bytes,
    paused: bool,
    template: Integers,
    places: Integers,
    rule: Integers,
    state: Integers,
    values: np.ndarray,
    steps: Integers,
    seams: np.ndarray,
) -> int:
    size, turn = template.shape[1], state[TURN]
    frame, found = state[POSITION], 0
    while frame + size <= len(data):
        verdict = _is_frame(data, frame, template, places, rule)
        count = _number(data, frame, places, COUNTER)
        locked = state[LAST_COUNT] != NEVER
        step = (count - state[LAST_COUNT]) % turn if locked and turn > 1 else 1
        if verdict == YES:
            if not (locked and step == 1 and (state[DISTINCT] or not state[SKIPPED])):
                verdict = _is_confirmed(data, frame, template, places, rule, state)
            elif state[DISTINCT] and rule[KIND] == NONE:
                verdict = _is_whole(data, frame, paused, template, places, rule)
        if verdict == TOO_EARLY:
            break
        if verdict == NO:
            if not state[SKIPPED]:
                state[TORN] = 0 < state[HEADER_SIZE] <= _matching_bytes(data, frame, template)
            state[SKIPPED] += 1
            frame += 1
            continue
        if locked and turn == 1:
            # Only the bytes can tell: whole frames' worth were damaged frames, and other lengths a torn one or junk.
            step += state[TORN] if state[SKIPPED] % size else state[SKIPPED] // size
        if step:  # otherwise it repeats the last frame
            for column in range(values.shape[1]):
                values[found, column] = _number(data, frame, places, FIRST_CHANNEL + column)
            steps[found] = step
            seams[found] = locked and (step > 1 or state[SKIPPED] > 0)
            found += 1
        state[LAST_COUNT] = count
        state[SKIPPED] = 0
        frame += size
    state[POSITION] = frame
    return found
