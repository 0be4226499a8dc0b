"""Makes the outputs that the settings ask for. Each is imported only then."""

from collections.abc import Iterator

from rtsz.service.commands import Commands
from rtsz.service.outputs.base import Output
from rtsz.service.run_state import RunState


def make_outputs(commands: Commands, run_state: RunState) -> Iterator[Output]:
    """They get each event in this order, so those whose latency counts come first."""
    settings = commands.plan.settings
    if settings.mqtt != "off":
        from rtsz.service.outputs.mqtt import MqttOutput

        answer = None
        if settings.commands:
            from rtsz.service.remote_control import RemoteControl

            answer = RemoteControl(commands, run_state).answer
        yield MqttOutput(run_state, settings.mqtt, settings.mqtt_ca, answer)
    if settings.osc:
        from rtsz.service.outputs.osc import OscOutput

        yield OscOutput(run_state, settings.osc)
    if settings.lsl_out:
        from rtsz.service.outputs.lsl import LslOutput

        yield LslOutput(run_state)
    if settings.metrics != "off":
        from rtsz.service.outputs.metrics import MetricsOutput

        yield MetricsOutput(run_state, settings.metrics)
    if settings.web:
        from rtsz.service.outputs.web import WebOutput

        yield WebOutput(run_state, settings.web, lambda: commands.plan.models[0])
    if settings.jsonl:
        from rtsz.service.outputs.jsonl import JsonlOutput

        yield JsonlOutput(run_state, settings.jsonl)
