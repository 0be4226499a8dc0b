"""rtsz: a real-time EEG monitor. A research tool, not a diagnosis.

The names in `__all__` are the public API. Every submodule is private, and may change.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsz.api import measure_evoked, watch, watch_evoked, watch_feedback
    from rtsz.errors import RtszError
    from rtsz.evoked.paradigm import Paradigm
    from rtsz.feedback.protocol import Protocol
    from rtsz.messages.evoked import EvokedResult
    from rtsz.messages.public import Feedback, Result, Score
    from rtsz.research.cohort import Cohort, read_cohort
    from rtsz.research.contract import check_method
    from rtsz.research.evaluation import Evaluation
    from rtsz.research.functions import compare, evaluate, train
    from rtsz.research.model import Model, Scorer, load_model
    from rtsz.research.recording import score
    from rtsz.scoring.method import Method, Predictor
    from rtsz.scoring.methods.estimator import Estimator
    from rtsz.scoring.methods.network import Network
    from rtsz.training.comparison import Comparison

# On macOS torch and xgboost each load an OpenMP runtime, and the two crash if they start threads.
if sys.platform == "darwin":
    os.environ.setdefault("OMP_NUM_THREADS", "1")

__all__ = [
    "Cohort",
    "Comparison",
    "Estimator",
    "Evaluation",
    "EvokedResult",
    "Feedback",
    "Method",
    "Model",
    "Network",
    "Paradigm",
    "Predictor",
    "Protocol",
    "Result",
    "RtszError",
    "Score",
    "Scorer",
    "check_method",
    "compare",
    "evaluate",
    "load_model",
    "measure_evoked",
    "read_cohort",
    "score",
    "train",
    "watch",
    "watch_evoked",
    "watch_feedback",
]

_HOMES = {
    **dict.fromkeys(("measure_evoked", "watch", "watch_evoked", "watch_feedback"), "api"),
    **dict.fromkeys(("Feedback", "Result", "Score"), "messages.public"),
    **dict.fromkeys(("Cohort", "read_cohort"), "research.cohort"),
    **dict.fromkeys(("compare", "evaluate", "train"), "research.functions"),
    **dict.fromkeys(("Model", "Scorer", "load_model"), "research.model"),
    **dict.fromkeys(("Method", "Predictor"), "scoring.method"),
    "check_method": "research.contract",
    "Comparison": "training.comparison",
    "Estimator": "scoring.methods.estimator",
    "Evaluation": "research.evaluation",
    "Network": "scoring.methods.network",
    "score": "research.recording",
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
