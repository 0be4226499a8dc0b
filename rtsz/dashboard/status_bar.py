"""The line at the window's foot."""

from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Text, row
from rtsz.files.text import NO_VALUE
from rtsz.messages.public import NOTICE

_RATE_TOLERANCE = 0.05


class StatusBar(QWidget):
    def __init__(self, state: DashboardState) -> None:
        super().__init__()
        self._state = state
        parts = [Text(colour=theme.MUTED, size_px=theme.SMALL_PX) for _ in range(7)]
        self.stream, self.rate, self.latency, self.gaps, self.markers, self.broker, self.recording = parts
        self.stream.setMaximumWidth(200)
        self.markers.setMaximumWidth(220)
        self.broker.setMaximumWidth(250)
        self.latency.setMinimumWidth(92)
        notice = Text(NOTICE, size_px=theme.SMALL_PX)
        notice.setFixedWidth(notice.sizeHint().width())
        layout = row(*parts[:-1], (self.recording, 1), notice, spacing_px=20)
        layout.setContentsMargins(4, 0, 4, 0)
        self.setLayout(layout)

    def refresh(self) -> None:
        state = self._state
        stream = state.stream
        outage = state.outage
        hop = None if outage else state.hop
        overview = None if state.is_starting or state.monitor_silent else state.overview
        name = f" · {stream.name}" if stream else ""
        if overview and overview.battery_percent:
            name = f" · battery {overview.battery_percent}%{name}"
        title = f"○ {outage.title}" if outage else "● Live"
        self.stream.put(title + name, theme.WARNING if outage else theme.ACCENT)
        nominal_hz = stream.nominal_rate_hz if stream else None
        measured_hz = stream.measured_rate_hz if stream and hop else None
        is_off = nominal_hz and measured_hz and abs(measured_hz / nominal_hz - 1) > _RATE_TOLERANCE
        measured = NO_VALUE if measured_hz is None else f"{measured_hz:.1f}"
        self.rate.put(f"Rate {measured}" + (f" of {nominal_hz:g} Hz" if nominal_hz else ""), _colour(is_off))
        self.latency.put(f"Latency {hop.score.latency_ms:.1f} ms" if hop else f"Latency {NO_VALUE}")
        self.gaps.put(f"Gaps {stream.gaps if stream else NO_VALUE}", _colour(stream and stream.gaps))
        count = stream.markers if stream else 0
        if stream and stream.marker_sources:
            self.markers.put(f"Markers {count} · {', '.join(stream.marker_sources)}", theme.ACCENT)
        else:
            self.markers.put(f"Markers {count} · gone" if count else "Markers not connected", _colour(count))
        self.broker.put(f"Broker {overview.broker if overview else NO_VALUE}")
        if overview and overview.recording is not None:
            self.recording.put(f"● Recording to {overview.recording}", theme.TEXT)
        else:
            self.recording.put("Not recording" if overview else f"Recording {NO_VALUE}", theme.MUTED)


def _colour(needs_attention: object) -> str:
    return theme.WARNING if needs_attention else theme.MUTED
