"""The interface behind which serial devices, LSL streams, files and the simulator look alike."""

from abc import ABC, abstractmethod

from acquisition.signals import Block, Marker, Stream


class Source(ABC):
    """An open supply of samples. Its constructor connects, or raises `InputError`."""

    description: str  # for the operator, such as "Chords UNO R4 on /dev/ttyACM0"
    streams: tuple[Stream, ...]
    is_device: bool  # a device cannot wait for slow readers; a file or the simulator can
    trouble: str | None = None  # what is wrong with the link at this moment, in words
    warnings: tuple[str, ...] = ()  # what belongs in the result, such as a rate other than the declared one

    @abstractmethod
    def read(self) -> list[Block | Marker] | None:
        """Return what has arrived, waiting at most about 0.1 s. An empty list is silence, and None the end.

        A broken link is no end: the source reconnects, and fills what was lost with NaN.
        """

    def close(self) -> None:  # noqa: B027 - most sources hold nothing
        """Release the device; doing so twice is harmless. `read` then hands over what a device had received."""
