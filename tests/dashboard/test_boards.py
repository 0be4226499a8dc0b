from rtsz.dashboard.views.welcome import WelcomeView
from rtsz.messages.commands import ConnectBoard
from tests.dashboard.samples import hop, overview
from tests.displays import wait_for


def test_the_first_page_offers_boards_with_the_ports_in_sight(desk, monkeypatch):
    ports = {}
    monkeypatch.setattr("rtsz.dashboard.views.welcome.serial_ports", ports.copy)
    desk.show(overview(streams=(), shown=None))
    chooser = desk.view(WelcomeView).boards
    wait_for(lambda: desk.app.processEvents() or not chooser.button.isEnabled())
    assert "No serial port is in sight. Plug in the dongle." in desk.texts()
    ports["COM4"] = "FT231X USB UART"
    wait_for(lambda: desk.app.processEvents() or chooser.button.isEnabled())
    chooser.button.click()
    chooser.board.setCurrentText("Muse 2")
    chooser.button.click()
    assert desk.sent == [ConnectBoard("cyton", "COM4"), ConnectBoard("muse-2", None)]
    desk.show(overview(battery_percent=80), hop(0))
    assert any("battery 80%" in text for text in desk.texts())
