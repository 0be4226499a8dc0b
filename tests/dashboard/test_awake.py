"""The screen stays awake: asked of a stand-in screen saver, on a session bus of the test's own."""

import gc
import shutil
import subprocess

import pytest

from rtsz.dashboard.awake import KeepAwake
from tests.dashboard.samples import feedback
from tests.displays import wait_for
from tests.sitting.samples import progress, result

jeepney = pytest.importorskip("jeepney")
pytestmark = pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="dbus-daemon must be installed")

CONFIG = """<busconfig><listen>unix:dir={}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


@pytest.fixture
def bus(tmp_path_factory, monkeypatch):
    config = tmp_path_factory.mktemp("bus") / "bus.conf"
    config.write_text(CONFIG.format(config.parent))
    command = ["dbus-daemon", f"--config-file={config}", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as daemon:
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", daemon.stdout.readline().strip())
        yield
        daemon.terminate()


def test_the_screen_saver_is_held_off_through_a_sitting_and_a_protocol(bus, state):
    from jeepney.io.blocking import open_dbus_connection

    awake = KeepAwake(state)
    with open_dbus_connection() as saver:
        saver.send_and_get_reply(jeepney.message_bus.RequestName("org.freedesktop.ScreenSaver"))

        def request_after(event):
            state.take(event)
            awake.check(state.is_in_session)
            while (call := saver.receive(timeout=30)).header.message_type != jeepney.MessageType.method_call:
                pass
            saver.send(jeepney.new_method_return(call, "u", (7,)))
            return call.header.fields[jeepney.HeaderFields.member]

        events = (progress(), result(), feedback(), feedback(kind="finished"))
        assert [request_after(event) for event in events] == ["Inhibit", "UnInhibit"] * 2
        awake.close()
    assert state.notice == ""


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # after a failure, wakepy leaves its socket to Python
def test_a_desktop_that_cannot_is_said_to_be_so(bus, state):
    awake = KeepAwake(state)
    awake.check(True)
    assert "screen saver" in wait_for(lambda: state.notice)
    awake.close()
    gc.collect()
