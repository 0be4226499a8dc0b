"""Scores files one by one, or on all cores. Either way the outcomes come in the order of the files."""

import gc
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from rtsz.cli.feature_table import TablePart
from rtsz.errors import RtszError
from rtsz.files.json_lines import JsonLinesFile, to_json
from rtsz.files.staging import temporary_folder
from rtsz.messages.public import Result, Score
from rtsz.montage.description import Overrides

if TYPE_CHECKING:
    from rtsz.arrays import FloatArray
    from rtsz.scoring.bundles.model import Model
    from rtsz.sources.recording import Recording

# A worker takes a second to start, which this much work repays.
_FILES_WORTH_WORKERS = 16
_BYTES_WORTH_WORKERS = 10 * 2**20


@dataclass(frozen=True)
class Scored:
    result: Result
    records: dict[str, str]  # by model
    caution: str | None
    is_of_trials: bool


Outcome = Scored | RtszError  # one bad file does not cost the results of the rest


@dataclass(frozen=True)
class Batch:
    paths: Sequence[Path]
    overrides: Overrides
    models: tuple[str, ...]  # none for the default, or for a session's own
    age_years: float | None = None
    jobs: int | None = None
    features_folder: Path | None = None  # where each file's features go, if they are asked for

    def features_part(self, index: int) -> Path | None:
        return self.features_folder and self.features_folder / f"{index}.jsonl"


@cache
def loaded_models(names: tuple[str, ...]) -> "list[Model]":
    from rtsz.pipeline.warm_up import warm_up
    from rtsz.scoring.bundles.storage import load_models

    warm_up()
    return load_models(names)


def score_files(
    batch: Batch, lines: JsonLinesFile | None, on_progress: Callable[[float], None]
) -> Generator[Outcome, None, None]:
    """`lines` gets every score, file after file. `on_progress` gets the share done of the current one."""
    if batch.jobs != 1 and len(batch.paths) > 1 and (batch.jobs or _is_worth_workers(batch.paths)):
        yield from _score_on_all_cores(batch, lines)
        return
    for index, path in enumerate(batch.paths):
        yield _score_file(path, batch, lines, batch.features_part(index), on_progress)


def _is_worth_workers(paths: Sequence[Path]) -> bool:
    size_bytes = 0
    for path in paths:
        # A header or a session's folder says little about the size of its samples.
        for part in (
            path,
            path / "eeg.eeg",
            path.parent / f"{path.stem}.eeg",
            path.parent / f"{path.stem}.fdt",
        ):
            with suppress(OSError, ValueError):
                size_bytes += part.stat().st_size
    return len(paths) >= _FILES_WORTH_WORKERS or size_bytes >= _BYTES_WORTH_WORKERS


def _score_on_all_cores(batch: Batch, lines: JsonLinesFile | None) -> Iterator[Outcome]:
    from rtsz.pipeline.warm_up import warm_up
    from rtsz.training.parallel import each_result, using_workers

    warm_up()  # once, and not in every worker
    with temporary_folder() as folder, using_workers(batch.jobs):
        parts = [Path(folder, f"{index}.jsonl") if lines else None for index in range(len(batch.paths))]
        settings = replace(batch, paths=())
        jobs = [(path, settings, parts[i], batch.features_part(i)) for i, path in enumerate(batch.paths)]
        with closing(each_result(_score_in_worker, jobs)) as outcomes:
            for outcome, part in zip(outcomes, parts, strict=True):
                if lines and part:
                    with part.open(encoding="utf-8") as written:
                        for line in written:
                            lines.write(line.rstrip("\n"))
                    part.unlink()
                yield outcome


def _score_in_worker(path: Path, batch: Batch, part: Path | None, features_part: Path | None) -> Outcome:
    """Its scores go to a file of their own, so that they can come in order."""
    gc.set_threshold(400_000)  # as the command line does, for a quicker start
    with ExitStack() as stack:
        lines = stack.enter_context(closing(JsonLinesFile(part))) if part else None
        return _score_file(path, batch, lines, features_part, lambda _: None)


def _score_file(
    path: Path,
    batch: Batch,
    lines: JsonLinesFile | None,
    features_part: Path | None,
    on_progress: Callable[[float], None],
) -> Outcome:
    from rtsz.pipeline.whole_recording import score_recording
    from rtsz.research.recording import recorded_with
    from rtsz.scoring.bundles.ages import for_age
    from rtsz.sources.opening import open_recording

    def write(score: Score) -> None:
        if lines:
            lines.write(to_json(score.to_message()))
        if table:
            table.add(score)

    table = TablePart(features_part) if features_part else None
    try:
        recording = _reporting_progress(open_recording(path, batch.overrides), on_progress)
        names, recorded_age = recorded_with(path)
        age_years = recorded_age if batch.age_years is None else batch.age_years
        models = [for_age(model, age_years) for model in loaded_models(batch.models or names)]
        result = score_recording(
            recording, models, write if lines or table else None, features=table is not None
        )
        caution = next((model.caution for model in models if model.caution), None)
        return Scored(
            result, {model.name: model.record for model in models}, caution, bool(models[0].responses)
        )
    except RtszError as error:
        return error
    finally:
        if table:
            table.close()


def _reporting_progress(recording: "Recording", on_progress: Callable[[float], None]) -> "Recording":
    def chunks() -> "Iterator[FloatArray]":
        done = 0
        for chunk in recording.chunks():
            yield chunk
            done += len(chunk)
            on_progress(done / (recording.sample_count or done))

    return replace(recording, chunks=chunks)
