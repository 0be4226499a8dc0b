import io
import tracemalloc

import pytest

from rtsz.errors import RtszError
from rtsz.files import text as text_files
from rtsz.files.text import open_text, printable, read_text

TEXT = "subject,unit\nZoë,µV\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_in_any_encoding(tmp_path, caplog, encoding):
    (path := tmp_path / "a.txt").write_text(TEXT, encoding, newline="\r\n")
    assert read_text(path) == TEXT
    with open_text(path.open("rb"), "a.txt") as text:
        assert text.read() == TEXT
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_late_legacy_letter_survives():
    assert open_text(io.BytesIO(b"1\n" * 2**16 + b"\xb5V"), "a.txt").read().endswith("\nµV")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"text\0text", "binary data"), (b"a\x81", "Save it as UTF-8"), (b"a" * 101, "over the limit")],
)
def test_what_is_not_text_is_refused(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(text_files, "MAX_WHOLE_TEXT_BYTES", 100)
    (path := tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(RtszError, match=cause):
        read_text(path)


def test_a_file_takes_memory_by_its_size_and_not_by_the_limit(tmp_path):
    (path := tmp_path / "a.txt").write_text(TEXT * 10_000, "utf-8")
    tracemalloc.start()
    try:
        assert read_text(path) == TEXT * 10_000
        assert tracemalloc.get_traced_memory()[1] < 20 * path.stat().st_size
    finally:
        tracemalloc.stop()


def test_a_missing_file_is_our_error(tmp_path):
    with pytest.raises(RtszError, match="Check the path"):
        read_text(tmp_path / "absent.txt")


def test_control_characters_do_not_reach_the_terminal():
    assert printable("Zoë\x1b[2J\n") == "Zoë\ufffd[2J\ufffd"
