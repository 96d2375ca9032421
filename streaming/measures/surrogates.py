"""S as it would be without coupling, for pairs with random Fourier phases.

They are made from the span's own signals, continued periodically past its ends wherever the record goes on, and
meet the same exclusions and record ends as the real pair.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from acquisition.operating_system import usable_cores
from streaming.grid import GRID_HZ, Complexes, Flags, Floats
from streaming.measures.surrogate_kernels import PAIRS, Singles, count_epochs, phase_differences
from streaming.settings import Settings
from streaming.traces import Traces

# The rhythms drift over a day, so a longer span is cut into equal pieces that each keep their own spectrum.
LONGEST_PIECE_S = 3600.0
SKIRT_HZ = 0.15  # bins further than this from the band hold too little to move S
LEAST_OVERSAMPLING = 2
POINTS_WORTH_A_THREAD = 2_000_000
MOST_THREADS = 8


@dataclass(frozen=True)
class SpanPiece:
    """Points to be counted, inside the stretch on which the epoch rule's verdict about them depends."""

    counted: slice
    stretch: slice
    known: Flags  # where the stretch has φ
    settings: Settings

    @property
    def length(self) -> int:
        return int(self.counted.stop - self.counted.start)

    @property
    def first(self) -> int:
        """The first counted point's place in the stretch."""
        return int(self.counted.start - self.stretch.start)

    @property
    def known_counted(self) -> Flags:
        return self.known[self.first : self.first + self.length]

    @property
    def places(self) -> NDArray[np.intp]:
        """Of the stretch's points among its known ones, as if the exclusions were closed up."""
        return np.maximum(np.cumsum(self.known) - 1, 0)

    def count(self, cycles: Singles) -> Floats:
        first, settings = self.first, self.settings
        half, shortest = settings.half_window_points, settings.min_epoch_points
        return count_epochs(cycles, first, first + self.length, half, settings.slope / GRID_HZ, shortest)


class PairMaker(Protocol):
    def count(self, batch: int, cycles: Singles) -> Floats:
        """Fill `cycles` with the φ of one batch of pairs, and count their epochs."""


def phase_wander(z: Complexes, known: Flags) -> tuple[Floats, float]:
    """The phase at the known points, in cycles, less its mean advance; and that advance, in cycles per point.

    Across an exclusion, and from the last point round to the first, the phase advances at its mean rate. So the
    wander is a closed loop with no jump in it, wherever it is cut open.
    """
    points = np.flatnonzero(known)
    steps = np.angle(z[points[1:]] * z[points[:-1]].conj()) / (2 * np.pi)
    adjacent = np.diff(points) == 1
    mean_step = float(steps[adjacent].mean()) if adjacent.any() else 0.0
    return np.r_[0.0, np.cumsum(np.where(adjacent, steps - mean_step, 0.0))], mean_step


class _Randomiser:
    """Only the bins round the band are drawn. They are moved to 0 Hz, which leaves φ as it is and lets a short
    transform and cubic interpolation stand in for one at the full rate."""

    def __init__(self, traces: Traces, tuned: bool, piece: SpanPiece) -> None:
        self._piece = piece
        low_hz, high_hz = piece.settings.band_hz
        signals = traces.z_pulse[piece.counted], traces.z_rr[piece.counted]
        offsets, length, rest = np.arange(len(piece.known)) - piece.first, piece.length, 0.0
        if tuned:
            (pulse, pulse_rest), (rr, rr_rest) = (_tuned(z, piece.known_counted) for z in signals)
            signals, length, rest = (pulse, rr), len(pulse), pulse_rest - rr_rest
            offsets = piece.places - np.count_nonzero(piece.known[: piece.first])
        bins_per_hz = length / GRID_HZ
        bins = np.arange(math.floor((low_hz - SKIRT_HZ) * bins_per_hz), math.ceil((high_hz + SKIRT_HZ) * bins_per_hz))
        spectra = [_amplitudes(z).take(bins, mode="wrap") for z in signals]
        self._amplitudes = np.column_stack(spectra).astype(np.float32).repeat(PAIRS, axis=1)
        self._size = _quick_length(LEAST_OVERSAMPLING * len(bins))

        self._drift = (offsets * rest).astype(np.float32)
        node, x = np.divmod(offsets * (self._size / length), 1)
        self._nodes = (node.astype(np.intp)[:, None] + np.arange(-1, 3)) % self._size
        a, b, c, d = x + 1, x, x - 1, x - 2
        lagrange = [-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6]
        self._weights = np.column_stack(lagrange).astype(np.float32)
        self._weights[~piece.known] = np.nan

    def count(self, batch: int, cycles: Singles) -> Floats:
        # A generator for each batch makes the result independent of which thread takes it.
        generator = np.random.default_rng([self._piece.settings.seed, self._piece.counted.start, batch])
        angles = generator.random(self._amplitudes.shape, np.float32) * np.float32(2 * np.pi)
        coarse: np.ndarray = np.zeros((self._size, 2 * PAIRS), np.complex64)
        below = len(angles) // 2  # these go to negative frequencies, at the end
        for part, wave in ((coarse.real, np.cos(angles)), (coarse.imag, np.sin(angles))):
            wave *= self._amplitudes
            part[self._size - below :], part[: len(wave) - below] = wave[:below], wave[below:]
        np.fft.ifft(coarse, axis=0, out=coarse)
        phase_differences(coarse.view(np.float32), self._nodes, self._weights, self._drift, cycles)
        return self._piece.count(cycles)


def randomised_s(
    traces: Traces, points: slice, settings: Settings, threads: int | None = None, *, tuned: bool = False
) -> Floats:
    """S in percent for `settings.surrogates` pairs whose Fourier phases are random. A moving window is `tuned`."""
    pieces = span_pieces(traces, points, settings)
    return percentages(pieces, partial(_Randomiser, traces, tuned), settings.surrogates, threads)


def span_pieces(traces: Traces, points: slice, settings: Settings) -> list[SpanPiece]:
    count = math.ceil((points.stop - points.start - 1) / (LONGEST_PIECE_S * GRID_HZ))
    edges = np.linspace(points.start, points.stop, count + 1).round().astype(int).tolist()
    reach = settings.half_window_points + settings.min_epoch_points
    pieces = []
    for first, stop in pairwise(edges):
        stretch = slice(max(0, first - reach), min(len(traces.phi), stop + reach))
        pieces.append(SpanPiece(slice(first, stop), stretch, np.isfinite(traces.phi[stretch]), settings))
    return [piece for piece in pieces if piece.known_counted.any()]


def percentages(
    pieces: list[SpanPiece], prepare: Callable[[SpanPiece], PairMaker], count: int, threads: int | None
) -> Floats:
    """Sum the counts of all pieces, batch by batch. A pair left with no usable point has no S and is dropped."""
    totals = np.zeros((math.ceil(count / PAIRS), 2, PAIRS))
    points = count * max((piece.length for piece in pieces), default=0)
    threads = threads or max(1, min(MOST_THREADS, usable_cores(), points // POINTS_WORTH_A_THREAD))

    def add_share(piece: SpanPiece, maker: PairMaker, share: int) -> None:
        cycles = np.empty((len(piece.known), PAIRS), np.float32)
        for batch in range(share, len(totals), threads):
            totals[batch] += maker.count(batch, cycles)

    with ThreadPoolExecutor(threads, "surrogates") as pool:
        for piece in pieces:
            work = partial(add_share, piece, prepare(piece))
            list((pool.map if threads > 1 else map)(work, range(threads)))
    synchronous, usable = totals.transpose(1, 0, 2).reshape(2, -1)[:, :count]
    return 100 * synchronous[usable > 0] / usable[usable > 0]


def _quick_length(least: int) -> int:
    """The shortest transform of at least this length that has only small factors."""
    return min(odd * 2 ** max(0, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15))


def _amplitudes(z: Complexes) -> Floats:
    """Scaled to at most 1, which keeps any unit within the range of single precision."""
    amplitudes = np.abs(np.fft.fft(np.nan_to_num(z)))
    return amplitudes / (amplitudes.max() or 1.0)


def _tuned(z: Complexes, known: Flags) -> tuple[Complexes, float]:
    """The known points, tuned to a whole number of cycles; and the frequency taken off them, in cycles per point.

    A transform joins the end to the start. A jump of phase there, or a hole, spreads a steady rhythm over many bins,
    by an amount that changes with every move of the window, and the chance level would jump with it.
    """
    wander, mean_step = phase_wander(z, known)
    whole_step = round(mean_step * len(wander)) / len(wander)
    cycles = wander + whole_step * np.arange(len(wander))
    return np.abs(z[known]) * np.exp(2j * np.pi * cycles), mean_step - whole_step
