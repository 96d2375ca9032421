"""The three rhythms: known locking, false alarms, derived breathing, posture, and breathing ramps."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np

from acquisition.files.opening import open_recording
from acquisition.simulator import PacedBreathing, Physiology, Scenario
from dashboard.report.rhythms_section import ramp_chart
from dashboard.rhythms.captions import band_words, order_label
from streaming.grid import GRID_HZ, Floats
from streaming.offline import trace_recording
from streaming.rhythms.locking import Locking, find_locking
from streaming.rhythms.pairs import PAIRS, SLOW_BREATH
from streaming.rhythms.periods import measure_periods
from streaming.rhythms.phases import DERIVED_BAND_HZ, Phases, cycle_spans, derived_phase, phases_of
from streaming.rhythms.ramp import Ramp, measure_ramp
from streaming.segments import Segment
from streaming.series import spectral_peak_hz
from streaming.settings import Settings
from streaming.traces import Traces
from tools.shared import ROOT, records, skip_without_data
from tools.validation import rhythm_subjects as subjects

SETTINGS, NO_SURROGATES = Settings(), Settings(surrogates=0)
SEEDS = range(100, 140)  # not those on which the search's tolerances were chosen
PAPER_MAYER_S = 0.06  # the median of the paper's seven subjects
RAMP = Segment("ramp", 0.0, subjects.PAPER_RAMP.ramp_s, pacing=subjects.PAPER_RAMP)
STRANGERS_APART_S = 210.0  # half the period of the volunteers' schedule of paced breathing
SETTLING_S, LEAST_POSTURE_S = 20.0, 90.0


def main() -> None:
    marsh = []
    with skip_without_data():
        marsh = [trace_recording(open_recording(path)) for path in records("marsh")]
    known_locking()
    chance_levels(marsh)
    if marsh:
        derived_breathing(marsh)
    posture()
    ramps()


def known_locking() -> None:
    rows = []
    cases = [(lock, Physiology()) for lock in subjects.KNOWN_LOCKS]
    for lock, body in [*cases, (subjects.KNOWN_LOCKS[-1], Physiology(mayer_s=PAPER_MAYER_S))]:
        pair = next(pair for pair in PAIRS if pair.name == lock.pair)
        sensed = [subjects.simulated_traces(Scenario(600, seed, body, locks=(lock,))) for seed in SEEDS]
        row = [lock.pair, order_label(lock.cycles), f"{1000 * body.mayer_s:.0f} ms"]
        for group in (sensed, [replace(traces, resp=np.empty(0)) for traces in sensed]):
            found = np.array([subjects.overlap(find_locking(_phases(t), pair, NO_SURROGATES), lock) for t in group])
            row.append(f"{np.count_nonzero(found >= 0.8)} of {len(found)} ({100 * np.median(found):.0f} %)")
        rows.append(row)
    header = ["Pair", "Cycles", "Slow wave", "With a sensor", "ECG alone"]
    _table("Known 200 s stretches found with at least 80 % overlap (median overlap)", header, rows)


def chance_levels(marsh: Sequence[Traces]) -> None:
    def row(name: str, lockings: Iterable[Locking]) -> list[str]:
        tested = [(each, each.chance) for each in lockings if each.chance]
        columns = [
            (each.locked_percent or 0, chance.locked_percent, 100 * bool(each.epochs), 100 * chance.significant)
            for each, chance in tested
        ]
        starred = 100 * np.mean([any(map(each.beyond_chance, each.epochs)) for each, _ in tested])
        shares = [f"{value:.1f} %" for value in (*np.mean(columns, axis=0), starred)]
        return [name, tested[0][0].pair.name, str(len(tested)), *shares]

    real = [_phases(traces) for traces in marsh]
    seeds = range(SEEDS.start, SEEDS.start + 200)
    uncoupled = [_phases(subjects.simulated_traces(Scenario(600, seed))) for seed in seeds]
    rows = [row("Simulated, uncoupled", (find_locking(each, pair, SETTINGS) for each in uncoupled)) for pair in PAIRS]
    # All volunteers followed one schedule of paced breathing, so two people are unrelated only at different minutes.
    for name, later_s in (("Two people, 3.5 min apart", STRANGERS_APART_S), ("Two people, same minutes", 0.0)):
        for pair in PAIRS if len(real) > 1 else ():
            strangers = (_mixed(one, other, pair.fast, later_s) for one, other in permutations(real, 2))
            rows.append(row(name, (find_locking(each, pair, SETTINGS) for each in strangers)))
    rows += [row("One person", (find_locking(each, pair, SETTINGS) for each in real)) for pair in PAIRS if real]
    header = ["Records", "Pair", "Count", "Locked", "Chance", "Any epoch", "p ≤ 0.05", "Any starred epoch"]
    _table("Locking and chance", header, rows)


def _mixed(one: Phases, other: Phases, rhythm: str, later_s: float) -> Phases:
    """One person's rhythms, with one of them taken from another person."""
    common_s = min(len(one.heart), len(other.heart)) // GRID_HZ - later_s
    return replace(one.between(0, common_s), **{rhythm: getattr(other.between(later_s, later_s + common_s), rhythm)})


def derived_breathing(marsh: Sequence[Traces]) -> None:
    """Breath by breath, sorted by the rate that the sensor shows."""
    low_hz, high_hz = DERIVED_BAND_HZ
    ranges = {f"under {low_hz} Hz": (0, low_hz), f"{low_hz}-{high_hz} Hz": DERIVED_BAND_HZ, "faster": (high_hz, np.inf)}
    scores: dict[str, list[tuple[float, float]]] = {name: [] for name in ranges}
    for traces in marsh:
        sensed, derived = _phases(traces).breath, derived_phase(traces.rr_s)
        starts, ends = np.rint(cycle_spans(sensed)).astype(int).T
        rates_hz, counted = GRID_HZ / (ends - starts), derived[ends] - derived[starts]
        for name, (least_hz, most_hz) in ranges.items():
            chosen = (rates_hz >= least_hz) & (rates_hz < most_hz) & ~np.isnan(counted)
            if np.count_nonzero(chosen) >= 5:
                gamma = abs(np.exp(2j * np.pi * derived[starts[chosen]]).mean())
                scores[name].append((gamma, 100 * np.mean(np.abs(counted[chosen] - 1) < 0.25)))
    rows = [
        [name, str(len(each)), _quartiles(np.array(each)[:, 0], 2), _quartiles(np.array(each)[:, 1], 0)]
        for name, each in scores.items()
    ]
    header = ["Breathing rate", "People", "γ, derived against sensor", "Breaths counted as 1 ± 0.25, %"]
    _table("Breathing derived from R-R intervals: median (quartiles)", header, rows)


@skip_without_data()
def posture() -> None:
    amplitudes_ms = []
    for path in records("prcp"):
        traces = trace_recording(open_recording(path))
        phases = _phases(traces)
        with path.with_name(path.name.replace("_rr", "_posture_events")).open() as file:
            stretches = _postures([(float(row["time_s"]), row["label"]) for row in csv.DictReader(file)])
        person = []
        for name in ("supine", "upright"):
            own = [stretch for stretch in stretches if stretch.name == name]
            periods = [measure_periods(traces, phases.between(each.start_s, each.end_s), SETTINGS) for each in own]
            pairs_s = [(each.rsa.centre_s, each.mayer.centre_s) for each in periods if each.rsa and each.mayer]
            person.append(1000 * np.mean(pairs_s, axis=0))
        amplitudes_ms.append(person)
    supine, upright = np.transpose(amplitudes_ms, (1, 2, 0))
    rows = [
        [
            name,
            _quartiles(before, 0),
            _quartiles(after, 0),
            f"{np.count_nonzero(after > before)} of {len(after)}",
            paper,
        ]
        for name, before, after, paper in zip(
            ("RSA", "Mayer wave"), supine, upright, ("100, 50", "30, 80"), strict=True
        )
    ]
    header = ["Amplitude, ms", "Supine", "Upright", "Rose in", "The paper's subject: supine, standing"]
    _table("Posture: median (quartiles)", header, rows)


def _postures(events: list[tuple[float, str]]) -> list[Segment]:
    """The steady stretches between one movement and the next."""
    moves = [(0.0, "supine")]
    for time_s, label in events:
        words = label.lower()  # free text, in several wordings and with typing errors
        if "tilt" in words and words.startswith(("init", "start", "failed")):
            moves.append((time_s, "moving"))
        elif "stand" in words or "tilt up" in words:
            moves.append((time_s, "upright"))
        elif "tilt" in words or "supin" in words:
            moves.append((time_s, "supine"))
    stretches = (Segment(name, start_s + SETTLING_S, end_s) for (start_s, name), (end_s, _) in pairwise(moves))
    return [each for each in stretches if each.end_s - each.start_s >= LEAST_POSTURE_S]


def ramps() -> None:
    rows, drawn = [], []
    for reading, unit_s in (("time in seconds", 1.0), ("time in units of 1/ω₀", 1 / (2 * np.pi * 0.1))):
        traces = subjects.van_der_pol_traces(unit_s)
        free_hz = spectral_peak_hz(subjects.van_der_pol_traces(unit_s, forcing=0.0).rr_s, 0.04, 0.16)
        orders = dict.fromkeys(each.cycles for each in find_locking(_phases(traces), SLOW_BREATH, SETTINGS).epochs)
        drawn.append(_ramp(traces))
        rows.append([reading, f"{free_hz:.3f} Hz", band_words(drawn[-1].rr), ", ".join(map(order_label, orders))])
    _table("Forced van der Pol oscillator", ["Reading", "Free frequency", "1:1 band", "Orders found"], rows)
    alone = '<svg xmlns="http://www.w3.org/2000/svg" style="background:white" '
    picture = str(ramp_chart(drawn[0])).replace("<svg ", alone, 1)
    (ROOT / "docs" / "images" / "van-der-pol-ramp.svg").write_text(picture + "\n", encoding="utf-8")

    pacing = (PacedBreathing(0, RAMP.end_s, subjects.PAPER_RAMP.start_hz, subjects.PAPER_RAMP.end_hz),)
    paced = [_ramp(subjects.simulated_traces(Scenario(RAMP.end_s, seed, pacing=pacing))) for seed in SEEDS[:20]]
    groups = {
        "Entrained, R-R": [ramp.rr for ramp in paced],
        "Entrained, pulse": [ramp.pulse for ramp in paced if ramp.pulse],
        "Not entrained, R-R": [_ramp(subjects.passive_ramp_traces(seed)).rr for seed in SEEDS[:20]],
    }
    rows = []
    for name, responses in groups.items():
        bands_hz = [response.band_hz for response in responses if response.band_hz]
        median = "{:.3f}–{:.3f} Hz".format(*np.median(bands_hz, axis=0)) if bands_hz else "none"
        rows.append([name, f"{len(bands_hz)} of {len(responses)}", median])
    _table("Simulated ramps", ["Slow rhythm", "Band found in", "Median band"], rows)


def _ramp(traces: Traces) -> Ramp:
    ramp = measure_ramp(traces, RAMP, "sensor", SETTINGS)
    assert ramp is not None
    return ramp


def _phases(traces: Traces) -> Phases:
    return phases_of(traces, (), 0.0, traces.duration_s)


def _quartiles(values: Floats, decimals: int) -> str:
    return "{1:.{3}f} ({0:.{3}f}-{2:.{3}f})".format(*np.quantile(values, [0.25, 0.5, 0.75]), decimals)


def _table(title: str, header: list[str], rows: list[list[str]]) -> None:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]
    print(f"### {title}\n\n" + "\n".join(lines) + "\n", flush=True)


if __name__ == "__main__":
    main()
