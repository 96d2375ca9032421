"""How often each test fires on unrelated signals, and how often it finds the real pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np

from acquisition.files.opening import open_recording
from streaming.grid import Span
from streaming.measures.index import decided_points, index_s
from streaming.measures.significance import significance
from streaming.offline import trace_recording
from streaming.results import SIGNIFICANCE_LEVEL
from streaming.settings import Settings
from streaming.stages.epochs import EpochStage, PhaseDifference
from streaming.table import Table
from streaming.traces import Traces
from tools.shared import DATA

SETTINGS = Settings(surrogates=256)
MOVE_POINTS = 1000


@cache
def traced(pattern: str) -> list[Traces]:
    """The shared records that have an S."""
    records = [trace_recording(open_recording(path)) for path in sorted(DATA.glob(pattern))]
    return [traces for traces in records if index_s(traces, 0, traces.duration_s) is not None]


def crossed(heart: Traces, pulse: Traces, hole_s: Span | None = None) -> Traces:
    """One person's heartbeats with another's pulse, each with its own exclusions, and a hole in both if asked."""
    length = min(len(heart.z_rr), len(pulse.z_pulse))
    z_rr, z_pulse = heart.z_rr[:length].copy(), pulse.z_pulse[:length].copy()
    if hole_s:
        z_rr[decided_points(heart, *hole_s)] = z_pulse[decided_points(heart, *hole_s)] = np.nan
    return decided(replace(heart, pulse=pulse.pulse, z_rr=z_rr, z_pulse=z_pulse))


def decided(traces: Traces, settings: Settings = SETTINGS) -> Traces:
    """φ and the epochs worked out afresh from the analytic signals."""
    phase = PhaseDifference(Table.of(traces.z_pulse), Table.of(traces.z_rr))
    phase.advance()
    epochs = EpochStage(phase.phi, settings)
    epochs.finish()
    return replace(traces, phi=phase.phi.rows, usable=epochs.usable.rows, synchronous=epochs.synchronous.rows)


def unrelated(records: Sequence[Traces], hole_s: Span | None = None) -> Iterator[Traces]:
    return (crossed(heart, pulse, hole_s) for heart, pulse in permutations(records, 2))


def row(name: str, pairs: Iterator[Traces], span: Span) -> str:
    figures = []
    for traces in pairs:
        if (s_percent := index_s(traces, *span)) is not None:
            found = significance(traces, decided_points(traces, *span), s_percent, SETTINGS)
            if found.p_shift is not None:
                figures.append((s_percent, found.chance_s_percent, found.p <= SIGNIFICANCE_LEVEL, found.significant))
    s_percent, chance, by_p, by_shift = np.mean(figures, axis=0)
    return f"| {name} | {len(figures)} | {s_percent:.1f} | {chance:.1f} | {100 * by_p:.1f} % | {100 * by_shift:.1f} % |"


def main() -> None:
    cves, marsh = traced("cves/*.hea"), traced("marsh/*.edf")
    print("| Pairs | Count | Mean S | Mean chance S | `p` ≤ 0.05 | `p_shift` ≤ 0.05 |\n|---|---|---|---|---|---|")
    print(row("Unrelated, cves, whole 5 minutes", unrelated(cves), (0, 301)))
    print(row("Unrelated, cves, a 3-minute segment", unrelated(cves), (60, 240)))
    print(row("Unrelated, cves, a 30 s hole in both", unrelated(cves, (130, 160)), (0, 301)))
    # These volunteers all followed one breathing pacer, which relates their records unless one is moved in time.
    moved = (
        crossed(heart, replace(pulse, z_pulse=pulse.z_pulse[MOVE_POINTS:])) for heart, pulse in permutations(marsh, 2)
    )
    print(row("Unrelated, marsh, 10 minutes", moved, (0, 600)))
    print(row("Two people on one pacer, marsh, 10 minutes", unrelated(marsh), (0, 600)))
    print(row("One person's own, cves", iter(cves), (0, 301)))
    print(row("One person's own, marsh, 10 minutes", iter(marsh), (0, 600)))


if __name__ == "__main__":
    main()
