"""Subjects with known answers for the three rhythms, without the cost of waveforms. The tests use them too."""

import math
from dataclasses import replace

import numpy as np
from numba import njit

from acquisition.signals import Block, Channel, Recording, Stream
from acquisition.simulator import Lock, Physiology, Scenario, simulate
from streaming.grid import GRID_HZ, Floats
from streaming.offline import trace_recording
from streaming.rhythms.locking import Locking
from streaming.segments import Pacing
from streaming.traces import Traces

# The paper writes its orders of slow rhythm and breathing with the breaths first: 2:1 and 5:2.
KNOWN_LOCKS = (
    Lock("heart-breath", (4, 1), 200, 400),
    Lock("heart-breath", (7, 2), 200, 400),
    Lock("heart-breath", (2, 1), 200, 400),
    Lock("heart-breath", (5, 2), 200, 400),
    Lock("slow-breath", (1, 2), 200, 400),
    Lock("slow-breath", (2, 5), 200, 400),
)
PAPER_RAMP = Pacing(0.05, 0.3, 1800.0)
VAN_DER_POL_STEP_S = 0.005


def traces_of_beats(beats_s: Floats, resp: Floats | None = None) -> Traces:
    """`resp` is on the grid."""
    stream = Stream("beats", 0.0, (Channel("RR", "s", "rr"),))
    block = Block(0, beats_s[1:], np.diff(beats_s)[:, None])
    traces = trace_recording(Recording("beats", (stream,), beats_s[-1], lambda: iter([block])))
    return traces if resp is None else replace(traces, resp=resp[: len(traces.rr_s)])


def simulated_traces(scenario: Scenario, *, sensor: bool = True) -> Traces:
    simulation = simulate(scenario)
    traces = traces_of_beats(simulation.beats_s, simulation.resp if sensor else None)
    return replace(traces, has_pulse=True, pulse=simulation.slow_pulse)


def overlap(locking: Locking, lock: Lock) -> float:
    """The share of a known stretch that was found, at the right order."""
    right = [epoch for epoch in locking.epochs if epoch.cycles == lock.cycles]
    shared_s = sum(max(min(epoch.end_s, lock.end_s) - max(epoch.start_s, lock.start_s), 0) for epoch in right)
    return shared_s / (lock.end_s - lock.start_s)


def van_der_pol_traces(time_unit_s: float, forcing: float = 0.45, seed: int = 0) -> Traces:
    """The paper's oscillator under its ramp, as R-R intervals, with the force as the respiration signal.

    x'' - (1 - x²) x' + ω₀² x = forcing sin(phase), with time counted in `time_unit_s`, and ω₀ worth 0.1 Hz.
    """
    times_s = np.arange(0, PAPER_RAMP.ramp_s, VAN_DER_POL_STEP_S)
    sweep_hz_per_s = (PAPER_RAMP.end_hz - PAPER_RAMP.start_hz) / PAPER_RAMP.ramp_s
    drive = np.sin(math.tau * (PAPER_RAMP.start_hz + sweep_hz_per_s * times_s / 2) * times_s)
    step, natural = VAN_DER_POL_STEP_S / time_unit_s, math.tau * 0.1 * time_unit_s
    noise = 0.03 * _van_der_pol(forcing * drive, step, natural).std()
    white = np.random.default_rng(seed).standard_normal(len(drive)) / math.sqrt(step)
    x = _van_der_pol(forcing * drive + noise * white, step, natural)
    heart = np.cumsum(VAN_DER_POL_STEP_S / (0.85 + 0.02 * x))
    beats_s = np.interp(np.arange(1, heart[-1]), heart, times_s)
    return traces_of_beats(beats_s, drive[:: round(1 / GRID_HZ / VAN_DER_POL_STEP_S)])


def passive_ramp_traces(seed: int) -> Traces:
    """Under the paper's ramp, sinus arrhythmia as large as the slow rhythm is added to it, and does not entrain it."""
    traces = simulated_traces(Scenario(PAPER_RAMP.ramp_s, seed, supine=Physiology(rsa_s=0.0)))
    resp = np.cos([math.tau * PAPER_RAMP.breaths(point / GRID_HZ) for point in range(len(traces.rr_s))])
    return replace(traces, rr_s=traces.rr_s + Physiology().mayer_s * resp, resp=resp)


@njit
def _van_der_pol(force: Floats, step: float, natural: float) -> Floats:
    x, position, velocity = np.empty(len(force)), 2.0, 0.0
    for index in range(len(force)):
        velocity += step * (force[index] + (1 - position**2) * velocity - natural**2 * position)
        position += step * velocity
        x[index] = position
    return x
