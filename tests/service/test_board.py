"""A board that the monitor connects by itself."""

import psutil
import pytest

from rtsz.errors import RtszError
from rtsz.messages.commands import ConnectBoard
from rtsz.service.operator_desk import OperatorDesk
from tests.live import QUIET
from tests.made_up import eeg
from tests.sources.boards.cyton import MICROVOLTS_A_COUNT, Cyton


def test_a_cyton_is_scored_and_goes_on_after_it_was_unplugged(lab, tmp_path):
    counts = eeg(30, 250)[:, :8] / MICROVOLTS_A_COUNT + 2e6
    cyton = Cyton(tmp_path / "ttyUSB0", lambda packet: counts[packet % len(counts)])
    try:
        lab.sender("cyton")  # of the same name, and not what was asked for
        running = lab.monitor(board="cyton", port=cyton.port)
        running.until(lambda: "ok" in [each.state for each in running.scores(1)])
        assert "are assumed" in "".join(running.run_state.streams["cyton"].warnings)
        cyton.close()
        desk = OperatorDesk(running.service)
        running.until(lambda: "was unplugged" in (desk.overview().notice or ""))
        count = len(running.scores(1))
        cyton.plug_in()
        running.scores(count + 1)
        assert running.run_state.streams["cyton"].gaps >= 1
        running.stop()
        assert not cyton.is_streaming
    finally:
        cyton.close()


def test_the_window_asks_for_a_board_hears_of_a_mistake_and_sees_the_battery(lab, tmp_path):
    running = lab.monitor(has_dashboard=True)
    with pytest.raises(RtszError, match="no serial port"):
        running.ask(ConnectBoard("cyton", str(tmp_path / "absent")))
    running.ask(ConnectBoard("synthetic"))
    assert running.scores(1)[0].synthetic
    overview = OperatorDesk(running.service).overview()
    assert (overview.shown, overview.notice) == ("synthetic", None)
    assert 0 < overview.battery_percent <= 100
    running.stop()
    assert not [each for each in psutil.Process().children() if "boards" in " ".join(each.cmdline())]


def test_a_board_that_is_not_there_ends_the_monitor_with_the_cause(lab, tmp_path):
    monitor = lab.rtsz("measure", *QUIET, "--board", "cyton", "--port", tmp_path / "absent")
    assert monitor.finish() == 2
    assert "There is no serial port" in monitor.errors
