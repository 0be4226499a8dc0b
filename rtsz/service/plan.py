"""Everything that a run needs, loaded and checked before anything starts."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.evoked.loading import PARADIGM_FILE, paradigm_text
from rtsz.evoked.paradigm import Paradigm
from rtsz.feedback.carried import Carried
from rtsz.feedback.protocol import Protocol, load_protocol, protocol_text
from rtsz.files.text import read_text
from rtsz.montage.description import SignalInfo
from rtsz.montage.profiles import load_profile
from rtsz.montage.resolve import check_overrides
from rtsz.pipeline.warm_up import warm_up
from rtsz.scoring.bundles.ages import for_age
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.storage import DEFAULT_MODEL, load_model, load_models, shipped_bundles
from rtsz.service.settings import Settings
from rtsz.service.settings.file import SETTINGS_FILE, settings_text
from rtsz.service.settings.options import SittingOptions
from rtsz.sitting.steps import SittingPlan
from rtsz.sources.sessions.writer import check_session_folder, claim_stream_folder
from rtsz.study.allotment import Allotment
from rtsz.study.continuation import carry_over, protocol_of_session
from rtsz.study.feedback_log import PROTOCOL_FILE
from rtsz.study.folder import Attendance, Study, is_study
from rtsz.study.visit import Visit


@dataclass(frozen=True, eq=False)
class PlannedRecording:
    folder: Path


@dataclass(frozen=True, eq=False)
class PlannedSitting:
    steps: SittingPlan
    stream: str | None = None  # None: the one that is followed, whatever its name
    recording: PlannedRecording | None = None  # its own, which ends with it


@dataclass(frozen=True)
class Correction:
    described: SignalInfo
    corrected: SignalInfo


@dataclass(frozen=True)
class Plan:
    """What the monitor is to do. Each activity runs on a part of it, and starts anew when that changes."""

    settings: Settings
    models: list[Model] = field(default_factory=list)
    model_sources: tuple[str, ...] = ()  # shipped names, or absolute folders
    session_files: dict[str, str] = field(default_factory=dict)  # what a session stores of all this
    protocol: Protocol | None = None
    protocol_count: int = 0  # of those started in this run, so that the same one can start again
    carried: Carried | None = None  # from the session that this run continues
    paradigm: Paradigm | None = None
    paradigm_count: int = 0  # its averages start anew when this changes
    recording: PlannedRecording | None = None
    sitting: PlannedSitting | None = None
    sitting_steps: SittingPlan | None = None  # those that the run was started with
    attendance: Attendance | None = None  # who is measured, in a study
    person_count: int = 0  # of those who came before in this run
    sham_seed: int | None = None  # the operator's or the study's
    corrections: dict[str, Correction] = field(default_factory=dict)  # of electrode names, by stream

    @property
    def is_blinded(self) -> bool:
        return self.attendance is not None and self.attendance.visit.allotted

    @property
    def plays_sounds(self) -> bool:
        """In a sitting."""
        return bool(self.paradigm and self.paradigm.blocks) and not self.settings.silent

    def has_person_of(self, other: "Plan") -> bool:
        """A study asks who it is before each recording, and the answer may be the same."""
        if self.attendance and other.attendance:
            return self.attendance.visit.subject == other.attendance.visit.subject
        return self.person_count == other.person_count

    def scoring_basis(self, stream: str) -> object:
        """When this changes, the stream's pipeline starts anew, and all its activities do."""
        trials = self.paradigm_count if any(model.responses for model in self.models) else None
        return (
            self.model_sources,
            self.settings.overrides,
            self.person_count,
            self.corrections.get(stream),
            trials,
        )

    def corrected(self, stream: str, described: SignalInfo) -> SignalInfo | None:
        """A correction holds for as long as the stream describes itself in the same way."""
        correction = self.corrections.get(stream)
        return correction.corrected if correction and correction.described == described else None

    def sitting_of(self, stream: str) -> PlannedSitting | None:
        return self.sitting if self.sitting and self.sitting.stream in (None, stream) else None

    def recording_of(self, stream: str) -> PlannedRecording | None:
        sitting = self.sitting_of(stream)
        return (sitting and sitting.recording) or self.recording

    def folder_of(self, stream: str) -> Path:
        """Of a stream that is recorded."""
        recording = self.recording_of(stream)
        assert recording
        folder = recording.folder
        return claim_stream_folder(folder, stream) if self.settings.follows_several else folder

    def with_first_sitting(self, steps: SittingPlan) -> "Plan":
        """It begins with the stream's first sample, and a recording lasts as long as it does."""
        is_of_nobody = self.settings.study and not self.attendance  # so it waits for the operator
        sitting = None if is_of_nobody else PlannedSitting(steps, recording=self.recording)
        return replace(self, sitting=sitting, sitting_steps=steps, recording=None)


@dataclass
class PlanInForce:
    """Only `Commands` replaces the plan. Whoever prepares a stream for it holds the lock meanwhile."""

    plan: Plan
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)


def make_plan(settings: Settings, protocol: Protocol | None = None, paradigm: Paradigm | None = None) -> Plan:
    """Reports every problem at once. It also compiles the kernels, so no stream waits for that."""
    plan = _loaded(Plan(settings, protocol=protocol, paradigm=paradigm))
    folder = plan.attendance.new_folder() if plan.attendance else settings.record
    return replace(plan, recording=PlannedRecording(folder) if folder else None)


def revise_plan(plan: Plan, options: Mapping[str, object]) -> Plan:
    """With other settings. Its models and its person stay, and so does what is being recorded or measured."""
    settings = plan.settings.model_copy(update={**options, "record": None})
    return _loaded(replace(plan, settings=settings, protocol=None, paradigm=None))


def plan_sitting(steps: SittingOptions) -> SittingPlan:
    return SittingPlan(load_model("slowing"), steps.open_s, steps.closed_s, steps.skip_contact)


def _loaded(plan: Plan) -> Plan:
    """With what its settings name."""
    settings = plan.settings
    earlier = settings.continue_from
    protocol = plan.protocol
    paradigm = plan.paradigm
    models = plan.models
    carried = None
    problems: list[str] = []
    with _noting(problems):
        if earlier and not (settings.protocol or protocol):
            settings = settings.model_copy(update={"protocol": protocol_of_session(earlier)})
        if settings.protocol:
            protocol = load_protocol(settings.protocol)
        if earlier and protocol:
            carried = carry_over(earlier, protocol, bool(settings.study and Allotment.read(settings.study)))
    if carried and settings.sham_seed is None:
        settings = settings.model_copy(update={"sham_seed": carried.sham_seed})
    with _noting(problems):
        if settings.record:
            check_session_folder(settings.record)
    with _noting(problems):
        if settings.profile:
            load_profile(settings.profile)
        check_overrides(settings.overrides)
    warm_up(live=True, feedback=bool(protocol or settings.clean))
    with _noting(problems):
        models = models or load_models(settings.models)
    with _noting(problems):
        own = next((model.responses.paradigm for model in models if model.responses), None)
        paradigm = settings.load_paradigm(paradigm or own)
    if problems:
        raise RtszError("\n".join(problems))

    attendance = plan.attendance
    if settings.study and settings.subject and not attendance:
        attendance = Attendance.begin(settings.study, Visit.checked(**settings.details), earlier)
        settings = settings.model_copy(update={"age": attendance.visit.age})
    elif settings.study and not is_study(settings.study):
        Study.create(settings.study)
    shipped = shipped_bundles()
    sources = tuple(
        model if model in shipped else str(Path(model).resolve())
        for model in settings.models or [DEFAULT_MODEL]
    )
    files = _session_files(settings, sources, paradigm)
    return replace(
        plan,
        settings=settings,
        models=[_marked_as(paradigm, for_age(model, settings.age)) for model in models],
        model_sources=sources,
        session_files=files | (attendance.session_files if attendance else {}),
        protocol=protocol,
        paradigm=paradigm,
        carried=carried,
        attendance=attendance,
        sham_seed=attendance.sham_seed(settings.sham_seed) if attendance and protocol else settings.sham_seed,
    )


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except RtszError as error:
        problems.append(str(error))


def _marked_as(paradigm: Paradigm | None, model: Model) -> Model:
    if model.responses and paradigm:
        return replace(model, responses=model.responses.marked_as(paradigm))
    return model


def _session_files(
    settings: Settings, model_sources: tuple[str, ...], paradigm: Paradigm | None
) -> dict[str, str]:
    files = {}
    changes: dict[str, object] = {"models": model_sources}
    if settings.mqtt_ca:
        changes["mqtt_ca"] = settings.mqtt_ca.resolve()
    if settings.protocol:
        changes["protocol"] = PROTOCOL_FILE
        files[PROTOCOL_FILE] = protocol_text(settings.protocol)
    if paradigm:  # with the lab's markers and delay in it
        changes |= {"paradigm": PARADIGM_FILE, "conditions": ()}
        files[PARADIGM_FILE] = paradigm_text(paradigm)
    if settings.profile and Path(settings.profile).is_file():
        changes["profile"] = "profile.toml"
        files["profile.toml"] = read_text(Path(settings.profile))
    return files | {SETTINGS_FILE: settings_text(settings.model_copy(update=changes))}
