"""`score`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtsz.messages.public import Result, Score
from rtsz.montage.description import Overrides
from rtsz.pipeline.whole_recording import score_recording
from rtsz.research.arguments import Names, Renames, in_python_terms, overrides_of
from rtsz.research.model import Models, loaded_models
from rtsz.sources.in_memory import user_array_recording
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Recording
from rtsz.sources.sessions.reader import is_session, read_session


@in_python_terms()
def score(
    eeg: Any,
    *,
    rate_hz: float | None = None,
    channels: Names = (),
    rename: Renames = None,
    model: Models = (),
    features: bool = False,
    unit: str | None = None,
    profile: str | None = None,
    age_years: float | None = None,
) -> Result:
    """Score a whole recording, and return a `Result`.

    Args:
        eeg: A file's path, an `mne.io.Raw`, `mne.Epochs`, or an array of (channels, samples).
        rate_hz: The sampling rate, which an array needs.
        channels: For an array, each row's name. Otherwise it selects among the EEG channels that are not bad.
        rename: Gives channels their 10-20 names first, as in `{"E22": "Fp1"}`.
        model: A shipped name, a bundle's folder or a `Model`; or several, of which the first leads. The
            default is `portable`, and for a session the models that it was recorded with.
        features: Whether each score of a full window carries its `features`.
        unit: The unit, such as "uV", if the file lacks it.
        profile: A headset's profile, if it is not recognised.
        age_years: A shipped model warns under 12, and gives no score under 10. A study's session brings it.
    """
    recording = recording_of(eeg, overrides_of(channels, rate_hz, rename, unit, profile))
    names, recorded_age = recorded_with(Path(eeg)) if isinstance(eeg, str | os.PathLike) else ((), None)
    models = loaded_models(model or names, recorded_age if age_years is None else age_years)
    scores = list[Score]()
    result = score_recording(recording, models, scores.append, features=features)
    return replace(result, scores=tuple(scores))


def recorded_with(path: Path) -> tuple[tuple[str, ...], float | None]:
    """A session's models, and the person's age if a study recorded it. Any other file has neither."""
    if not is_session(path):
        return (), None
    from rtsz.study.recordings import visit_of

    session = read_session(path)
    visit = visit_of(session.folder)
    return session.models, visit.age if visit else None


def recording_of(eeg: Any, overrides: Overrides) -> Recording:
    if isinstance(eeg, str | os.PathLike):
        return open_recording(Path(eeg), overrides)
    if not hasattr(eeg, "ch_names"):
        return user_array_recording(eeg, overrides)
    from rtsz.sources.formats.mne_files import mne_recording

    return mne_recording(eeg, "raw").resolved(overrides)
