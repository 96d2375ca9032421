"""All that the beat detector remembers, as one record that its kernels share.

A *sample* is a raw one. A *step* is a few samples summed, at about 125 Hz. A *cell* is the 0.2 s of one grid point.
The *usual beat* is what has been learnt of this ECG. *Likeness* is correlation with its shape.
Nothing here has a unit of voltage: the detector only compares the signal with itself.
"""

from typing import Any

import numpy as np

# One element of a structured array. numba reads its fields as attributes.
Record = Any

# Rings are indexed modulo their length.
STEP_RING = 512
STEP_MASK = STEP_RING - 1
CELL_RING = 64
CANDIDATE_RING = 64

AHEAD_STEPS = 384  # filtering runs at most this far ahead of the present; the rest of the ring is its past

SHAPE_STEPS = 24
SHAPE_SLACK_STEPS = 6  # how far a shape may slide either way to fit another
PADDED_SHAPE_STEPS = SHAPE_STEPS + 2 * SHAPE_SLACK_STEPS

NONE = -1

# Rows of the ring of raw samples.
TIMES, VALUES = 0, 1

CANDIDATE = np.dtype(
    [
        ("sample", "i8"),  # the middle of its energy
        ("time_s", "f8"),
        ("cell", "i8"),
        ("height", "f8"),  # of the QRS-band envelope
        ("valley", "f8"),  # the envelope's lowest point just after it
        ("swing", "f8"),  # of the raw samples, peak to peak
        ("sharpness", "f8"),  # the dominant frequency of its shape, in radians per step
        ("shape", "f8", PADDED_SHAPE_STEPS),
        ("likeness", "f8"),  # correlation with the usual shape
        ("slide", "i8"),  # where in `shape` that correlation was found
        ("evidence", "f8"),
        ("is_distinct", "?"),  # noise could not have made it
        ("score", "f8"),  # of the best sequence of beats that ends here
        ("before", "i8"),  # its neighbours in that sequence
        ("after", "i8"),
        ("next_distinct_s", "f8"),
    ],
    align=True,
)

CELL = np.dtype([("floor", "f8"), ("fault", "i8")], align=True)

_SETUP = [
    ("rate_hz", "f8"),
    ("low_rail", "f8"),
    ("high_rail", "f8"),
    ("step_samples", "i8"),
    ("box_steps", "i8"),
    ("wait_steps", "i8"),
    ("delay_samples", "i8"),
    ("mains_taps", "f8", 3),  # outer, inner and middle taps of a symmetric filter
    ("broad_decay", "f8"),
    ("poles", "f8", 4),  # feedback of two resonators
]
_FILTER = [
    ("stored", "i8"),  # samples
    ("last_sum", "f8"),
    ("filter_memory", "f8", 8),
    ("band", "f8", STEP_RING),
    ("energy", "f8", STEP_RING),
    ("broad", "f8", STEP_RING),  # the same signal down to a few hertz, in which shapes differ more
]
# Decisions see only what lies before the present, however much more has been stored and filtered.
_PRESENT = [
    ("samples", "i8"),
    ("steps", "i8"),
    ("cells", "i8"),
    ("now_s", "f8"),
    ("peak_energy", "f8"),
    ("peak_step", "i8"),
    ("cell_energy", "f8"),  # the lowest so far
    ("cell_first_sample", "i8"),
    ("still_cells", "i8"),
    ("cell", CELL, CELL_RING),
]
_CHOICE = [
    ("candidate", CANDIDATE, CANDIDATE_RING),
    ("candidates", "i8"),
    ("undecided", "i8"),  # the first candidate that may still become a beat
    ("beats", "i8"),
    ("beat_s", "f8"),
    ("beat_height", "f8"),
    ("distinct_s", "f8"),  # the last distinct beat
    ("graded", "i8"),  # cells whose quality is final
    ("graded_beats", "i8"),
    ("explained_s", "f8"),  # the last beat or fault among them
    ("quality", "i8"),
]
_USUAL_BEAT = [
    ("height", "f8"),  # 0 until learnt
    ("swing", "f8"),
    ("sharpness", "f8"),
    ("shape", "f8", SHAPE_STEPS),
    ("sure_beats", "i8"),  # recent beats that were very like it, less those that were not
    ("very_like_s", "f8"),  # the last beat that was
    ("unlike_run", "i8"),
    ("rr_s", "f8"),
    ("rr_scatter", "f8"),  # mean absolute log ratio of an interval to `rr_s`
    ("upward", "f8"),
    ("downward", "f8"),
    ("polarity", "f8"),
    ("peak_offset", "f8"),  # of the R peak from the fitted shape, in points of the search; NaN until learnt
]
DETECTOR = np.dtype(_SETUP + _FILTER + _PRESENT + _CHOICE + _USUAL_BEAT, align=True)
