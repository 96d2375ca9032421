"""Compiles the kernels once, so that tests and benchmarks do not each do it."""

from acquisition.serial_link.decoding import decoder_for
from acquisition.serial_link.profile import load_profile
from acquisition.simulator import Scenario, simulate
from cardiosync.first_run import LIVE, compile_and_wait


def main() -> None:
    compile_and_wait(LIVE)
    decoder_for(load_profile("bitalino")).feed(bytes(64))
    simulate(Scenario(duration_s=10)).waveforms()


if __name__ == "__main__":
    main()
