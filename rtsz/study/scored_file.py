"""Lets a plain file be reported on like a session."""

from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from rtsz.files.json_lines import JsonLinesFile, to_json
from rtsz.montage.description import Overrides
from rtsz.pipeline.warm_up import warm_up
from rtsz.pipeline.whole_recording import score_recording
from rtsz.scoring.bundles.storage import DEFAULT_MODEL, load_models
from rtsz.sources.opening import open_recording
from rtsz.sources.sessions import layout
from rtsz.sources.sessions.reader import Part, Session


def as_session(path: Path, overrides: Overrides, model_names: Sequence[str], scratch: Path) -> Session:
    """Its scores go into `scratch`, which must outlast the session. Its start is not known."""
    recording = open_recording(path, overrides)
    warm_up()
    models = load_models(model_names)
    with closing(JsonLinesFile(scratch / layout.SCORES_FILE)) as lines:
        score_recording(recording, models, lambda score: lines.write(to_json(score.to_message())))
    manifest = layout.SessionManifest(
        rtsz_version=version("rtsz"),
        started_utc=datetime.now(UTC),
        stream=recording.info,
        start_signal_time_s=0.0,
        models=tuple(model_names) or (DEFAULT_MODEL,),
        classes=models[0].classes.plurals,
        channels=recording.montage.electrodes,
    )
    return Session(path, manifest, recording, (), (Part(scratch, 0.0),))
