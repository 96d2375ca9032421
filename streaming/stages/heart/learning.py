"""Learns the usual beat: afresh from peaks that repeat, and then a little from every beat."""

import math

from acquisition.jit import Record, kernel
from streaming.stages.heart.candidates import SURE_BEATS, UPRIGHT, VERY_LIKENESS, contrast, fit_shape, is_sure_of_beat
from streaming.stages.heart.state import CANDIDATE_RING, SHAPE_SLACK_STEPS, SHAPE_STEPS

USUAL_LIKENESS = 0.8
ADAPTATION = 0.125
UNLIKE_RUN = 8  # this many beats of another shape in a row make it the usual one
LONGEST_RR_S = 2.5

# Learning afresh
SILENCE_S = 2.0
LEAST_CONTRAST = 3.8
CLEAR_CONTRAST = 12.0
UNCLEAR_REPEATS = 3
SHORTEST_RR_S = 0.25
FLUTTER_RR_S = 0.36  # faster than this and with no quiet in between, waves are not beats
REPEAT_LIKENESS = 0.85
REPEAT_HEIGHT_RATIO = 1.6
SMALL_HEIGHT = 0.4  # waves both small and blunt beside the usual beat are P waves
BLUNT_SHARPNESS = 0.85
HUGE_HEIGHT = 3.0  # waves this much taller than the usual beat may be artefacts that repeat
PROBATION_BEATS = 100
FIRST_SCATTER = 0.1
SURE_SIZE_BEATS = 3
CLEAR_P_RR_S = 0.55  # any sooner, the last beat lies where the P wave is looked for


@kernel
def learn_afresh(state: Record) -> bool:
    """After a silence, take the newest candidate as the usual beat if it stands out and has been seen before."""
    newest = state.candidate[(state.candidates - 1) % CANDIDATE_RING]
    silence_s = newest.time_s - state.beat_s
    least_contrast = contrast(state, newest)
    if silence_s < SILENCE_S or least_contrast < LEAST_CONTRAST or newest.is_too_fast or newest.is_low:
        return False
    is_small = newest.height < SMALL_HEIGHT * state.height
    if is_small and newest.sharpness < BLUNT_SHARPNESS * state.sharpness and is_sure_of_beat(state):
        return False

    shape = newest.shape[SHAPE_SLACK_STEPS : SHAPE_SLACK_STEPS + SHAPE_STEPS]
    repeats = taller = 0
    earliest_s = newest.time_s
    for index in range(state.undecided, state.candidates - 1):
        other = state.candidate[index % CANDIDATE_RING]
        if other.height > REPEAT_HEIGHT_RATIO * newest.height:
            taller += 1
        elif other.height * REPEAT_HEIGHT_RATIO > newest.height:
            other_contrast = contrast(state, other)
            if other_contrast > LEAST_CONTRAST and fit_shape(other.shape, shape, UPRIGHT)[0] > REPEAT_LIKENESS:
                repeats += 1
                least_contrast = min(least_contrast, other_contrast)
                earliest_s = min(earliest_s, other.time_s)
    is_clear = least_contrast > CLEAR_CONTRAST
    is_huge = newest.height > HUGE_HEIGHT * state.height > 0
    is_suspect = is_huge and newest.likeness < VERY_LIKENESS
    if repeats - taller < (1 + is_suspect if is_clear else UNCLEAR_REPEATS):
        return False
    rr_s = (newest.time_s - earliest_s) / repeats
    if rr_s < (SHORTEST_RR_S if is_clear else FLUTTER_RR_S) and not newest.is_in_run:
        return False

    state.sure_beats = -PROBATION_BEATS if is_huge else 0
    if newest.likeness > VERY_LIKENESS and not is_huge and state.size > 0:  # the gain has changed
        state.sure_size *= newest.size / state.size
        state.p_size *= newest.size / state.size
    state.height, state.swing, state.size = newest.height, newest.swing, newest.size
    state.rr_s, state.rr_scatter = rr_s, FIRST_SCATTER
    if newest.likeness < USUAL_LIKENESS:
        _adopt_shape(state, newest)
    return True


@kernel
def learn_from_beat(state: Record, beat: Record) -> None:
    rr_s = beat.time_s - state.beat_s
    state.beat_s, state.beat_height = beat.time_s, beat.height
    is_very_like = beat.likeness > VERY_LIKENESS and beat.height < REPEAT_HEIGHT_RATIO * state.height
    if is_very_like:
        state.very_like_s = beat.time_s
        state.sure_beats = min(state.sure_beats + 1, 2 * SURE_BEATS)
    elif state.sure_beats > 0:
        state.sure_beats -= 1
    state.height += ADAPTATION * (min(beat.height, 2 * state.height) - state.height)
    state.swing += ADAPTATION * (min(beat.swing, 2 * state.swing) - state.swing)
    state.size += ADAPTATION * (min(beat.size, 2 * state.size) - state.size)
    state.was_cut_off = False
    if rr_s > CLEAR_P_RR_S:
        state.lead_size += ADAPTATION * (min(beat.lead_size, state.size) - state.lead_size)
    is_sure = is_very_like and state.sure_beats >= SURE_SIZE_BEATS
    if is_sure:
        state.sure_size = state.size
    if is_sure and rr_s > CLEAR_P_RR_S:
        usual_p_size = state.p_size or beat.lead_size
        state.p_size = usual_p_size + ADAPTATION * (min(beat.lead_size, 1.5 * usual_p_size) - usual_p_size)
    if rr_s >= LONGEST_RR_S:
        state.resumed_s = beat.time_s
    else:
        state.rr_scatter += ADAPTATION / 2 * (min(abs(math.log(rr_s / state.rr_s)), 0.5) - state.rr_scatter)
        state.rr_s += 2 * ADAPTATION * (min(rr_s, 1.5 * state.rr_s) - state.rr_s)
    if beat.likeness >= USUAL_LIKENESS:
        state.unlike_run = max(0, state.unlike_run - 2)
        state.sharpness += ADAPTATION * (beat.sharpness - state.sharpness)
        for index in range(SHAPE_STEPS):
            state.shape[index] += ADAPTATION * (beat.shape[beat.slide + index] / beat.height - state.shape[index])
    else:
        state.unlike_run += 1
        if state.unlike_run >= UNLIKE_RUN:
            _adopt_shape(state, beat)


@kernel
def _adopt_shape(state: Record, beat: Record) -> None:
    for index in range(SHAPE_STEPS):
        state.shape[index] = beat.shape[SHAPE_SLACK_STEPS + index] / beat.height
    state.sharpness = beat.sharpness
    state.unlike_run = 0
    state.upward = state.downward = 0.0
    state.peak_offset = math.nan
    for index in range(state.undecided, state.candidates):
        other = state.candidate[index % CANDIDATE_RING]
        other.likeness, other.slide = fit_shape(other.shape, state.shape, UPRIGHT)
