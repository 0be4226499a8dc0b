"""Where electrodes, and the sensors of numbered nets, lie on the scalp."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.montage.electrodes import list_names

_NEIGHBOUR_REACH_M = 0.085  # the next electrodes of the 10-20 system lie within it, and the diagonal ones not
_MOST_NEIGHBOURS = 4
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


def nearest_electrode(wanted: str, available: Collection[str]) -> str:
    """All names are spelled as `electrode_name` returns them."""
    if wanted in available:
        return wanted
    positions = _positions_m()
    placed = [name for name in available if name in positions]
    if wanted not in positions or not placed:
        raise RtszError(
            f"Cannot tell which of {list_names(list(available))} is nearest to {wanted}: the 10-05 system "
            "has no such position. Use standard electrode names."
        )
    return min(placed, key=lambda name: float(np.linalg.norm(positions[name] - positions[wanted])))


def neighbours_of(electrode: str, available: Collection[str]) -> list[str]:
    """The four nearest, as far as they lie next to it. None for an electrode without a known position."""
    positions = _positions_m()
    distances_m = {
        name: float(np.linalg.norm(positions[name] - positions[electrode]))
        for name in available
        if name != electrode and name in positions and electrode in positions
    }
    near = [name for name, distance_m in distances_m.items() if distance_m <= _NEIGHBOUR_REACH_M]
    return sorted(near, key=distances_m.__getitem__)[:_MOST_NEIGHBOURS]


def places(electrodes: Sequence[str]) -> FloatArray:
    """(x, y) of each electrode within the unit circle, the nose towards -y. NaN where it is not known."""
    known = _positions_m()
    centre = np.mean([known[name] for name in ("Fpz", "Oz", "T7", "T8")], axis=0)
    x, y, z = (np.array([known.get(name, np.full(3, np.nan)) for name in electrodes]) - centre).T
    from_top = np.arctan2(np.hypot(x, y), z)
    around = np.arctan2(-y, x)
    radii = from_top / max(np.nanmax(from_top, initial=0) / 0.95, np.pi / 2 / 0.82)
    return np.column_stack([radii * np.cos(around), radii * np.sin(around)])


@cache
def ten_twenty_sensors(net: str) -> dict[str, str]:
    """Each 10-20 position, by the sensor nearest to it. `net` is one of MNE's standard montages."""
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


def standard_montage_name() -> str:
    """Newer versions of MNE name its 10-05 montage after the head that it was measured on."""
    from mne.channels import get_builtin_montages

    return "colin27_1005" if "colin27_1005" in get_builtin_montages() else "standard_1005"


def _directions(name: str) -> dict[str, FloatArray]:
    """From the point between the ears, so that the size of the head does not matter."""
    from mne.channels import compute_native_head_t, make_standard_montage

    montage = make_standard_montage(name)
    montage.apply_trans(compute_native_head_t(montage))
    return {
        label: place / np.linalg.norm(place) for label, place in montage.get_positions()["ch_pos"].items()
    }


@cache
def _positions_m() -> dict[str, FloatArray]:
    from mne.channels import make_standard_montage

    return dict(make_standard_montage(standard_montage_name()).get_positions()["ch_pos"])
