"""Tells one stream's activities what happens, and passes on what they return."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rtsz.messages.views import MarkerView
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities import registry
from rtsz.service.activities.base import Activity, Events, Outcome, TimedMarker
from rtsz.service.outputs.base import Emit
from rtsz.service.run_state import describe_failure
from rtsz.sources.recording import Marker


class RunningActivities:
    def __init__(
        self,
        stream: str,
        emit: Emit,
        store_warning: Callable[[str], None],
        mark_at: Callable[[str, float], None],
    ) -> None:
        self._mark_at = mark_at
        self._stream = stream
        self._emit = emit
        self._store_warning = store_warning
        self._running: dict[type[Activity], Activity] = {}
        self._previous: dict[type[Activity], Activity] = {}
        self._sort()

    def tell(self, call: Callable[[Activity], Events], activities: Iterable[Activity] | None = None) -> None:
        """By default, all of them."""
        for activity in self.all if activities is None else activities:
            if self._running.get(type(activity)) is activity:
                self._call(activity, call)

    def pass_on(self, outcome: Outcome) -> None:
        if isinstance(outcome, TimedMarker):
            self._mark_at(*outcome)
        elif isinstance(outcome, Marker):
            self._emit(MarkerView(self._stream, outcome.signal_time_s, outcome.text))
            self.tell(lambda activity: activity.on_marker(outcome))
        else:
            self._emit(outcome)
            self.tell(lambda activity: activity.on_event(outcome))

    def end(self, cause: str, kinds: Iterable[type[Activity]] | None = None) -> None:
        for kind in reversed(list(registry.ACTIVITIES if kinds is None else kinds)):
            if activity := self._running.pop(kind, None):
                self._sort()
                self._previous[kind] = activity
                self._call(activity, lambda ending: ending.on_end(cause))

    def start(self, activities: Mapping[type[Activity], Activity | None], pipeline: Pipeline) -> None:
        def start(activity: Any) -> Events:
            events: Events = activity.on_start(pipeline, self._previous.pop(type(activity), None))
            return events

        for kind, activity in activities.items():
            if activity:
                self._running[kind] = activity
                self._sort()
                self._call(activity, start)

    def _sort(self) -> None:
        self.all = [self._running[kind] for kind in registry.ACTIVITIES if kind in self._running]
        self.before_score = [each for each in self.all if each.precedes_score]
        self.after_score = [each for each in self.all if not each.precedes_score]
        self.need_every_sample = any(each.needs_every_sample for each in self.all)

    def _call(self, activity: Activity, call: Callable[[Activity], Events]) -> None:
        try:
            outcomes = list(call(activity) or ())
        except Exception as error:  # noqa: BLE001 (it is reported, and the stream goes on)
            work = f"{activity.title} of {self._stream}"
            activity.context.run_state.fail(work, error)
            self.end(f"{activity.title} failed", [type(activity)])
            self._previous.pop(type(activity), None)  # nothing may go on from it
            self._store_warning(describe_failure(work, error))
            return
        for outcome in outcomes:
            self.pass_on(outcome)
