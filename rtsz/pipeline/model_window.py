"""The window as one model sees it. Training and scoring both look through this."""

from dataclasses import replace

import numpy as np

from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names
from rtsz.pipeline.hop_loop import JUDGED_MIN_ELECTRODES, Hop, HopLoop
from rtsz.scoring.method import Method


def lacking_electrodes(spec: WindowSpec, electrodes: tuple[str, ...]) -> str | None:
    """The electrodes that the spec needs and the source lacks, as text, or None."""
    return list_names([name for name in spec.electrodes or () if name not in electrodes]) or None


class ModelWindow:
    window: SlidingWindow  # there from the first hop on

    def __init__(self, method: Method, spec: WindowSpec, loop: HopLoop, may_share: bool = True) -> None:
        """A model in another thread may not share the loop's window, which moves on."""
        self._method = method
        self._spec = spec
        self._loop = loop
        self._electrodes = spec.electrodes or loop.electrodes
        self._columns = np.array([loop.electrodes.index(name) for name in self._electrodes])
        sees_the_same = spec == WindowSpec(window_s=spec.window_s)
        self._shared = may_share and sees_the_same and method.min_electrodes == JUDGED_MIN_ELECTRODES
        self._bridges_gaps = method.any_montage or method.from_spectra
        self._filling = refused("filling_window", f"filling the {spec.window_s:g} s window after a gap")
        self._too_few = None
        if spec.electrodes is None and len(loop.electrodes) < method.min_electrodes:
            reason = f"needs {method.min_electrodes} electrodes, and has only {list_names(loop.electrodes)}"
            self._too_few = refused("lacks_channels", f"the model {reason}")

    def starts_anew(self, hop: Hop) -> bool:
        return hop.is_first or hop.follows_loss or (hop.follows_gap and not self._bridges_gaps)

    def push(self, hop: Hop) -> Verdict | None:
        """Take in a hop, and return the refusal if its window may be neither scored nor trained on."""
        window_s = self._spec.window_s
        if self._shared:
            self.window = self._loop.judged[window_s].window
        else:
            block = hop.block.take(self._columns, axis=1)
            if self.starts_anew(hop):
                # In the middle of a stretch, the electrodes have drifted, and the filters would ring.
                self._offsets = None if hop.is_first else block[-1].copy()
                self.window = SlidingWindow(self._spec, self._electrodes, self._method.min_electrodes)
            if self._offsets is not None:
                block -= self._offsets
            self.window.push(block, hop.raw_faults[self._columns])
        if self._too_few:
            return self._too_few
        refusal = hop.refusals[window_s]
        if not self.window.full:
            return refusal or self._filling
        # A fault in one of the model's own electrodes says more than that the signal is unfamiliar.
        if (refusal is None or refusal.state == "unfamiliar") and (faulty := self.window.health.refusal()):
            return faulty
        if refusal:
            return refusal
        line = hop.interference[window_s]
        lack = self._method.refusal(self.window)
        if line and lack:
            return replace(line, reason=f"{line.reason}; {lack.reason}")
        return lack or (None if self._method.cuts_lines else line)
