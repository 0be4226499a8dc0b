import pytest

from rtsz.service.run_state import Timings
from rtsz.sources.lsl.inlet import SignalInlet


@pytest.fixture
def lab(lab, request):
    """A look lasts a second so that it misses no twin. Only a test that asks for `whole_look` needs that."""
    if "whole_look" not in request.fixturenames:
        lab.timings = Timings(look_s=0.1, between_looks_s=0.2)
    return lab


@pytest.fixture
def whole_look():
    pass


@pytest.fixture
def inlets(monkeypatch):
    """Every inlet of EEG that a monitor subscribes to."""
    subscribed, subscribe = [], SignalInlet.subscribe
    monkeypatch.setattr(
        SignalInlet, "subscribe", lambda inlet, *more: subscribe(inlet, *more) or subscribed.append(inlet)
    )
    return subscribed
