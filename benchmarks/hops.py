"""The cost of a hop, without LSL."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import INFO, Row, real_eeg
from benchmarks.reference import Reference
from rtsz.arrays import FloatArray
from rtsz.dsp.filters import SosFilter, band_pass_sections
from rtsz.dsp.grid import HOP_S, HOP_SAMPLES, RATE_HZ
from rtsz.features.stft import Stft
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.pipeline import Pipeline
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.storage import load_model, shipped_bundles

_Step = Callable[[FloatArray], Any]
_ROUND_HOPS = 40
_ROWS = ["Fp", "AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C", "CCP", "CP", "CPP", "P", "PPO", "PO", "POO"]


def race(
    steps: Sequence[_Step], samples: FloatArray, hop_samples: int, skipped: int
) -> list[tuple[float, list[Any]]]:
    """Each step's microseconds a hop, and outputs. They take turns, so a busy moment hits all alike."""
    blocks = np.split(samples, len(samples) // hop_samples)
    costs_us: list[list[float]] = [[] for _ in steps]
    outputs: list[list[Any]] = [[] for _ in steps]
    for start in range(0, len(blocks), _ROUND_HOPS):
        for step, own_costs, own_outputs in zip(steps, costs_us, outputs, strict=True):
            began_s = time.perf_counter()
            results = [step(block) for block in blocks[start : start + _ROUND_HOPS]]
            if start >= skipped:
                own_costs.append(1e6 * (time.perf_counter() - began_s) / len(results))
                own_outputs.append(results[-1])
    return [(float(np.median(costs)), results) for costs, results in zip(costs_us, outputs, strict=True)]


def whole_hop(model: Model, info: SignalInfo = INFO) -> _Step:
    pipeline = Pipeline(info, Montage.of_labels(info.name, info.labels), [model])

    def step(block: FloatArray) -> dict[str, Any]:
        [score] = pipeline.push(block)
        window = pipeline.window
        return {
            "likelihood": score.window_likelihood,
            "scored": score.state == "ok",
            "bands": list((score.bands or {}).values()),
            "correlation": window.correlation.matrix(),
            "spike_rates_hz": window.spikes.rates_hz(),
            "faulty": window.health.hop_faults,
            "clean_frames": window.spectra.clean_frames.tolist(),
        }

    return step


def against_scipy(data: Path) -> Iterator[Row]:
    model = load_model("portable")
    samples = real_eeg(data, 60)
    # Mirrored, since a jump where the recording repeats would be a fault.
    samples = np.tile(np.concatenate([samples, samples[::-1]]), (5, 1))
    (ours_us, ours), (theirs_us, theirs) = race(
        [whole_hop(model), Reference(model, samples[0]).push], samples, HOP_SAMPLES, 80
    )
    pairs = [pair for pair in zip(ours, theirs, strict=True) if min(pair[0].pop("clean_frames")) == 33]
    if len(pairs) < len(ours) / 2:
        raise RuntimeError("too few windows are free of faults to compare the values")
    for own, other in pairs:
        for name, value in own.items():
            # The reference lacks the step into its window's first sample, which is one spike at most.
            np.testing.assert_allclose(
                value, other[name], atol=0.11 if "spike" in name else 1e-9, err_msg=name
            )
    yield Row(
        "A whole hop, against NumPy/SciPy",
        theirs_us / ours_us,
        "× faster",
        ("≥", 15),
        _both(ours_us, theirs_us),
    )


def against_ezmsg(data: Path) -> Iterator[Row]:
    from ezmsg.sigproc.filter import FilterSettings, FilterTransformer
    from ezmsg.sigproc.spectrogram import SpectrogramSettings, SpectrogramTransformer
    from ezmsg.sigproc.spectrum import SpectralTransform, WindowFunction
    from ezmsg.util.messages.axisarray import AxisArray

    sections = band_pass_sections(1, 24)
    our_filter = SosFilter(sections, 16)
    stft = Stft((1, 24), 16)
    their_filter = FilterTransformer(FilterSettings(coef_type="sos", coefs=sections))
    spectrogram = SpectrogramTransformer(
        SpectrogramSettings(
            window_dur=2.0,
            window_shift=HOP_S,
            window=WindowFunction.HANNING,
            transform=SpectralTransform.REL_POWER,
        )
    )
    axes = {"time": AxisArray.TimeAxis(RATE_HZ)}

    def ours(block: FloatArray) -> FloatArray:
        stft.push(our_filter.push(block))
        return stft.power()

    def theirs(block: FloatArray) -> Any:
        return spectrogram(their_filter(AxisArray(block, dims=["time", "ch"], axes=axes))).data

    (ours_us, own), (theirs_us, other) = race([ours, theirs], real_eeg(data, 600), HOP_SAMPLES, 80)
    for power, [peer] in zip(own, other, strict=True):
        # Its Hann window is the symmetric one, and its scale another.
        np.testing.assert_array_less(abs(power / power.sum() - peer[2:49] / peer[2:49].sum()).sum(), 0.02)
    yield Row(
        "Filter and STFT, against ezmsg-sigproc",
        theirs_us / ours_us,
        "× faster",
        detail=_both(ours_us, theirs_us),
    )


def large_and_long(data: Path) -> Iterator[Row]:
    model = load_model("portable")
    labels = tuple(f"{row}{column}{half}" for row in _ROWS for column in range(1, 9) for half in ("", "h"))
    for count, rate_hz in ((64, 1000), (256, 2048)):
        step = whole_hop(model, SignalInfo("large", rate_hz, labels[:count], ("",) * count))
        [(cost_us, outputs)] = race([step], real_eeg(data, 60, rate_hz, count), rate_hz // 4, 80)
        _require_scores(outputs)
        yield Row(
            f"{count} channels at {rate_hz:,} Hz",
            1e6 * HOP_S / cost_us,
            "× real time",
            detail=f"{cost_us:,.0f} µs a hop",
        )
    longer = replace(model, spec=replace(model.spec, window_s=10 * model.spec.window_s))
    (usual_us, _), (longer_us, outputs) = race(
        [whole_hop(model), whole_hop(longer)], real_eeg(data, 900), HOP_SAMPLES, 440
    )
    _require_scores(outputs)
    yield Row(
        "A hop with a 10 times longer window", longer_us / usual_us, "×", detail=_both(longer_us, usual_us)
    )


def every_model(data: Path) -> Iterator[Row]:
    for name in shipped_bundles():
        model = load_model(name)
        [(cost_us, _)] = race([whole_hop(model)], real_eeg(data, 60), HOP_SAMPLES, 80)
        stride_s = model.method.stride_hops * HOP_S
        yield Row(f"A hop of {name}", cost_us / 1000, "ms", detail=f"evaluated every {stride_s:g} s")


def _require_scores(outputs: list[Any]) -> None:
    if any(output["likelihood"] is None for output in outputs):
        raise RuntimeError("a hop got no score, so its cost would be too low")


def _both(ours_us: float, theirs_us: float) -> str:
    return f"{ours_us:,.0f} µs against {theirs_us:,.0f} µs"
