"""Whether anybody wears the headset, which takes seconds of signal to tell."""

from rtsz.messages.public import Verdict
from rtsz.quality.plausibility import PlausibilityCheck


class Wearing:
    """A refusal stands while the window cannot be judged, as after a gap."""

    def __init__(self) -> None:
        self.refusal: Verdict | None = None
        self._was_worn = False

    def push(self, plausibility: PlausibilityCheck) -> bool:
        """True if the headset has just been put on, so that all signal before was noise."""
        if not plausibility.is_current:
            return False
        # A test signal with a clear rhythm may be unlike EEG, yet feedback on it is what its user wants.
        if plausibility.refusal and not plausibility.refused_a_rhythm():
            self.refusal = plausibility.refusal
            return False
        is_put_on = self.refusal is not None and not self._was_worn
        self.refusal = None
        self._was_worn = True
        return is_put_on
