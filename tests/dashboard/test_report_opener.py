from rtsz.dashboard.report_opener import ReportOpener
from tests.displays import wait_for


def test_the_cause_of_a_failed_report_is_read_in_the_locales_encoding(desk, tmp_path, monkeypatch):
    """As on a Russian Windows, where a child process writes in the code page."""
    monkeypatch.setenv("PYTHONIOENCODING", "cp1251")
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "cp1251")
    desk.window.findChild(ReportOpener).open(str(tmp_path / "Иван"))
    wait_for(lambda: desk.app.processEvents() or desk.state.notice.startswith("There is no report."))
    assert "Иван" in desk.state.notice
