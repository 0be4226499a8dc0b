"""A synthetic person who responds to a paradigm's stimuli, as its measures say."""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.evoked.paradigm import Block, Measure, Paradigm, Stimulus
from rtsz.evoked.placement import Placement, least_rate_hz, place
from rtsz.evoked.schedule import plan_block
from rtsz.montage.electrodes import electrode_name
from rtsz.montage.positions import nearest_electrode, places
from rtsz.montage.resolve import Montage
from rtsz.sources.recording import Marker, Recording
from rtsz.sources.simulation.synthetic import ELECTRODES, synthetic_recording

_LOWEST_RATE_HZ = 256
_FIRST_STIMULUS_S = 3.0  # by then a monitor has found the markers' stream
_BACKGROUND_SHARE = 0.35  # of the resting person, whose large rhythms would get most trials rejected
_HISS_MICROVOLTS = 1.5
_SPREAD = 0.5  # of a response, in head radii
_USUAL_MICROVOLTS = 4.0
_USUAL_TRIALS = 200
_ONSET_WAVES = ((0.1, 0.018, -2.5), (0.18, 0.03, 2.0))  # N100 and P200: latency, width and µV


def responding_person(paradigm: Paradigm, seed: int = 0) -> Recording:
    """It never ends, but its markers do."""
    from rtsz.sources.simulation.rate_change import at_rate

    rate_hz = float(max(_LOWEST_RATE_HZ, 2 ** math.ceil(math.log2(least_rate_hz(paradigm) + 1))))
    resting = at_rate(synthetic_recording(seed), rate_hz)
    listed = paradigm.reference if isinstance(paradigm.reference, tuple) else ()
    wanted = [name for measure in paradigm.measures.values() for name in measure.electrodes]
    labels = tuple(dict.fromkeys([*ELECTRODES, *wanted, *listed]))
    info = replace(resting.info, labels=labels, units=resting.info.units[:1] * len(labels))
    montage = Montage.of_labels(info.name, labels)
    placement = place(paradigm, info, montage)
    responses = _responses(paradigm, placement, labels)
    onsets, conditions = _stimuli(paradigm, rate_hz, seed)
    mixing = _mixing(labels)

    def chunks() -> Iterator[FloatArray]:
        random = np.random.default_rng([seed, 1])
        start = 0
        for resting_chunk in resting.chunks():
            chunk = resting_chunk @ mixing + random.normal(
                0, _HISS_MICROVOLTS, (len(resting_chunk), len(labels))
            )
            times = np.arange(start, start + len(chunk))
            first = bisect.bisect(onsets, start - placement.samples.stop)
            for index in range(first, bisect.bisect(onsets, times[-1] - placement.samples.start)):
                rows = times - onsets[index] - placement.samples.start
                is_inside = (rows >= 0) & (rows < len(placement.samples))
                chunk[is_inside] += responses[conditions[index]][rows[is_inside]]
            start += len(chunk)
            yield chunk

    delay = round(paradigm.marker_delay_s * rate_hz)
    markers = tuple(
        Marker((onset - delay) / rate_hz, paradigm.conditions[condition][0], "trigger")
        for onset, condition in zip(onsets, conditions, strict=True)
    )
    return Recording(info, chunks, None, markers, montage=montage)


def _stimuli(paradigm: Paradigm, rate_hz: float, seed: int) -> tuple[list[int], list[str]]:
    """A paradigm without stimuli of its own gets each condition equally often."""
    if not paradigm.blocks:
        length_s = min(paradigm.epoch_s[1] - paradigm.epoch_s[0], 50)
        stimuli = dict.fromkeys(paradigm.conditions, Stimulus(interval_s=(length_s + 0.1, length_s + 0.3)))
        blocks = (Block(trials=dict.fromkeys(paradigm.conditions, _USUAL_TRIALS)),)
        paradigm = paradigm.model_copy(update={"stimuli": stimuli, "blocks": blocks})
    random = np.random.default_rng(seed)
    planned = [each for block in paradigm.blocks for each in plan_block(paradigm, block, random)]
    onsets_s = np.cumsum([_FIRST_STIMULUS_S, *(each.interval_s for each in planned[:-1])])
    return [round(onset_s * rate_hz) for onset_s in onsets_s], [each.condition for each in planned]


def _mixing(labels: Sequence[str]) -> FloatArray:
    """An electrode that the resting person lacks is the mean of its three nearest. An ear is silent."""
    mixing = np.eye(len(ELECTRODES), len(labels))
    for column, label in enumerate(labels[len(ELECTRODES) :], len(ELECTRODES)):
        rest = list(ELECTRODES)
        for _ in range(3 if electrode_name(label) else 0):
            rest.remove(nearest := nearest_electrode(label, rest))
            mixing[ELECTRODES.index(nearest), column] = 1 / 3
    return _BACKGROUND_SHARE * mixing


def _responses(paradigm: Paradigm, placement: Placement, labels: Sequence[str]) -> dict[str, FloatArray]:
    """By condition, as (times, channels). A measure's response goes to the first condition of its wave."""
    times_s = placement.times_s
    measures = [measure for measure in paradigm.measures.values() if not measure.of]
    responses = {name: np.zeros((len(times_s), len(labels))) for name in paradigm.conditions}
    # The response to any sound, where it cancels in every measure.
    if not any(sum(paradigm.wave_of(measure).values()) for measure in measures):
        wave = sum(size * _bump(times_s, latency_s, width_s) for latency_s, width_s, size in _ONSET_WAVES)
        for response in responses.values():
            response += np.outer(wave, _topography(["Cz"], placement, labels))
    for measure in [measure for measure in measures if measure.simulated is not None] or measures[:1]:
        usual = -_USUAL_MICROVOLTS if measure.polarity == "negative" else _USUAL_MICROVOLTS
        size = usual if measure.simulated is None else measure.simulated
        shape = _shape(measure, placement, paradigm.window_of(measure))
        condition = next(iter(paradigm.wave_of(measure)))
        responses[condition] += size * np.outer(shape, _topography(measure.electrodes, placement, labels))
    return responses


def _shape(measure: Measure, placement: Placement, window_s: tuple[float, float]) -> FloatArray:
    """Its mean in the window, its peak or its rhythm's amplitude is 1."""
    times_s = placement.times_s
    start_s, stop_s = window_s
    if measure.frequency_hz:
        return np.sin(2 * np.pi * measure.frequency_hz * times_s) * (
            (times_s >= start_s) & (times_s <= stop_s)
        )
    if measure.kind == "peak":
        return _bump(times_s, (start_s + stop_s) / 2, (stop_s - start_s) / 5)
    bump = _bump(times_s, (start_s + stop_s) / 2, max((stop_s - start_s) / 3, 0.015))
    return np.asarray(bump / bump[placement.rows(start_s, stop_s)].mean())


def _bump(times_s: FloatArray, latency_s: float, width_s: float) -> FloatArray:
    return np.exp(-0.5 * ((times_s - latency_s) / width_s) ** 2)


def _topography(site: Sequence[str], placement: Placement, labels: Sequence[str]) -> FloatArray:
    """It falls off around the site, whose mean is 1 against the reference."""
    points = places(labels)
    at_site = [labels.index(name) for name in site]
    distances = np.linalg.norm(points[:, None] - points[at_site], axis=2).min(axis=1)
    weights = np.nan_to_num(np.exp(-0.5 * (distances / _SPREAD) ** 2))
    weights[at_site] = 1
    at_reference = [weights[labels.index(name)] for name in placement.reference] or [0.0]
    return np.asarray(weights / max(1 - float(np.mean(at_reference)), 0.1))
