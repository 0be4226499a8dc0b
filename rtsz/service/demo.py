"""Sets up the demo: a stream of its own, and the settings that follow it."""

import logging
import uuid
from dataclasses import replace
from pathlib import Path

from rtsz.errors import MissingLibraryError
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.responder import responding_person
from rtsz.montage.description import Overrides
from rtsz.scoring.bundles.storage import read_manifest, shipped_bundles
from rtsz.scoring.methods import create_method
from rtsz.service.settings import Settings
from rtsz.sources.lsl.player import Player
from rtsz.sources.opening import lacking_marker_sources, open_recording, read_recording
from rtsz.sources.recording import Delivery
from rtsz.sources.simulation.sitter import following_cues
from rtsz.sources.simulation.synthetic import synthetic_recording

log = logging.getLogger(__name__)


class DemoPlayer(Player):
    """Its synthetic person follows the cues of a sitting, or responds to a paradigm."""

    has_open_eyes = False

    def __init__(
        self,
        file: Path | None,
        overrides: Overrides,
        speed: float = 1.0,
        loop: bool = False,
        paradigm: Paradigm | None = None,
    ) -> None:
        if file:
            recording = open_recording(file, overrides)
        elif paradigm:
            recording = responding_person(paradigm)
        else:
            recording = following_cues(synthetic_recording(), lambda: self.has_open_eyes)
        recording.montage.require_enough(recording.info, 1)  # fails before a window opens
        recording.require_true_rate()
        source_id = f"rtsz-demo-{uuid.uuid4().hex[:8]}"  # so that two demos do not follow each other's stream
        super().__init__(
            replace(recording, info=replace(recording.info, source_id=source_id)), Delivery(), speed, loop
        )


def prepare_demo(
    settings: Settings, file: Path | None, speed: float, loop: bool, every_model: bool = True
) -> tuple[Settings, Player]:
    overrides = settings.overrides
    live_markers = overrides.markers
    if file and live_markers:  # a name that the file lacks is a live marker stream's
        live_markers = lacking_marker_sources(read_recording(file, overrides), overrides)
    own_markers = tuple(name for name in overrides.markers if name not in live_markers)
    paradigm = settings.load_paradigm()
    player = DemoPlayer(file, replace(overrides, markers=own_markers), speed, loop, paradigm)
    models = settings.models or (_demo_models() if every_model else ())
    changes = {"streams": (), "follow_all": False, "models": models, "markers": live_markers}
    if paradigm:  # the signal brings its own stimuli, and the synthetic ones are marked to the sample
        changes |= {"silent": True, "exact_timing": settings.exact_timing or not file}
    if file:  # the stream carries the completed labels
        changes |= {"rename": (), "channels": player.recording.montage.chosen}
    return settings.model_copy(update=changes), player


def _demo_models() -> tuple[str, ...]:
    """Every shipped model but those that would download weights, or that need torch where there is none."""
    names = []
    lacking = []
    for name, folder in shipped_bundles().items():
        manifest = read_manifest(folder)
        try:
            if not create_method(manifest.method, manifest.settings.options).downloads_weights:
                names.append(name)
        except MissingLibraryError:
            lacking.append(name)
    if lacking:
        log.warning("PyTorch cannot be loaded, so the demo runs without %s.", ", ".join(lacking))
    return tuple(names)
