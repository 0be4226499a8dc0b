"""The usual spellings of one marker."""

import re

# MNE puts BrainVision's type before the description, and BrainVision an S before the number.
_TYPE = re.compile(r"(stimulus|comment|trigger|event|marker)\s*[/,:]\s*")
_NUMBER = re.compile(r"(?:s|stimulus|trigger)?\s*0*(\d+)(?:\.0*)?")
_RESPONSE = re.compile(r"(?:response\s*/\s*)?r\s*0*(\d+)")


def marker_key(text: str) -> str:
    """The same for `1`, `1.0`, `S  1` and `Stimulus/S  1`, and another for the response `R  1`."""
    key = " ".join(text.casefold().split())
    if typed := _TYPE.match(key):
        key = key[typed.end() :]
    if number := _NUMBER.fullmatch(key):
        return number[1]
    if response := _RESPONSE.fullmatch(key):
        return f"r{response[1]}"
    return key
