"""`rtsz inspect`."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, print_table, say, start_logging
from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.service.settings.options import LslOptions, SourceOptions
from rtsz.training.caveats import recorded_warnings

if TYPE_CHECKING:
    from rtsz.montage.description import Overrides
    from rtsz.reports.inspection import ColumnReport, Inspection
    from rtsz.sources.recording import Recording

_MOST_LISTED = 6
_LEAST_SHOWN_SHARE = 0.005


@options.grouped()
def inspect(
    source: Annotated[
        str | None,
        Argument(
            metavar="FILE|STREAM", help="A file, a session, or a stream's name. Default: the only EEG stream."
        ),
    ] = None,
    as_json: options.AsJson = False,
    duration: Annotated[
        float, Option(min=0.1, max=300, metavar="SECONDS", help="How long to listen to a stream.")
    ] = 5.0,
    wait: Annotated[float, Option(min=0, metavar="SECONDS", help="How long to wait for a stream.")] = 5.0,
    *,
    described: SourceOptions,
    lsl: LslOptions,
) -> None:
    """Show how a file or stream is understood: its rate and gaps, and what each channel is taken for."""
    from rtsz.montage.resolve import check_overrides
    from rtsz.reports.inspection import inspect_recording
    from rtsz.sources.opening import exists

    start_logging(lsl.verbose)
    overrides = described.overrides
    failure = None
    check_overrides(overrides)
    with recorded_warnings([]) as warnings:
        if source and exists(source):
            resolve = _open_file(Path(source), overrides)
        else:
            source, resolve = _open_stream(source, overrides, duration, wait, lsl)
        try:
            recording = resolve(overrides)
        except RtszError as error:  # the columns are what the user needs to see, to correct the options
            failure = str(error).removesuffix(INSPECT_HINT).strip()
            recording = resolve(replace(overrides, channels=(), rename=(), profile=None, markers=()))
        found = inspect_recording(source, recording)
    found = replace(
        found, warnings=tuple(dict.fromkeys(warnings)), problems=(failure,) if failure else found.problems
    )
    if as_json:
        markers = [{"signal_time_s": each.signal_time_s, "text": each.text} for each in found.markers]
        gaps = [{"before_sample": each.before_sample, "duration_s": each.duration_s} for each in found.gaps]
        print_json({"schema": 1} | asdict(replace(found, markers=())) | {"markers": markers, "gaps": gaps})
    else:
        _print(replace(found, problems=()) if failure else found)
    if failure:
        say(f"Error: {failure}")
        raise Exit(2)


def _open_file(path: Path, overrides: "Overrides") -> "Callable[[Overrides], Recording]":
    from rtsz.sources.opening import read_recording, resolved_recording

    recording = read_recording(path, overrides)
    return lambda chosen: resolved_recording(recording, path, chosen)


def _open_stream(
    name: str | None, overrides: "Overrides", duration_s: float, wait_s: float, lsl: LslOptions
) -> "tuple[str, Callable[[Overrides], Recording]]":
    from rtsz.sources.lsl.discovery import choose_eeg, look, not_found
    from rtsz.sources.lsl.library import pylsl
    from rtsz.sources.stream_sample import sample_stream

    pylsl(lsl.network, lsl.verbose)
    end_s = time.monotonic() + wait_s
    while not (sighting := choose_eeg(sightings := look(), name)):
        if time.monotonic() >= end_s:
            no_file = f"The file {name} does not exist. " if name else ""
            raise RtszError(
                no_file + not_found(sightings, name, wait_s).replace("with --stream", "by its name")
            )
    say(f"Listening to {sighting} for {duration_s:g} s.")
    recording = sample_stream(sighting, overrides, duration_s)
    return sighting.info.name, lambda chosen: recording.resolved(chosen, by_name=True)


def _print(found: "Inspection") -> None:
    from rtsz.montage.electrodes import list_names

    gaps = [
        f"at {gap.before_sample / found.rate_hz:.1f} s"
        + (f" ({gap.duration_s:.2f} s lost)" if gap.duration_s else "")
        for gap in found.gaps
    ]
    markers = [
        f"{text} ({count})" for text, count in Counter(each.text for each in found.markers).most_common()
    ]
    sources = [f"{each.origin} {each.name}".strip() + f" ({each.count})" for each in found.marker_sources]
    unread = f"; {found.unread_samples:,} more cannot be read" if found.unread_samples else ""
    facts = [
        ("Format", found.format + (", synthetic" if found.synthetic else "")),
        ("Profile", found.profile or "none"),
        ("Rate", f"{found.rate_hz:g} Hz"),
        ("Length", f"{found.duration_s:.1f} s, {found.samples:,} samples{unread}"),
        ("Unit", found.unit or "not stated, or not the same for all"),
        ("Electrodes", f"{len(found.electrodes)} of {len(found.columns)} channels"),
        ("Gaps", f"{len(gaps)}: {list_names(gaps, _MOST_LISTED)}" if gaps else "none"),
        ("Marked bad", f"{found.marked_bad_s:.1f} s, which are left out" if found.marked_bad_s else ""),
        ("Timestamps", _regularity(found)),
        ("Markers", f"{len(found.markers)}: {list_names(markers, _MOST_LISTED)}" if markers else "none"),
        ("Markers from", list_names(sources, _MOST_LISTED)),
    ]
    print_table(["Source", found.source], [fact for fact in facts if fact[1]])
    print_result("")
    print_table(["#", "Label", "Taken for", "Amplitude", "Faults", "Why"], map(_cells, found.columns))
    print_result(
        f"\nAmplitudes (standard deviations) and faults are those of the first {found.measured_s:.0f} s."
    )
    for problem in found.problems:
        print_result(f"Problem: {problem}")


def _regularity(found: "Inspection") -> str:
    if found.stamp_jitter_ms is None:
        return ""
    if found.stamp_jitter_ms < 500 / found.rate_hz:
        return "even, to within half a sample"
    uneven = f"uneven by {found.stamp_jitter_ms:.3g} ms"
    if any(each.origin == "stream" for each in found.marker_sources):
        return f"{uneven}; a line through them places the markers, with a constant delay that cannot be known"
    return uneven


def _cells(column: "ColumnReport") -> list[str]:
    from rtsz.montage.units import microvolts_per_unit

    amplitude = "-"
    unit = "µV" if microvolts_per_unit(column.unit) else column.unit
    if column.amplitude is not None:
        amplitude = f"{column.amplitude:{',.0f' if 100 <= column.amplitude < 1e9 else '.3g'}} {unit}".strip()
    faults = ", ".join(
        f"{name} {share:.0%}" for name, share in column.faults.items() if share > _LEAST_SHOWN_SHARE
    )
    return [
        str(column.number),
        column.label or "-",
        column.electrode or "-",
        amplitude,
        faults or "-",
        column.reason,
    ]
