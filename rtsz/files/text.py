"""Reads text as people and their programs really save it, and makes names and numbers fit to show."""

import codecs
import io
import logging
import unicodedata
from pathlib import Path
from typing import IO

from rtsz.errors import RtszError, explaining

log = logging.getLogger(__name__)

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
NO_VALUE = "–"
DOS_END_OF_FILE = "\x1a"
MAX_WHOLE_TEXT_BYTES = 256 * 2**20
_HEAD_BYTES = 2**16
_LEGACY_FALLBACK = "rtsz-windows-1252"


def read_text(path: Path) -> str:
    """Return the file's text with plain newlines, whatever its encoding and line ends."""
    content = bytearray()
    with explaining(f"Cannot read {path}", "Check the path."), path.open("rb") as file:
        # In pieces, since Windows commits all the memory that a read asks for.
        while len(content) <= MAX_WHOLE_TEXT_BYTES and (piece := file.read(_HEAD_BYTES)):
            content += piece
    if len(content) > MAX_WHOLE_TEXT_BYTES:
        raise RtszError(
            f"{path} is over the limit of {MAX_WHOLE_TEXT_BYTES >> 20} MB for this kind of file. "
            "Check that it is the right file."
        )
    encoding = _encoding(bytes(content), str(path))
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise RtszError(
            f"{path} is not readable text (byte {error.start} is not {encoding}). Save it as UTF-8."
        ) from error
    if "\0" in text:
        raise RtszError(f"{path} holds binary data where text was expected. Check that it is the right file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(DOS_END_OF_FILE)


def open_text(file: IO[bytes], source: str) -> IO[str]:
    """Decode a file of any size as it is read. Its start decides the encoding."""
    encoding = _encoding(file.read(_HEAD_BYTES), source, is_whole=False)
    file.seek(0)
    return io.TextIOWrapper(file, encoding, _LEGACY_FALLBACK if encoding == "utf-8" else "replace")


def decode_text(content: bytes) -> str:
    """A label or a marker. Standards ask for UTF-8, but older programs use the code page of Windows."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def peek_text(head: bytes) -> str:
    """The start of a file as text, good enough to recognise its format."""
    return head.decode(_marked_encoding(head) or "utf-8", "replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None


def _encoding(content: bytes, source: str, is_whole: bool = True) -> str:
    if encoding := _marked_encoding(content):
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content, is_whole)
    except UnicodeDecodeError:
        if b"\0" not in content:
            log.warning("%s is not UTF-8, so it is read as Windows-1252.", source)
        return "cp1252"
    return "utf-8"


def _decode_as_legacy(error: UnicodeError) -> tuple[str, int]:
    """For a legacy file whose first accented letter comes after its start."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_FALLBACK, _decode_as_legacy)


def printable(text: str) -> str:
    """Foreign text without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def short_name(name: str, most: int = 24) -> str:
    """Both ends stay, since names often differ only in a serial number at the end."""
    return printable(name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}")


def number_text(value: float | None) -> str:
    """About three significant digits, with an exponent only for the very large and small."""
    if value is None:
        return NO_VALUE
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:#.3g}".rstrip(".")


def comparable(name: str) -> str:
    """The same for every spelling of a name: in either case, and with é as one character or as two."""
    return unicodedata.normalize("NFKC", name).casefold()
