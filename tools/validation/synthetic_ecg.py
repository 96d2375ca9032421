"""An ECG drawn from five bell curves a beat, so that its R peaks are known and any wave can be exaggerated."""

import numpy as np

from streaming.grid import Floats


def sinus_beats(duration_s: float, heart_rate_bpm: float = 70, swing: float = 0.04, seed: int = 0) -> Floats:
    """Beat times, with intervals that breathing at 0.25 Hz swings by this share each way."""
    noise = np.random.default_rng(seed)
    beats_s = [0.5]
    while beats_s[-1] < duration_s - 0.5:
        change = swing * np.sin(2 * np.pi * 0.25 * beats_s[-1]) + noise.normal(0, 0.01)
        beats_s.append(beats_s[-1] + 60 / heart_rate_bpm * (1 + change))
    return np.array(beats_s[:-1])


def draw_ecg(
    beats_s: Floats,
    duration_s: float,
    rate_hz: float = 250,
    *,
    t_height: float = 0.3,
    t_sigma_s: float = 0.05,
    p_height: float = 0.15,
    blocked_s: tuple[float, float] = (0, 0),
    noise: float = 0.01,
) -> Floats:
    """R peaks are 1 high. Beats within `blocked_s` keep only their P wave, as in a heart block."""
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    ecg = np.random.default_rng(1).normal(0, noise, len(times_s))
    stretch = min(1.0, float(np.sqrt(np.median(np.diff(beats_s)))))  # waves draw closer as the rate rises
    waves = [
        (-0.17 * stretch, 0.022, p_height),
        (-0.028, 0.009, -0.12),
        (0.0, 0.010, 1.0),
        (0.028, 0.009, -0.22),
        (0.29 * stretch, t_sigma_s * stretch, t_height),
    ]
    for beat_s in beats_s:
        near = slice(*np.searchsorted(times_s, (beat_s - 0.4, beat_s + 0.6)))
        for lag_s, sigma_s, height in waves[:1] if blocked_s[0] <= beat_s < blocked_s[1] else waves:
            ecg[near] += height * np.exp(-0.5 * ((times_s[near] - beat_s - lag_s) / sigma_s) ** 2)
    return ecg
