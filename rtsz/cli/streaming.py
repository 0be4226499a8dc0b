"""`rtsz streams`, `rtsz replay` and `rtsz connect`."""

import signal
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_table, say, start_logging
from rtsz.service.settings.options import LslOptions, SourceOptions, split_names


@options.grouped()
def streams(as_json: options.AsJson = False, *, lsl: LslOptions) -> None:
    """List the LSL streams in sight."""
    from rtsz.montage.recognition import recognise
    from rtsz.sources.lsl.discovery import look
    from rtsz.sources.lsl.library import pylsl

    pylsl(lsl.network, lsl.verbose)
    found = [
        {
            "name": each.info.name,
            "type": each.info.content_type,
            "channels": len(each.info.labels),
            "rate_hz": each.info.rate_hz,
            "source_id": each.info.source_id,
            "host": each.host,
            "uid": each.uid,
            "eeg": each.is_eeg,
            "profile": recognise(each.info),
        }
        for each in look()
    ]
    if as_json:
        print_json(found)
    elif found:
        keys = ("name", "type", "channels", "rate_hz", "source_id", "host", "profile")
        rows = [
            [f"{row[key]:g}" if key == "rate_hz" else str(row[key] or "-") for key in keys] for row in found
        ]
        print_table(["Name", "Type", "Channels", "Rate (Hz)", "Source id", "Host", "Profile"], rows)
    else:
        say("No LSL stream in sight. Start the headset's LSL app or `rtsz replay`; --network looks further.")


@options.grouped()
def replay(
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE", help="Recordings or sessions. Default: synthetic EEG.")
    ] = None,
    name: Annotated[
        str | None,
        Option(metavar="TEXT", help="The stream's name; several get -1, -2... Default: the file's."),
    ] = None,
    speed: options.Speed = 1.0,
    loop: options.Loop = False,
    as_profile: Annotated[
        str | None, Option("--as", metavar="PROFILE", help="Imitate this headset's stream, such as muse.")
    ] = None,
    dropouts: Annotated[
        float, Option(metavar="PER_MIN", help="Lose about a second of samples this often.")
    ] = 0,
    blinks: Annotated[float, Option(metavar="PER_MIN", help="Add blinks.")] = 0,
    jitter: Annotated[float, Option(min=0, max=1000, metavar="MS", help="Shake each chunk's timing.")] = 0,
    loose: Annotated[str | None, Option(metavar="ELECTRODE", help="Make this electrode loose.")] = None,
    *,
    source: SourceOptions,
    lsl: LslOptions,
) -> None:
    """Play recordings as LSL streams. Each waits for a reader before its first sample."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from rtsz.sources.lsl.library import pylsl
    from rtsz.sources.lsl.player import Player
    from rtsz.sources.opening import open_recording
    from rtsz.sources.recording import Delivery
    from rtsz.sources.simulation.imitation import imitate
    from rtsz.sources.simulation.injection import inject
    from rtsz.sources.simulation.synthetic import synthetic_recording

    start_logging(lsl.verbose)
    pylsl(lsl.network, lsl.verbose)
    overrides = source.overrides
    recordings = [open_recording(path, overrides) for path in files] if files else [synthetic_recording()]
    prepared = []
    for recording in recordings:
        recording.require_true_rate()
        recording, delivery = imitate(recording, as_profile) if as_profile else (recording, Delivery())
        recording = inject(recording, dropouts_per_min=dropouts, blinks_per_min=blinks, loose_electrode=loose)
        prepared.append((recording, replace(delivery, jitter_s=jitter / 1000 or delivery.jitter_s)))
    names = [name or recording.info.name for recording, _ in prepared]
    players = []
    for number, (own, (recording, delivery)) in enumerate(zip(names, prepared, strict=True), 1):
        info = replace(recording.info, name=own if names.count(own) == 1 else f"{own}-{number}")
        players.append(Player(replace(recording, info=info), delivery, speed, loop))
        kind = " (synthetic)" if info.synthetic else ""
        say(f"{info.name}{kind}: {len(info.labels)} channels at {info.rate_hz:g} Hz, waiting for a reader.")
    _run_until_interrupted([player.play for player in players], [player.stop for player in players])


def _run_until_interrupted(works: Sequence[Callable[[], None]], stops: Sequence[Callable[[], None]]) -> None:
    with ThreadPoolExecutor(len(works)) as pool:
        runs = [pool.submit(work) for work in works]
        try:
            # In steps, since Ctrl-C cannot break a wait on Windows.
            while (progress := wait(runs, 0.5, FIRST_EXCEPTION)).not_done:
                for run in progress.done:
                    run.result()
        except KeyboardInterrupt:
            say("Stopped.")
        finally:
            for stop in stops:
                stop()
    for run in runs:
        run.result()


@options.grouped()
def connect(
    board: Annotated[
        str, Argument(metavar="BOARD", help="Such as cyton, daisy, ganglion, muse-2, unicorn or synthetic.")
    ],
    port: Annotated[
        str | None,
        Option("--port", metavar="PORT", help="Its serial port, or else its address or serial number."),
    ] = None,
    name: Annotated[
        str | None, Option(metavar="TEXT", help="The stream's name. Default: the board's.")
    ] = None,
    channels: Annotated[
        str | None, Option(metavar="A,B,...", help="The electrode of each channel, in order.")
    ] = None,
    *,
    lsl: LslOptions,
) -> None:
    """Publish a headset as an LSL stream, through BrainFlow, until Ctrl-C."""
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell starts a background job with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    from rtsz.sources.boards.catalogue import request_board
    from rtsz.sources.boards.link import BoardLink

    start_logging(lsl.verbose)
    link = BoardLink(request_board(board, port, name, split_names(channels)), lsl.network, lsl.verbose)
    _run_until_interrupted([link.run], [link.stop])
