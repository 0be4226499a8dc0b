import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsz.errors import RtszError
from rtsz.service.plan import make_plan
from rtsz.service.settings.file import read_settings, settings_text


def test_settings_survive_a_round_trip_and_flags_win(tmp_path):
    settings = read_settings(None, {"stream": ['Zoë\'s "EEG"'], "duration": 5, "lsl_out": True, "rate": 250})
    (tmp_path / "settings.toml").write_text(settings_text(settings), "utf-8")
    assert read_settings(tmp_path, {}) == settings
    assert read_settings(tmp_path, {"duration": 9}).duration_s == 9
    assert read_settings(tmp_path, {"all": True}).streams == ()
    assert read_settings(tmp_path, {"board": "cyton"}).streams == ()
    (tmp_path / "settings.toml").write_text("board = 'cyton'\nport = 'COM3'")
    assert read_settings(tmp_path, {"stream": ["EEG"]}).board is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_save_it(tmp_path, encoding):
    text = "\r\nStream = 'Zoë'\r\nLSL-Out = true\r\nchannels = 'F7, F8'\r\njsonl = 'logs\\a.jsonl'\r\n"
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    settings = read_settings(tmp_path / "run.toml", {})
    assert (settings.streams, settings.lsl_out, settings.channels) == (("Zoë",), True, ("F7", "F8"))
    assert settings.jsonl == tmp_path / "logs" / "a.jsonl"


def test_every_error_comes_at_once_and_no_password_with_it(tmp_path):
    (tmp_path / "run.toml").write_text(
        "duration = -1\ncolour = 3\nmetrics = 'x'\nmqtt = 'mqtt://me:secret@host'"
    )
    with pytest.raises(RtszError) as caught:
        read_settings(tmp_path / "run.toml", {})
    assert all(f"\n  {key}: " in str(caught.value) for key in ("duration", "colour", "metrics", "mqtt"))
    assert "secret" not in str(caught.value)
    with pytest.raises(RtszError, match=r"(?s)no-protocol.*no-profile.*no-model"):
        make_plan(
            read_settings(None, {"protocol": "no-protocol", "profile": "no-profile", "model": "no-model"})
        )


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.toml").write_text("format_version = 2")
    with pytest.raises(RtszError, match="Upgrade"):
        read_settings(tmp_path / "run.toml", {})


@given(
    st.binary(max_size=60)
    | st.text(max_size=20).map(lambda text: f"mqtt = '{text}'\nrecord = '~{text}'".encode())
)
def test_any_bytes_give_settings_or_our_error(tmp_path, content):
    (tmp_path / "run.toml").write_bytes(content)
    try:
        outcome = settings_text(read_settings(tmp_path / "run.toml", {}))
    except RtszError as error:
        outcome = str(error)
    assert "format_version" in outcome or "run.toml" in outcome
