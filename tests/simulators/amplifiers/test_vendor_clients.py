"""The vendors' own clients must read the right values from our emulators."""

from importlib.util import find_spec

import numpy as np
import pytest

from benchmarks.amplifiers import emulate
from crc_stream.sources import ReplayOptions
from tests.drivers.serial.support import ecg_mv, resp_wave, sines
from tests.support import require, wait_for


def test_brainflow_reads_the_cyton():
    require(find_spec("brainflow"), "brainflow is not installed")
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    parameters, cyton = BrainFlowInputParams(), BoardIds.CYTON_BOARD
    parameters.serial_port, _ = emulate("cyton", sines(60), ReplayOptions(speed=5))
    BoardShim.disable_board_logger()
    board = BoardShim(cyton, parameters)
    board.prepare_session()
    try:
        assert "Success: analog" in board.config_board("/2")
        assert "Channel set for 1" in board.config_board("x1030100X")
        board.start_stream()
        wait_for(lambda: board.get_board_data_count() >= 600)
        data = board.get_board_data()[:, :600]
    finally:
        board.release_session()
    t, channels = np.arange(600) / 250, BoardShim.get_exg_channels(cyton)
    assert list(data[BoardShim.get_package_num_channel(cyton)]) == [i % 256 for i in range(600)]
    np.testing.assert_allclose(data[channels[0], 5:], 1000 * ecg_mv(t[5:]), atol=1)
    np.testing.assert_allclose(data[channels[1], 5:], 1200 * resp_wave(t[5:]), atol=1)
    pin = data[BoardShim.get_analog_channels(cyton)[0]]
    np.testing.assert_allclose(pin, 512 + 409.6 * resp_wave(t), atol=1)


@pytest.mark.parametrize(("rate_hz", "inputs"), [(1000, [0, 1]), (100, [0, 1, 2, 3, 4, 5])])
def test_the_official_client_reads_the_bitalino(rate_hz, inputs):
    require(find_spec("bitalino") and find_spec("serial"), "bitalino is not installed")
    from bitalino import BITalino

    port, _ = emulate("bitalino", sines(60), ReplayOptions(speed=5))
    require(port.startswith("/dev/"), "the client opens only ports under /dev")
    device = BITalino(port, timeout=30)
    try:
        assert device.version() == "BITalino_v5.2"
        device.battery(30)
        device.trigger([1, 0])
        state = device.state()
        device.start(rate_hz, inputs)
        data = device.read(300)
        device.stop()
    finally:
        device.close()
    t = np.arange(300) / rate_hz
    assert (state["batteryThreshold"], state["digitalChannels"]) == (30, [1, 1, 1, 0])
    assert list(data[:, 0]) == [i % 16 for i in range(300)]
    np.testing.assert_allclose((data[5:, 5] / 1024 - 0.5) * 3, ecg_mv(t[5:]), atol=0.003)
    np.testing.assert_allclose(data[5:, 6], 512 + 409.6 * resp_wave(t[5:]), atol=1)
    assert list(data[0, 7:]) == [512, 512, 32, 32][: len(inputs) - 2]
