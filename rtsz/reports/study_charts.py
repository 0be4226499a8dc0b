"""The charts of a study's page."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rtsz.arrays import FloatArray
from rtsz.files.text import short_name
from rtsz.messages.sitting import Spectra
from rtsz.reports.charts import GREY, LOW_INCHES, PALETTE, WIDE_INCHES, Labels, chart
from rtsz.study.people import Person
from rtsz.study.results import Measure

_SPREAD = 0.3  # of a visit's width, so that people do not hide each other


@chart(LOW_INCHES)
def measure_chart(axes: Axes, measure: Measure, people: Sequence[Person]) -> Labels:
    people = sorted(people, key=lambda each: not each.is_control)
    colours: dict[str, str] = {}
    for index, person in enumerate(people):
        group = person.group or ""
        label = None if group in colours else short_name(person.group or "no group")
        colour = colours.setdefault(group, PALETTE[len(colours) % len(PALETTE)])
        shift = _SPREAD * ((index + 0.5) / len(people) - 0.5)
        found = {visit + shift: each for visit, each in person.figures(measure).items()}
        axes.plot(list(found), person.values(measure), "o-", color=colour, lw=0.8, ms=4, label=label)
        for place, each in found.items():
            if each.interval:
                axes.vlines(place, *each.interval, color=colour, alpha=0.2)
    visits = [visit for person in people for visit in person.figures(measure)]
    axes.set(xlabel="Visit", ylabel=measure.unit, xlim=(min(visits) - 0.5, max(visits) + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if any(colours):
        axes.figure.legend(loc="outside upper center", ncols=3)
    return measure.title, "A line joins one person's visits, and a pale bar is a 95% interval."


@chart((WIDE_INCHES[0], LOW_INCHES[1]))
def spectra_chart(axes: Axes, person: Person, people: Sequence[Person]) -> Labels:
    controls = [
        each for other in person.controls_among(people) for each in list(other.spectra().values())[:1]
    ]
    if controls:
        low, high = np.percentile([_shares_db(each) for each in controls], [5, 95], axis=0)
        label = f"{len(controls)} control{'s' * (len(controls) > 1)}"
        axes.fill_between(controls[0].frequencies_hz, low, high, color=GREY, alpha=0.3, label=label)
    for visit, spectra in person.spectra().items():
        axes.plot(spectra.frequencies_hz, _shares_db(spectra), label=short_name(person.label(visit)))
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB re its mean)")
    axes.margins(x=0)
    axes.legend()
    band = " Grey spans the 5th to 95th percentile of the controls' first visits." if controls else ""
    return "Spectra with closed eyes", f"At the back of the head.{band}"


def _shares_db(spectra: Spectra) -> FloatArray:
    """Without the overall level, which the contact and the amplifier set."""
    density = np.maximum(spectra.closed, 1e-300)
    levels_db: FloatArray = 10 * np.log10(density / density.mean())
    return levels_db
