import threading

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from acquisition.ring import LEAST_ROWS, Ring
from acquisition.signals import Block, Channel, Marker, Stream

STREAMS = [Stream("counter", 100, (Channel("n"),))]


def counted(start, stop):
    numbers = np.arange(start, stop, dtype=float)
    return Block(0, numbers / 100, numbers[:, None])


def drain(reader):
    blocks = [counted(0, 0)]
    while (items := reader.read(timeout_s=60)) is not None:
        blocks += [item for item in items if isinstance(item, Block)]
    return np.concatenate([each.times_s for each in blocks]), np.concatenate([each.values[:, 0] for each in blocks])


@given(st.lists(st.integers(0, 3 * LEAST_ROWS), max_size=8))
def test_a_patient_ring_loses_nothing(sizes):
    ring = Ring(STREAMS, patient=True, capacity_s=1)
    reader, edges = ring.reader(), np.cumsum([0, *sizes])

    def write():
        for start, size in zip(edges, sizes, strict=False):
            ring.put(counted(start, start + size))
        ring.close()

    threading.Thread(target=write).start()
    np.testing.assert_array_equal(drain(reader)[1], np.arange(edges[-1]))
    assert reader.overrun_samples == 0


def test_an_overrun_is_counted_and_shows_as_a_gap_to_the_slow_reader_alone():
    ring = Ring(STREAMS, patient=False, capacity_s=1)
    slow, quick, seen = ring.reader(), ring.reader(), 0
    for start in range(0, 50_000, 1000):
        ring.put(counted(start, start + 1000))
        while not quick.caught_up:
            seen += len(quick.read(0)[0].times_s)
    ring.close()
    times_s, values = drain(slow)
    lost = 50_000 - LEAST_ROWS
    assert (seen, quick.overrun_samples, slow.overrun_samples) == (50_000, 0, lost)
    np.testing.assert_allclose(times_s, np.arange(50_000) / 100, atol=1e-9)
    np.testing.assert_array_equal(values, np.where(np.arange(50_000) < lost, np.nan, np.arange(50_000)))


def test_a_detached_reader_no_longer_holds_the_writer():
    ring = Ring(STREAMS, patient=True, capacity_s=1)
    reader = ring.reader()
    writer = threading.Thread(target=ring.put, args=[counted(0, 3 * LEAST_ROWS)])
    writer.start()
    reader.detach()
    writer.join(60)
    assert not writer.is_alive()


def test_a_late_reader_gets_what_is_held_and_every_marker():
    ring = Ring(STREAMS, patient=False, capacity_s=1)
    ring.put(Marker(0, "step", "supine"))
    ring.put(counted(0, 2 * LEAST_ROWS))
    block, marker = ring.reader().read(0)
    assert (block.values[0, 0], len(block.values), marker.text) == (LEAST_ROWS, LEAST_ROWS, "supine")


def test_a_burst_larger_than_the_ring_waits_for_a_reader_that_was_keeping_up():
    ring = Ring(STREAMS, patient=False, patience_s=120)
    reader = ring.reader()
    threading.Thread(target=lambda: (ring.put(counted(0, 500_000)), ring.close())).start()
    np.testing.assert_array_equal(drain(reader)[1], np.arange(500_000))
