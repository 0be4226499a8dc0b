"""The one hop loop: from raw chunks to judged hops, for scoring, training and reports alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import FRAME_S, HOP_S, MAX_INPUT_RATE_HZ, MIN_INPUT_RATE_HZ
from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.features.alpha_peak import ALPHA_PEAK_HZ, AlphaRhythm
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.hop_cutter import HopCutter
from rtsz.quality.faults import FaultArray
from rtsz.quality.folded_hum import FoldedHumCheck
from rtsz.quality.heartbeat import HeartbeatCheck
from rtsz.quality.plausibility import PlausibilityCheck
from rtsz.sources.recording import Gap, Recording

# A rate measured from timestamps may lie a little outside the range.
_RATE_TOLERANCE = 0.01
JUDGED_MIN_ELECTRODES = 2  # a model that needs more keeps a window of its own
_LONGEST_BRIDGED_S = 2.05  # 2 s, measured by timestamps
_MOST_BRIDGED_IN_A_ROW_S = 6.0  # with no whole frame between them. The window's frames would be stale


@dataclass(slots=True)
class Hop:
    block: FloatArray  # resampled, not filtered
    raw_faults: FaultArray
    end_time_s: float
    is_first: bool  # of a stretch of signal that has no long gap
    follows_gap: bool  # a short one, which a window of spectra reaches across
    refusals: dict[float, Verdict | None]  # by window length: why the window that ends here gets no score
    interference: dict[float, Verdict | None]  # the same, for the models that cannot cut a line out
    follows_loss: bool = False  # of hops, on their way to a model that was too slow for them


class JudgedWindow:
    """All electrodes in the brain band, and whether that is EEG which a model may score."""

    def __init__(
        self, electrodes: tuple[str, ...], rate_hz: float, window_s: float, restarted_by: str
    ) -> None:
        min_electrodes = min(JUDGED_MIN_ELECTRODES, len(electrodes))
        self.window = SlidingWindow(WindowSpec(window_s=window_s), electrodes, min_electrodes)
        self.plausibility = PlausibilityCheck(window_s)
        self._heartbeat = HeartbeatCheck(len(electrodes))
        self._hum = FoldedHumCheck(rate_hz, window_s)
        self._rhythm: AlphaRhythm | None = None
        cause = f" after {restarted_by}" if restarted_by else ""
        self._warming_up = refused("filling_window", f"filling the {window_s:g} s window{cause}")

    def push(self, raw: FloatArray, block: FloatArray, raw_faults: FaultArray) -> Verdict | None:
        """Take in a hop, and return the refusal if there is one."""
        window = self.window
        window.push(block, raw_faults)
        self._heartbeat.push(window.filtered)
        self._hum.push(raw, block, window)
        if not window.full:
            return self._warming_up
        if heartbeat := self._heartbeat.refusal:
            self.plausibility.refuse(heartbeat)
        elif hum := self._hum.refusal:
            self.plausibility.refuse(hum)
            return window.health.refusal() or hum  # faults tell which electrodes to mend
        elif bad_channels := window.health.refusal():
            self.plausibility.skip()
            return bad_channels
        else:
            self.plausibility.push(window)
            self._rhythm = None if self.plausibility.refusal else window.alpha_rhythm()
        return self.plausibility.refusal

    def alpha_peak_hz(self) -> float | None:
        """A lone tone in the alpha band gets no score, but whoever plays it may see where it lies."""
        if not self.plausibility.is_current:
            return None
        if self._rhythm and not self.plausibility.refusal:
            return self._rhythm.peak_hz
        lines_hz = self.window.interference.lines_hz
        return lines_hz[0] if lines_hz and ALPHA_PEAK_HZ[0] <= lines_hz[0] <= ALPHA_PEAK_HZ[1] else None


class HopLoop:
    """Each window length is judged on its own, so that no model's result depends on which others run."""

    def __init__(self, info: SignalInfo, montage: Montage, lengths_s: Iterable[float]) -> None:
        montage.require_enough(info, 1)
        if (
            not MIN_INPUT_RATE_HZ * (1 - _RATE_TOLERANCE)
            <= info.rate_hz
            <= MAX_INPUT_RATE_HZ * (1 + _RATE_TOLERANCE)
        ):
            raise RtszError(
                f"{info.name} is sampled at {info.rate_hz:g} Hz, and rtsz takes {MIN_INPUT_RATE_HZ} to "
                f"{MAX_INPUT_RATE_HZ:,} Hz. Change the device's rate, or correct a wrong one with --rate. "
                + INSPECT_HINT
            )
        self.electrodes = montage.electrodes
        self.refusal: Verdict | None = None  # from outside, such as a wrong rate: while set, nothing scores
        self._rate_hz = info.rate_hz
        self._columns = list(montage.columns.values())
        self._lengths_s = set(lengths_s)
        self._samples_seen = 0
        self._start_anew("")

    def _start_anew(self, cause: str) -> None:
        self._cutter = HopCutter(self._rate_hz, self._columns)
        self.judged = {
            each: JudgedWindow(self.electrodes, self._rate_hz, each, cause) for each in self._lengths_s
        }
        self._time_s = self.received_s
        self._last_gap_s = self.received_s
        self._bridged_s = 0.0
        self._is_first = True
        self._follows_gap = False

    @property
    def samples_needed(self) -> int:
        """How many more samples complete the next hop."""
        return self._cutter.samples_needed

    @property
    def received_s(self) -> float:
        """The signal time of the newest sample."""
        return self._samples_seen / self._rate_hz

    def push(self, chunk: FloatArray) -> Iterator[Hop]:
        self._samples_seen += len(chunk)
        for raw, block, raw_faults in self._cutter.push(chunk):
            refusals = {}
            interference = {}
            for length_s, judged in self.judged.items():
                refusal = judged.push(raw, block, raw_faults)
                refusals[length_s] = self.refusal or refusal
                interference[length_s] = judged.window.interference.refusal()
            self._time_s += HOP_S
            hop = Hop(
                block, raw_faults, self._time_s, self._is_first, self._follows_gap, refusals, interference
            )
            self._is_first = self._follows_gap = False
            yield hop

    def mark_gap(self, cause: str = "a gap", *, lost_s: float = 0.0) -> bool:
        """Samples were lost here; `lost_s` is 0 if nobody knows how many. True if the windows go on.

        A short gap spoils one hop, and so the frames that touch it. After any other, they start anew.
        """
        if self.received_s - self._last_gap_s > FRAME_S + HOP_S:
            self._bridged_s = 0.0
        self._bridged_s += lost_s
        self._last_gap_s = self.received_s
        if not 0 < lost_s <= _LONGEST_BRIDGED_S or self._bridged_s > _MOST_BRIDGED_IN_A_ROW_S:
            self._start_anew(cause)
            return False
        self._cutter.mark_gap()
        self._follows_gap = True
        return True

    def run(self, recording: Recording) -> Iterator[Hop]:
        """Every hop of a recording."""
        self.refusal = recording.refusal or self.refusal
        for piece in recording.chunks_and_gaps():
            if isinstance(piece, Gap):
                self.mark_gap(lost_s=piece.dropout_s)
            else:
                yield from self.push(piece)
