"""A value of each electrode, drawn on a head that is seen from above with the nose up."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from rtsz.arrays import FloatArray
from rtsz.montage.positions import places
from rtsz.montage.scalp import spread
from rtsz.reports.charts import GREY, VERMILLION, Labels, chart

_SIZE_INCHES = (2.0, 2.5)
_SIZE_PX = 128
_MOST_NAMED_ELECTRODES = 32
_FEWEST_TO_SPREAD = 8


@chart(_SIZE_INCHES)
def head_map(
    axes: Axes,
    electrodes: Sequence[str],
    values: FloatArray,
    label: str,
    limits: tuple[float, float] | None = None,
    colours: str = "cividis",
    as_dots: bool = False,
) -> Labels:
    """An electrode whose value is NaN is a cross. With `as_dots`, or with few, each is a named dot."""
    points = places(electrodes) * (1, -1)
    is_placed = np.isfinite(points[:, 0])
    known = np.isfinite(values) & is_placed
    low, high = limits or ((values[known].min(), values[known].max() + 1e-6) if known.any() else (0, 1))
    outline = _draw_outline(axes)
    dot_size = 4
    if known.sum() >= _FEWEST_TO_SPREAD and not as_dots:
        picture, opacity = spread(points[known], values[known], _SIZE_PX)
        image = axes.imshow(picture, colours, alpha=opacity, origin="lower", extent=(-1, 1, -1, 1))
        image.set(clim=(low, high), clip_path=outline)
    elif len(points) > _MOST_NAMED_ELECTRODES:
        dot_size = 20
    else:
        dot_size = 45
        for name, point in zip(np.array(electrodes)[is_placed], points[is_placed], strict=True):
            axes.annotate(name, point, (0, -11), textcoords="offset points", ha="center", size=7)
    x, y = points[known].T
    dots = axes.scatter(x, y, dot_size, values[known], cmap=colours, edgecolors="black", linewidths=0.4)
    dots.set_clim(low, high)
    axes.plot(*points[~known].T, "x", color=VERMILLION)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.15), aspect="equal")
    axes.figure.colorbar(dots, location="bottom", shrink=0.85)
    return label, ""


def _draw_outline(axes: Axes) -> Circle:
    outline = Circle((0, 0), 1, fill=False, color=GREY)
    axes.add_patch(outline)
    axes.plot([-0.12, 0, 0.12], [0.99, 1.12, 0.99], color=GREY, linewidth=1)
    axes.set_axis_off()
    return outline
