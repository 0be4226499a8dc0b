"""The window's features as their user gets them. Nothing here runs unless they are asked for."""

import math

import numpy as np

from rtsz.dsp.grid import FEWEST_FOR_REFERENCE
from rtsz.messages.public import Features
from rtsz.montage.units import microvolts_per_unit
from rtsz.pipeline.pipeline import Pipeline


def window_features(pipeline: Pipeline) -> Features | None:
    """Of the score last yielded. None until the window is full."""
    window = pipeline.window
    if not window.full:
        return None
    names = window.electrodes
    usable = window.health.usable.tolist()
    bands = window.spectra.band_names
    scales = [
        microvolts_per_unit(pipeline.info.units[column]) for column in pipeline.montage.columns.values()
    ]
    in_microvolts = all(scales)
    powers = window.spectra.band_powers() * (np.array(scales) ** 2 if in_microvolts else 1.0)
    rates_hz = window.spikes.rates_hz().tolist()
    # Against their own average, the last two electrodes of a larger montage are mirror images.
    correlates = usable if sum(usable) >= min(FEWEST_FOR_REFERENCE, len(names)) else [False] * len(names)
    return Features(
        electrodes=names,
        in_microvolts=in_microvolts,
        band_powers={
            name: dict(zip(bands, row, strict=True)) if is_usable else dict.fromkeys(bands)
            for name, row, is_usable in zip(names, powers.T.tolist(), usable, strict=True)
        },
        spike_rates_hz={name: rates_hz[i] if usable[i] else None for i, name in enumerate(names)},
        correlations=[
            [
                value if first and second and not math.isnan(value) else None
                for value, second in zip(row, correlates, strict=True)
            ]
            for row, first in zip(window.correlation.matrix().tolist(), correlates, strict=True)
        ],
    )
