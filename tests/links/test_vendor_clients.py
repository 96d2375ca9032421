"""Other people's clients read the emulators, so driver and emulator cannot share one misreading."""

import numpy as np
import pytest

from tests.links.rigs import emulated
from tests.support import needs_posix, wait_until

pytestmark = needs_posix


@pytest.mark.filterwarnings("ignore:pkg_resources is deprecated", "ignore:Deprecated call to `pkg_resources")
def test_brainflow_reads_the_cyton():
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    BoardShim.disable_board_logger()
    cyton, settings = BoardIds.CYTON_BOARD.value, BrainFlowInputParams()
    with emulated("cyton", 4, speed=20, endless=True) as (emulator, counts):
        settings.serial_port = emulator.port
        board = BoardShim(cyton, settings)
        board.prepare_session()
        try:
            assert board.config_board("/2") == "Success: analog$$$"
            board.start_stream()
            wait_until(lambda: board.get_board_data_count() >= 600)
            rows = board.get_board_data()[:, :600]
        finally:
            board.release_session()
    assert np.array_equal(rows[BoardShim.get_package_num_channel(cyton)], np.arange(600) % 256)
    assert np.allclose(rows[BoardShim.get_exg_channels(cyton)].T, counts[:600, :8] * 0.02235174, rtol=1e-6)
    assert np.array_equal(rows[BoardShim.get_analog_channels(cyton)].T, counts[:600, 8:])


@pytest.mark.parametrize(("rate_hz", "ports"), [(1000, [0, 1, 2, 3, 4, 5]), (100, [0, 1, 3])])
def test_the_vendors_client_reads_the_bitalino(rate_hz, ports):
    bitalino = pytest.importorskip("bitalino", reason="pip install --no-deps bitalino")
    with emulated("bitalino", 4, speed=20, endless=True) as (emulator, counts):
        device = bitalino.BITalino(emulator.port)
        try:
            assert device.isBitalino52
            device.start(rate_hz, ports)
            rows = device.read(300)
            device.stop()
        finally:
            device.close()
    assert np.array_equal(rows[:, 0], np.arange(300) % 16)
    assert np.array_equal(rows[:, 5:], counts[:: 1000 // rate_hz][:300, ports])
