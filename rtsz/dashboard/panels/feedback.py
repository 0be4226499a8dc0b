"""The running protocol, for the operator. Like the participant, the operator is not told of a sham."""

import math
from collections.abc import Callable

from PySide6.QtCore import Qt

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Button, Card, Meter, Text
from rtsz.dashboard.wording import clock_text
from rtsz.feedback.wording import BLOCK_TITLES
from rtsz.files.text import number_text


class FeedbackPanel(Card):
    def __init__(self, state: DashboardState, start: Callable[[], None]) -> None:
        super().__init__("Neurofeedback")
        self._state = state
        self.block = Text()
        self.values = Text()
        self.reward = Text(bold=True)
        self.meter = Meter(tick=0.5)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        # Fixed widths, so that numbers which change with every frame move nothing else.
        for place, (part, width_px) in enumerate(
            ((self.block, 260), (self.meter, 240), (self.values, 220), (self.reward, 90)), start=1
        ):
            part.setFixedSize(width_px, 16)
            self.header.insertWidget(place, part)
        self.start_button = Button("Start", "Begin the first block (S)", start).enlarged()
        self.header.insertWidget(1, self.start_button)
        self.header.setSpacing(16)
        self.body.setContentsMargins(10, 6, 10, 6)

    def refresh(self) -> None:
        feedback = self._state.feedback
        rewarded = self._state.rewarded
        self.start_button.setVisible(feedback is not None and feedback.kind == "waiting")
        self.reward.put(*(("● Reward", theme.ACCENT) if rewarded else ("○ No reward", theme.MUTED)))
        if feedback is None or feedback.kind in ("waiting", "finished"):
            self.block.put(BLOCK_TITLES[feedback.kind] if feedback else "Interrupted")
            self.values.put("")
            self.meter.put(None)
            reason = feedback.reason if feedback and feedback.kind == "waiting" else ""
            self.caption.put((reason or "") if feedback else "no feedback is arriving", theme.WARNING)
            return
        left = clock_text(math.ceil(feedback.remaining_s))
        self.block.put(f"Block {feedback.block} · {BLOCK_TITLES[feedback.kind]} · {left} left")
        self.values.put(f"threshold {number_text(feedback.threshold)} · value {number_text(feedback.value)}")
        level = None if feedback.value is None else feedback.level
        self.meter.put(level, (0.5, 1), theme.ACCENT if rewarded else theme.MUTED)
        self.caption.put(feedback.reason or "", theme.WARNING if feedback.kind == "training" else theme.MUTED)
