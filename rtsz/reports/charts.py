"""Matplotlib charts as inline images, in one colour-blind-safe style."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Concatenate, Literal, ParamSpec

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from rtsz.files.text import printable

Labels = tuple[str, str]  # the title and the caption
_Size = tuple[float, float]
_Data = ParamSpec("_Data")
_Draw = Callable[Concatenate[Axes, _Data], Labels]

# The colours of Okabe and Ito (2008), which stay apart in every common colour blindness.
BLUE = "#0072b2"
VERMILLION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
ORANGE = "#e69f00"
SKY = "#56b4e9"
PALETTE = (BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY)
GREY = "#767676"

HALF_INCHES = (5.0, 3.8)
LOW_INCHES = (5.0, 2.8)
WIDE_INCHES = (10.2, 3.4)
_PHONE_WIDTH_INCHES = 4.4
_LEGEND_ROW_INCHES = 0.2

_STYLE = {
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "image.cmap": "cividis",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # a name such as $1$ stays as it is written
    "svg.fonttype": "none",  # the browser draws the text, so any script shows
    "svg.hashsalt": "rtsz",  # the same chart gives the same bytes
}


@dataclass(frozen=True)
class Chart:
    """What the `figures` macro of macros.html shows."""

    title: str
    caption: str
    source: str  # a data: address
    size: Literal["small", "half", "wide"]
    phone_source: str | None = None  # a wide chart drawn again, since shrinking it would shrink its text


def chart(size_inches: _Size = HALF_INCHES) -> Callable[[_Draw[_Data]], Callable[_Data, Chart]]:
    """Decorates a function that draws on the axes in its first argument, which its callers then leave out."""

    def decorate(draw: _Draw[_Data]) -> Callable[_Data, Chart]:
        return lambda *data, **more: finish(*drawn(lambda axes: draw(axes, *data, **more), size_inches))

    return decorate


def drawn(draw: Callable[[Axes], Labels], size_inches: _Size = HALF_INCHES) -> tuple[Figure, Labels]:
    """In our style, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(_STYLE, after_reset=True):
        figure = Figure(size_inches, layout="constrained")
        return figure, draw(figure.subplots())


def set_height(axes: Axes, height_inches: float) -> None:
    assert isinstance(axes.figure, Figure)
    axes.figure.set_figheight(height_inches)


@matplotlib.style.context(_STYLE, after_reset=True)
def finish(figure: Figure, labels: Labels) -> Chart:
    for text in figure.findobj(Text):  # a control character would make the image invalid XML
        text.set_text("\n".join(map(printable, text.get_text().split("\n"))))
    source = _source(figure)
    if figure.get_figwidth() <= HALF_INCHES[0]:
        return Chart(*labels, source, "small" if figure.get_figwidth() < _PHONE_WIDTH_INCHES else "half")
    columns = {spec.colspan.start for axes in figure.axes if (spec := axes.get_subplotspec())}
    # Axes that stand side by side cannot become narrower, so a phone scrolls along them.
    return Chart(*labels, source, "wide", _source(_narrowed(figure)) if len(columns) == 1 else None)


def _narrowed(figure: Figure) -> Figure:
    height_inches = figure.get_figheight()
    for legend in list(figure.legends):
        entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
        handles = {text.get_text(): handle for text, handle in entries if handle}
        legend.remove()
        figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2)
        height_inches += _LEGEND_ROW_INCHES * (len(handles) // 2)
    figure.set_size_inches(_PHONE_WIDTH_INCHES, height_inches)
    return figure


def _source(figure: Figure) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # Matplotlib's font only measures the text.
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from|Matplotlib currently does not support")
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
