"""How soon and how faithfully the feedback follows alpha, on the real recordings of both cohorts.

Times are in signal time and include the filter and the wait for the next update, but not the headset,
LSL or the screen.
"""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.common import Row
from rtsz.arrays import FloatArray
from rtsz.features.bands import BANDS_HZ
from rtsz.feedback.engine import FeedbackEngine
from rtsz.feedback.protocol import Protocol, load_protocol
from rtsz.montage.description import Overrides
from rtsz.pipeline.warm_up import warm_up
from rtsz.scoring.bundles.storage import load_model
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Recording
from rtsz.sources.simulation.injection import inject

_EVERY_NTH_FILE = 4
_BASELINE_S = 5.0
_CHUNK_S = 1 / 64
_BURST_HZ = (9.0, 10.0, 11.0, 12.0)
_BURST_SIZE = 4.0  # times the RMS of the trained electrodes
_BURST_S, _BURST_EVERY_S = 0.75, 2.003  # so that onsets fall anywhere within a chunk
_LONGEST_LAG_S = 0.25
_BLINKS_PER_MIN = 12
_DELAYS_S = (0.0, 0.02, 0.04, 0.06, 0.08, 0.12, 0.16, 0.25)
_ASR_BLINKS_PER_MIN = 20
_ASR_BASELINE_S = 14.0

_model = cache(lambda: load_model("portable"))


def rows(data: Path) -> Iterator[Row]:
    for name, most_ms, least_correlation in (("alpha-up", 150, 0.9), ("alpha-up-quick", 90, 0.85)):
        figures = measure(data, load_protocol(name).delay_s)
        detail = f"worst recording {figures['worst_onset_ms']:.0f} ms"
        yield Row(f"{name}: alpha burst to half height", figures["onset_ms"], "ms", ("≤", most_ms), detail)
        detail = f"at a lag of {figures['lag_ms']:.0f} ms; {figures['correlation_without_lag']:.2f} at none"
        label = f"{name}: correlation with the zero-phase envelope"
        yield Row(label, figures["correlation"], "", ("≥", least_correlation), detail)
    figures = measure_correction(data)
    raw, corrected = figures["withheld_share"], figures["corrected_withheld_share"]
    label, detail = "Time without feedback at 20 blinks a minute", f"{corrected:.1%} against {raw:.1%}"
    yield Row(f"{label}, with --clean asr against without", corrected / raw, "×", ("≤", 0.5), detail)
    label, detail = "Change of clean alpha power", f"worst recording {figures['worst_alpha_change']:.1%}"
    yield Row(f"{label} with --clean asr", 100 * figures["alpha_change"], "%", ("≤", 5), detail)


def measure(data: Path, delay_s: float | None = None) -> dict[str, float]:
    """Medians over the recordings, but for `worst_onset_ms` and the shares, which are means."""
    each = [_measure_one(recording, _protocol(delay_s=delay_s)) for recording in _recordings(data)]
    return _summary(each) | {"worst_onset_ms": max(figures["onset_ms"] for figures in each)}


def measure_correction(data: Path) -> dict[str, float]:
    each = [_correct_one(recording) for recording in _recordings(data)]
    return _summary(each) | {"worst_alpha_change": max(figures["alpha_change"] for figures in each)}


def _recordings(data: Path) -> Iterator[Recording]:
    paths = sorted([*data.glob("moscow/*/*.eea"), *data.glob("semmelweis/*.edf")])[::_EVERY_NTH_FILE]
    if not paths:
        raise FileNotFoundError(f"{data} holds neither moscow/ nor semmelweis/")
    warm_up(live=True, feedback=True)
    return (open_recording(path, Overrides()) for path in paths)


def _protocol(baseline_s: float = _BASELINE_S, **keys: object) -> Protocol:
    blocks = [("baseline", baseline_s), ("training", 3600)]
    return Protocol(**{"target": "alpha", "direction": "up", "reward_rate": 0.6, "blocks": blocks} | keys)


def _summary(each: list[dict[str, float]]) -> dict[str, float]:
    return {"recordings": len(each)} | {
        key: float((np.mean if key.endswith("_share") else np.nanmedian)([figures[key] for figures in each]))
        for key in each[0]
    }


def _correct_one(recording: Recording) -> dict[str, float]:
    """Blinks are added from the start, so the correction also calibrates among them."""
    protocol = _protocol(_ASR_BASELINE_S, scale="microvolts")
    recording = replace(recording, info=replace(recording.info, units=("uV",) * len(recording.info.labels)))
    blinking = inject(recording, blinks_per_min=_ASR_BLINKS_PER_MIN)
    times_s, raw = _feedback(recording, protocol)
    started_s = time.process_time()
    corrected = _feedback(recording, protocol, clean=True)[1]
    core_percent = 100 * (time.process_time() - started_s) / times_s[-1]
    training = times_s > _ASR_BASELINE_S
    is_clean = training & np.isfinite(raw + corrected)
    return {
        "withheld_share": np.isnan(_feedback(blinking, protocol)[1][training]).mean(),
        "corrected_withheld_share": np.isnan(_feedback(blinking, protocol, clean=True)[1][training]).mean(),
        "alpha_change": abs(np.mean(corrected[is_clean] ** 2) / np.mean(raw[is_clean] ** 2) - 1),
        "core_percent": core_percent,
    }


def _measure_one(recording: Recording, protocol: Protocol) -> dict[str, float]:
    rate_hz, samples = recording.info.rate_hz, _samples(recording)
    columns = recording.montage.columns
    trained = [columns["O1"], columns["O2"]]
    started_s = time.process_time()
    times_s, values = _feedback(recording, protocol)
    core_percent = 100 * (time.process_time() - started_s) * rate_hz / len(samples)

    sections = signal.butter(4, BANDS_HZ["alpha"], "bandpass", fs=rate_hz, output="sos")
    ideal = np.linalg.norm(signal.hilbert(signal.sosfiltfilt(sections, samples[:, trained].T)), axis=0)
    training = times_s > _BASELINE_S
    used = training & np.isfinite(values) & (times_s < times_s[-1] - 1)
    newest = np.round(times_s[used] * rate_hz).astype(int) - 1
    by_lag = [
        np.corrcoef(values[used], ideal[newest - lag])[0, 1] for lag in range(int(_LONGEST_LAG_S * rate_hz))
    ]
    return {
        "onset_ms": _onset_ms(recording, trained, protocol),
        "correlation": max(by_lag),
        "lag_ms": 1000 * int(np.argmax(by_lag)) / rate_hz,
        "correlation_without_lag": by_lag[0],
        "withheld_share": np.isnan(values[training]).mean(),
        "core_percent": core_percent,
        **_blink_figures(recording, protocol),
    }


def _onset_ms(recording: Recording, trained: list[int], protocol: Protocol) -> float:
    """Bursts are added to the EEG. Their mean envelope rises from its level before to its plateau."""
    rate_hz, samples = recording.info.rate_hz, _samples(recording)
    amplitude = _BURST_SIZE * samples[:, trained].std(axis=0).mean()
    starts = (rate_hz * np.arange(_BASELINE_S + 1, len(samples) / rate_hz - 1, _BURST_EVERY_S)).astype(int)
    offsets = np.arange(round(_BURST_S * rate_hz))
    for index, start in enumerate(starts):
        burst = amplitude * np.sin(2 * np.pi * _BURST_HZ[index % len(_BURST_HZ)] * offsets / rate_hz)
        samples[np.ix_(start + offsets, trained)] += burst[:, None]
    times_s, values = _feedback(replace(recording, chunks=lambda: iter([samples])), protocol)
    # What a display shows at each moment is the newest update.
    shown = values[np.searchsorted(times_s, (starts[:, None] + offsets) / rate_hz, side="right") - 1]
    mean = shown[np.isfinite(shown).all(axis=1)].mean(axis=0)
    half = (mean[0] + mean[len(mean) // 2 :].mean()) / 2
    return 1000 * int(np.argmax(mean >= half)) / rate_hz


def _blink_figures(recording: Recording, protocol: Protocol) -> dict[str, float]:
    blinking = inject(recording, blinks_per_min=_BLINKS_PER_MIN)
    in_blink = (_samples(blinking) != _samples(recording)).any(axis=1)
    onsets_s = np.flatnonzero(in_blink[1:] > in_blink[:-1]) / recording.info.rate_hz
    times_s, values = _feedback(blinking, protocol)
    withheld_s = np.append(times_s[np.isnan(values)], np.inf)
    onsets_s = onsets_s[onsets_s > _BASELINE_S]
    delays_s = withheld_s[np.searchsorted(withheld_s, onsets_s)] - onsets_s
    found = delays_s < 0.5
    return {
        "blinks_found_share": found.mean(),
        "blink_delay_ms": 1000 * np.median(delays_s[found]) if found.any() else np.nan,
    }


def _feedback(recording: Recording, protocol: Protocol, clean: bool = False) -> tuple[FloatArray, FloatArray]:
    info, samples = recording.info, _samples(recording)
    engine = FeedbackEngine(protocol, _model(), None, clean=clean)
    engine.connect(info, recording.montage)
    step = round(_CHUNK_S * info.rate_hz)
    ends = np.arange(step, len(samples) + 1, step)
    updates = [engine.push(samples[end - step : end], end / info.rate_hz) for end in ends]
    return ends / info.rate_hz, np.array([update and update.value for update in updates], float)


def _samples(recording: Recording) -> FloatArray:
    return np.concatenate(list(recording.chunks()))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for each_delay_s in _DELAYS_S:
        print(json.dumps({"delay_s": each_delay_s} | measure(folder, each_delay_s)), flush=True)
    print(json.dumps({"clean": "asr"} | measure_correction(folder)))
