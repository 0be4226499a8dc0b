"""Records one session. It writes from threads of its own, so that a slow disk never delays a score."""

import itertools
import logging
import threading
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from rtsz.errors import RtszError
from rtsz.messages.events import Event
from rtsz.messages.views import StreamWarning
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities.base import Activity, Chunk, Context, ScoredHop
from rtsz.service.plan import Plan
from rtsz.service.run_state import describe_failure
from rtsz.service.workers import in_background, watched
from rtsz.sources.recording import Marker
from rtsz.sources.sessions.layout import MANIFEST_FILE
from rtsz.sources.sessions.writer import SessionWriter

log = logging.getLogger(__name__)

_Write = Callable[[SessionWriter], None]

_CAPACITY = 2**15  # some minutes of chunks


class RecordingActivity(Activity):
    """Overflow policy: stop and say so, since a silent hole would be worse.

    If its folder holds a session already, this is that session's next part.
    """

    title = "the recording"
    needs_markers = True

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        recording = plan.recording_of(stream)
        return recording and (recording, plan.session_files, plan.protocol_count)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._writes = SimpleQueue[_Write | None]()
        self._is_opened = threading.Event()
        self._is_over = threading.Event()

    def on_start(self, pipeline: Pipeline, previous: Self | None) -> None:
        run_state = self.context.run_state
        self._start_s = pipeline.received_s
        self._warnings = self.context.state.warnings
        self._previous_is_opened = previous._is_opened if previous else None
        if self._start_s:
            pipeline.mark_gap("recording began")  # so that the session scores as it did live
        run_state.drops["session"] += 0
        written = watched(run_state, self.title, in_background("session", self._record))
        run_state.unfinished.add(written)
        written.add_done_callback(run_state.unfinished.discard)

    def on_chunk(self, chunk: Chunk) -> None:
        self._put(lambda writer: writer.add_samples(chunk.samples))

    def on_hop(self, hop: ScoredHop) -> None:
        self.on_event(hop.score)  # a session is a record of the past, so it keeps the numbers of a late score

    def on_marker(self, marker: Marker) -> None:
        self._put(lambda writer: writer.add_marker(marker.signal_time_s, marker.text))

    def on_gap(self, lost_s: float) -> None:
        self._put(lambda writer: writer.add_gap(lost_s))

    def on_event(self, event: Event) -> None:
        if isinstance(event, StreamWarning):
            self._put(lambda writer: writer.add_warning(event.text))
        elif event.log_file:
            self._put(lambda writer: writer.add_event(event))

    def on_end(self, cause: str) -> None:
        self._writes.put(None)

    def _put(self, write: _Write) -> None:
        if self._writes.qsize() >= _CAPACITY and not self._is_over.is_set():
            self._is_over.set()
            error = RtszError(f"The disk cannot keep up, so the recording of {self.context.info.name} ends.")
            self._writes.put(lambda writer: writer.abandon(str(error)))
            raise error
        if not self._is_over.is_set():
            self._writes.put(write)

    def _record(self) -> None:
        try:
            self._write_all(self._open())
        except BaseException:
            self.context.run_state.drops["session"] += 1
            raise
        finally:
            self._is_over.set()

    def _open(self) -> SessionWriter:
        context = self.context
        plan = context.plan
        try:
            if self._previous_is_opened:
                self._previous_is_opened.wait()
            return SessionWriter(
                _next_part(plan.folder_of(context.state.name)),
                context.info,
                host=context.connection.source.host,
                models=plan.model_sources,
                classes=plan.models[0].classes.plurals,
                channels=context.montage.electrodes,
                start_signal_time_s=self._start_s,
                files=plan.session_files,
                warnings=self._warnings,
            )
        finally:
            self._is_opened.set()

    def _write_all(self, writer: SessionWriter) -> None:
        state = self.context.state
        state.session = writer.folder
        log.info("Recording %s to %s", state.name, writer.folder)
        syncing = in_background("sync", lambda: self._sync(writer))
        try:
            while write := self._writes.get():
                write(writer)
            self._is_over.set()
            syncing.result()
        except Exception as error:
            self._is_over.set()
            wait([syncing])
            writer.abandon(describe_failure(self.title, error))
            raise
        finally:
            if state.session == writer.folder:
                state.session = None
            writer.close()

    def _sync(self, writer: SessionWriter) -> None:
        try:
            while not self._is_over.wait(self.context.run_state.timings.sync_s):
                writer.sync()
        except Exception:
            self._writes.put(None)  # so that the writing ends too, and reports this
            raise


def _next_part(folder: Path) -> Path:
    if not (folder / MANIFEST_FILE).exists():
        return folder
    return next(part for number in itertools.count(2) if not (part := folder / f"part-{number}").exists())
