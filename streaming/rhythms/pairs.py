"""The three pairs of rhythms, and the orders of locking that are searched in each."""

from dataclasses import dataclass
from math import gcd

from streaming.rhythms.phases import BreathSource, Rhythm

Cycles = tuple[int, int]


@dataclass(frozen=True)
class Pair:
    name: str
    title: str
    fast: Rhythm
    slow: Rhythm
    shortest_s: float
    fast_cycles: tuple[range, ...]  # those tried against one cycle of the slower rhythm, against two, ...

    @property
    def names_fast_first(self) -> bool:
        return self.name.startswith(self.fast)

    def named_order(self, cycles: Cycles) -> Cycles:
        """Turns (fast, slow) cycles into the order in which the pair's name lists its rhythms, and back."""
        return cycles if self.names_fast_first else (cycles[1], cycles[0])

    def orders(self, breath_source: BreathSource) -> list[Cycles]:
        """As (fast, slow) cycles, the simplest first."""
        # Two neighbouring bands of the same R-R series share whatever lies at their common edge.
        least_ratio = 2 if self.fast == "breath" and breath_source == "derived" else 0
        return [
            (fast, slow)
            for slow, tried in enumerate(self.fast_cycles, 1)
            for fast in tried
            if gcd(fast, slow) == 1 and fast >= least_ratio * slow
        ]


HEART_BREATH = Pair(
    "heart-breath", "Heartbeat and breathing", "heart", "breath", 30, (range(2, 25), range(3, 20), range(7, 15))
)
SLOW_BREATH = Pair(
    "slow-breath", "Slow rhythm and breathing", "breath", "slow", 50, (range(1, 7), range(1, 10), range(7, 11))
)
HEART_SLOW = Pair("heart-slow", "Heartbeat and slow rhythm", "heart", "slow", 50, (range(4, 25),))
PAIRS = (HEART_BREATH, SLOW_BREATH, HEART_SLOW)
