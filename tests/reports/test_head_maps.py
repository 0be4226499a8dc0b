import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from rtsz.montage.positions import places
from rtsz.montage.scalp import spread
from rtsz.reports.head_maps import head_map

EMOTIV = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
TEN_TWENTY = [*EMOTIV[1:3], *EMOTIV[4:10], "F4", "F8", "Fp1", "Fp2", "Fz", "Cz", "Pz", "C3", "C4", "P3", "P4"]


def at(picture, points):
    columns, rows = ((points + 1) / 2 * len(picture)).astype(int).T
    return picture[rows, columns]


@pytest.mark.parametrize("electrodes", [EMOTIV, TEN_TWENTY, ["Cz"]])
def test_a_map_shows_each_value_at_its_electrode_and_never_overshoots(electrodes):
    points, values = places(electrodes), np.random.default_rng(0).normal(size=len(electrodes))
    picture, opacity = spread(points, values, 128)
    assert values.min() - 1e-9 <= picture.min() <= picture.max() <= values.max() + 1e-9
    assert at(picture, points) == pytest.approx(values, abs=0.1 * np.ptp(values) + 1e-9)
    assert at(opacity, points).min() == 1


def test_a_full_cap_is_painted_without_holes():
    opacity = spread(places(TEN_TWENTY), np.zeros(19), 128)[1]
    axis = np.linspace(-1, 1, 128)
    assert opacity[np.hypot(axis[:, None], axis) < 0.8].min() > 0.9


def test_the_report_leaves_the_middle_of_an_emotiv_blank():
    chart = head_map(EMOTIV, np.arange(14.0), "alpha")
    drawing = base64.b64decode(chart.source.partition(",")[2]).decode()
    pictures = [base64.b64decode(each) for each in re.findall(r'base64,([^"]+)"', drawing)]
    opacity = np.array(Image.open(io.BytesIO(pictures[0])))[::-1, :, 3]  # stored upside down
    points = places([*EMOTIV, "Cz", "Pz", "CPz", "CP1", "CP2"])
    assert at(opacity, points).tolist() == [255] * 14 + [0] * 5
