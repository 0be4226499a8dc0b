"""`--clean asr` while no protocol runs, when it serves the dashboard's traces alone."""

from rtsz.arrays import FloatArray
from rtsz.feedback.pause import SAMPLES_LOST
from rtsz.feedback.sensor import Sensor
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage

_BASELINE_S = 30.0  # as in the shipped protocols
_HOLD_S = 0.5


class TraceCorrection:
    def __init__(self, info: SignalInfo, montage: Montage) -> None:
        self._sensor = Sensor(info, montage, (), _HOLD_S, clean=True)
        self._elapsed_s = 0.0

    def push(self, chunk: FloatArray) -> None:
        for tick in self._sensor.push(chunk):
            self._elapsed_s += self._sensor.tick_s
            self._sensor.train_cleaner(not tick.refusal, self._elapsed_s > _BASELINE_S)

    def mark_gap(self) -> None:
        self._sensor.restart(SAMPLES_LOST)

    def corrected_traces(self) -> FloatArray | None:
        return self._sensor.corrected_traces()
