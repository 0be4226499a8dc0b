"""rtsz: a real-time EEG monitor. A research tool, not a diagnosis.

The names in `__all__` are the public API. Every submodule is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsz.api import measure_evoked, score, watch, watch_feedback
    from rtsz.errors import RtszError
    from rtsz.evoked.paradigm import Paradigm
    from rtsz.feedback.protocol import Protocol
    from rtsz.messages.evoked import EvokedResult
    from rtsz.messages.public import Feedback, Result, Score

__all__ = [
    "EvokedResult",
    "Feedback",
    "Paradigm",
    "Protocol",
    "Result",
    "RtszError",
    "Score",
    "measure_evoked",
    "score",
    "watch",
    "watch_feedback",
]

_HOMES = {
    **dict.fromkeys(("measure_evoked", "score", "watch", "watch_feedback"), "api"),
    **dict.fromkeys(("Feedback", "Result", "Score"), "messages.public"),
    "EvokedResult": "messages.evoked",
    "Paradigm": "evoked.paradigm",
    "Protocol": "feedback.protocol",
    "RtszError": "errors",
}


def __getattr__(name: str) -> Any:
    """Loads a name when it is first used, so that `rtsz --help` does not wait for NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'rtsz' has no attribute {name!r}")
    return getattr(import_module(f"rtsz.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
