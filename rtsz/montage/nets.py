"""Which sensor of a numbered net lies nearest to each 10-20 position."""

from functools import cache

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.montage.positions import standard_montage_name

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@cache
def ten_twenty_sensors(net: str) -> dict[str, str]:
    """Each electrode by the name of its sensor. `net` is one of MNE's standard montages."""
    # BioSemi's caps are laid out on a sphere, and EGI's nets are measured on a head.
    is_egi = net.startswith("GSN")
    sensors = _directions(net)
    wanted = _directions(standard_montage_name() if is_egi else "biosemi64")
    found = {}
    for electrode in _TEN_TWENTY.split():
        nearest = list(sensors)[np.argmax(np.array(list(sensors.values())) @ wanted[electrode])]
        # EGI's vertex is its reference, which files call Cz or give the last number.
        found[f"E{len(sensors)}" if is_egi and electrode == "Cz" else nearest] = electrode
    return found


def _directions(name: str) -> dict[str, FloatArray]:
    """From the point between the ears, so that the size of the head does not matter."""
    from mne.channels import compute_native_head_t, make_standard_montage

    montage = make_standard_montage(name)
    montage.apply_trans(compute_native_head_t(montage))
    return {
        label: place / np.linalg.norm(place) for label, place in montage.get_positions()["ch_pos"].items()
    }
