"""Loads pylsl, and keeps liblsl on this computer unless the user says otherwise.

liblsl reads its configuration once, at first use, and multicasts to the network if that fails. So all
of rtsz reaches pylsl through here.
"""

import ctypes
import os
import re
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from ipaddress import ip_address
from pathlib import Path
from types import ModuleType

from rtsz.errors import RtszError
from rtsz.files.text import read_text

# Each outlet takes a port. Beyond liblsl's usual 32, one cannot be found on this computer.
_PORTS = "[ports]\nPortRange = 512\n"
_THIS_COMPUTER = (
    f"{_PORTS}IPv6 = disable\n"
    "[lab]\nKnownPeers = {127.0.0.1}\n"
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
    "Interfaces = {127.0.0.1}\nMachineAddresses = {127.0.0.1}\n"
)
_DESCRIPTORS = 16384
_QUIET = "\n[log]\nlevel = -3\n"
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_CHOICES = {
    "ResolveScope": ("machine", "link", "site", "organization", "global"),
    "IPv6": ("disable", "disabled", "allow", "allowed", "force", "forced"),
}
_RANGES = {
    "PortRange": range(1, 2**16),
    "BasePort": range(2**16),
    "MulticastPort": range(2**16),
    "TTLOverride": range(-1, 256),
    "level": range(-3, 10),
}
# It opens no socket.
_TRIAL = (
    "import ctypes, sys; library = ctypes.CDLL(sys.argv[1]); "
    "library.lsl_set_config_content(sys.stdin.buffer.read()); library.lsl_protocol_version()"
)

_configured: ModuleType | None = None


def pylsl(network: bool = False, verbose: bool = False) -> ModuleType:
    """The first call in a process decides the configuration."""
    global _configured
    if _configured is None:
        content = configuration(network, verbose)
        try:
            import pylsl as library

            if content not in (_THIS_COMPUTER + _QUIET, _THIS_COMPUTER):
                check_accepted(content, library.lib.lib._name)
            library.set_config_content(content)
        except RuntimeError as error:  # no liblsl, or one too old to be configured
            raise RtszError(
                f"Cannot use liblsl: {str(error).strip().partition(chr(10))[0]} Install liblsl 1.17.7 or "
                "newer, and set PYLSL_LIB to its file."
            ) from error
        _allow_many_sockets()
        _configured = library
    return _configured


def local_clock() -> float:
    """The one clock of a live run: liblsl's, in seconds."""
    return _clock()()


@cache
def _clock() -> Callable[[], float]:
    """pylsl's own call gives up the interpreter's lock, and a busy thread may keep that for 5 ms."""
    clock = ctypes.PyDLL(pylsl().lib.lib._name).lsl_local_clock
    clock.restype = ctypes.c_double
    return clock


def _allow_many_sockets() -> None:
    """A stream takes a dozen descriptors, and the usual soft limit is 1,024, or 256 on macOS."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS)
        if 0 < soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def configuration(network: bool, verbose: bool) -> str:
    usual = [path for name in _USUAL_FILES if network and (path := Path(name).expanduser()).is_file()]
    if own := os.environ.get("LSLAPICFG"):
        content = _checked(Path(own))
    else:
        content = _checked(usual[0]) if usual else _PORTS if network else _THIS_COMPUTER
    return content if verbose or "[log]" in content else content + _QUIET


def check_accepted(content: str, library_file: str) -> None:
    """Let liblsl try it in another process, since only its log tells whether it fell back."""
    audible = re.sub(r"(?m)^(level|file) = .*$", "", content)
    command = [sys.executable, "-I", "-S", "-c", _TRIAL, library_file]
    said = subprocess.run(command, input=audible.encode(), capture_output=True).stderr.decode(
        errors="replace"
    )
    if "api_config" in said and "loaded from content" not in said:
        cause = re.search(r"Error parsing[^']*'(.*)'", said)
        raise RtszError(
            f"liblsl rejects the LSL configuration ({os.environ.get('LSLAPICFG') or 'lsl_api.cfg'})"
            f"{f': {cause[1]}' if cause else ''}. It would ignore the whole file and search the network. "
            "Correct the file."
        )


def _checked(path: Path) -> str:
    """The file in the one form that liblsl is sure to parse."""
    lines = []
    keys = set[tuple[str, str]]()
    section = ""
    try:
        text = read_text(path)
    except RtszError as error:
        raise RtszError(f"The LSL configuration is unusable (see LSLAPICFG). {error}") from error
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith((";", "#")):
            continue
        key, _, value = map(str.strip, re.sub(r"\s+[;#].*", "", line).partition("="))
        if re.fullmatch(r"\[\w+\]", key):
            lines.append(section := key)
        elif (section, key) in keys or not _is_valid(key, value):
            raise RtszError(
                f"{path}, line {number} ({line}) is repeated or malformed. liblsl would ignore the whole "
                "file and search the network. Correct the line."
            )
        else:
            keys.add((section, key))
            lines.append(f"{key} = {value}")
    return "\n".join(lines) + "\n"


def _is_valid(key: str, value: str) -> bool:
    if key.endswith(("Addresses", "AddressesOverride", "Interfaces", "KnownPeers")):
        if not re.fullmatch(r"\{\s*([^{},\s]+\s*(,\s*[^{},\s]+\s*)*)?\}", value):  # else it reads as empty
            return False
        return key == "KnownPeers" or all(map(_is_address, re.findall(r"[^{},\s]+", value)))
    if key == "ListenAddress":
        return _is_address(value)
    if key in _RANGES:
        return bool(re.fullmatch(r"-?[0-9]{1,5}", value)) and int(value) in _RANGES[key]
    return bool(key and value) and value in _CHOICES.get(key, (value,))


def _is_address(text: str) -> bool:
    try:
        ip_address(text)
    except ValueError:
        return False
    return True
