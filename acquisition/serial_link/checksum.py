"""Checksums of frames."""

import numpy as np
from numpy.typing import NDArray

from acquisition.jit import kernel
from acquisition.serial_link.schema import Checksum

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

NONE, CRC, SUM, XOR = range(4)
KIND, START, END_BIT, WIDTH, POLYNOMIAL, INITIAL, REFLECTED, FINAL_XOR = range(8)


def checksum_rule(checksum: Checksum | None) -> Integers:
    if checksum is None:
        return np.zeros(FINAL_XOR + 1, np.int64)
    kind = {"crc": CRC, "sum": SUM, "xor": XOR}[checksum.kind]
    layout = [kind, checksum.start, checksum.end_bit, checksum.width]
    return np.array([*layout, checksum.polynomial, checksum.initial, checksum.reflected, checksum.final_xor], np.int64)


@kernel
def compute_checksum(data: Bytes, frame: int, rule: Integers) -> int:
    """The checksum that the frame starting at `data[frame]` should carry."""
    width, reflected = rule[WIDTH], rule[REFLECTED]
    mask = (1 << width) - 1
    value = rule[INITIAL]
    if rule[KIND] == CRC:
        polynomial = rule[POLYNOMIAL]
        for bit in range(8 * rule[START], rule[END_BIT]):
            incoming = np.int64(data[frame + (bit >> 3)]) >> ((bit if reflected else ~bit) & 7)
            value = ((value << 1) ^ (polynomial & -((incoming ^ (value >> (width - 1))) & 1))) & mask
        if reflected:
            forward, value = value, 0
            for bit in range(width):
                value = (value << 1) | ((forward >> bit) & 1)
    else:
        for index in range(frame + rule[START], frame + rule[END_BIT] // 8):
            byte = np.int64(data[index])
            value = value + byte if rule[KIND] == SUM else value ^ byte
    return (value ^ rule[FINAL_XOR]) & mask
