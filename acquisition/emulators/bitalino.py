"""The BITalino's commands and frames, written without the profile so that the two check each other."""

from acquisition.emulators.firmware import Firmware
from acquisition.serial_link.checksum import Integers
from acquisition.serial_link.schema import Profile

RATES_HZ = {0x03: 1, 0x43: 10, 0x83: 100, 0xC3: 1000}
STOP = (0x00, 0xFF)
VERSION = (0x07, 0x0F)
START_MODES = (1, 2)
PORTS = 6
SLOT_SHIFTS = (42, 32, 22, 12, 6, 0)
SLOT_BITS = (10, 10, 10, 10, 6, 6)
FRAME_SIZES = (3, 4, 6, 7, 8, 8)
SEQUENCE_SHIFT = 60
CRC_POLYNOMIAL = 0b10011


class Bitalino(Firmware):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self._ports = list(range(PORTS))
        self._count_bits = [channel.width for channel in profile.channels]

    def hear(self, data: bytes, now_s: float) -> bytes:
        reply = b""
        for command in data:
            if self.streaming:
                self.streaming = command not in STOP
            elif command in RATES_HZ:
                self.rate_hz = RATES_HZ[command]
            elif command in VERSION:
                reply += b"BITalino_v5.2\n"
            elif command % 4 in START_MODES and command >> 2:
                self._ports = [port for port in range(PORTS) if command >> 2 >> port & 1]
                self.streaming, self.number = True, 0
        return reply

    def _pack(self, counts: Integers) -> list[bytes]:
        return [self._frame(self.number + index, row) for index, row in enumerate(counts.tolist())]

    def _frame(self, number: int, row: list[int]) -> bytes:
        # Resolution goes with the slot in the frame, not with the port.
        word = number % 16 << SEQUENCE_SHIFT
        for slot, port in enumerate(self._ports):
            if port < len(row):
                word |= row[port] << SLOT_BITS[slot] >> self._count_bits[port] << SLOT_SHIFTS[slot]
        frame = bytearray(word.to_bytes(8, "little")[-FRAME_SIZES[len(self._ports) - 1] :])
        remainder = int.from_bytes(frame, "big")
        while (excess := remainder.bit_length() - CRC_POLYNOMIAL.bit_length()) >= 0:
            remainder ^= CRC_POLYNOMIAL << excess
        frame[-1] |= remainder
        return bytes(frame)
