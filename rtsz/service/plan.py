"""Everything that a run needs, loaded and checked before anything starts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from rtsz.errors import RtszError
from rtsz.feedback.protocol import Protocol, load_protocol, protocol_text
from rtsz.feedback.setup import Carried
from rtsz.files.text import read_text
from rtsz.montage.profiles import load_profile
from rtsz.montage.resolve import check_overrides
from rtsz.pipeline import pipeline
from rtsz.pipeline.first_run import compile_if_new
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.storage import DEFAULT_MODEL, load_model, load_models, shipped_bundles
from rtsz.service.settings import Settings
from rtsz.service.settings.file import SETTINGS_FILE, settings_text
from rtsz.service.settings.options import SittingOptions
from rtsz.sitting.steps import SittingPlan
from rtsz.sources import gaps
from rtsz.sources.sessions.writer import check_session_folder
from rtsz.study.continuation import carry_over, protocol_of_session

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Plan:
    settings: Settings
    models: list[Model]
    model_sources: tuple[str, ...]  # shipped names, or absolute folders
    protocol: Protocol | None = None
    session_files: dict[str, str] = field(default_factory=dict)  # what a session stores of all this
    carried: Carried | None = None  # from the session that this run continues
    sitting: SittingPlan | None = None  # begins with a stream's first sample


def make_plan(
    settings: Settings, protocol: Protocol | None = None, models: list[Model] | None = None
) -> Plan:
    """Reports every problem at once. It also compiles the kernels, so no stream waits for that.

    `models` are those of the settings, if they are loaded already.
    """
    problems = []

    def attempt(load: Callable[[], Loaded]) -> Loaded | None:
        try:
            return load()
        except RtszError as error:
            problems.append(str(error))
            return None

    earlier, carried = settings.continue_from, None
    if earlier and not (settings.protocol or protocol):
        settings = settings.model_copy(update={"protocol": attempt(lambda: protocol_of_session(earlier))})
    if name := settings.protocol:
        protocol = attempt(lambda: load_protocol(name))
    if earlier and protocol:
        carried = attempt(partial(carry_over, earlier, protocol))
    if folder := settings.record:
        attempt(lambda: check_session_folder(folder))
    attempt(lambda: _check_overrides(settings))
    compile_if_new()
    models = models or attempt(lambda: load_models(settings.models))
    if problems or models is None:
        raise RtszError("\n".join(problems))
    gaps.warm_up()
    pipeline.warm_up()
    if protocol or settings.clean:
        from rtsz.feedback import engine

        engine.warm_up()
    shipped = shipped_bundles()
    sources = tuple(
        model if model in shipped else str(Path(model).resolve())
        for model in settings.models or [DEFAULT_MODEL]
    )
    return Plan(settings, models, sources, protocol, _session_files(settings, sources), carried)


def plan_sitting(steps: SittingOptions) -> SittingPlan:
    return SittingPlan(load_model("slowing"), steps.open_s, steps.closed_s, steps.skip_contact)


def _check_overrides(settings: Settings) -> None:
    if settings.profile:
        load_profile(settings.profile)
    check_overrides(settings.overrides)


def _session_files(settings: Settings, model_sources: tuple[str, ...]) -> dict[str, str]:
    files = {}
    changes: dict[str, object] = {
        "models": model_sources,
    }
    if settings.mqtt_ca:
        changes["mqtt_ca"] = settings.mqtt_ca.resolve()
    if settings.protocol:
        changes["protocol"], files["protocol.toml"] = "protocol.toml", protocol_text(settings.protocol)
    if settings.profile and Path(settings.profile).is_file():
        changes["profile"], files["profile.toml"] = "profile.toml", read_text(Path(settings.profile))
    return files | {SETTINGS_FILE: settings_text(settings.model_copy(update=changes))}
