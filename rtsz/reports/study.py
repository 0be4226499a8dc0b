"""The report of a study, or of several sittings: each person's visits, against the study's own controls."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.spreadsheet import check_csv_path, write_csv
from rtsz.files.text import NO_VALUE, short_name
from rtsz.messages.sitting import Spectra
from rtsz.montage.electrodes import list_names
from rtsz.reports.charts import GREY, LOW_INCHES, PALETTE, WIDE_INCHES, Labels, chart
from rtsz.reports.page import check_report_path, write_page
from rtsz.scoring.bundles.storage import read_manifest, shipped_bundles
from rtsz.sources.sessions.reader import Session
from rtsz.study.people import Person, people_of
from rtsz.study.recordings import gather, sittings_of
from rtsz.study.results import FIRST_COLUMNS, Measure, Row, read_rows, table_of
from rtsz.study.statistics import FEWEST_RETESTED, Figure, Interval, Retest, change_interval, retest
from rtsz.training.caveats import recorded_warnings, without_folders

log = logging.getLogger(__name__)

_MOST_NAMED = 6
_SPREAD = 0.3  # of a visit's width, so that people do not hide each other


def write_study_report(
    sources: Sequence[Path],
    subjects: Sequence[str],
    opened: Mapping[Path, Session],
    path: Path | None,
    csv_path: Path,
) -> None:
    """`opened` has the plain files among the `sources`. Without a `path`, it writes the table alone."""
    check_csv_path(csv_path, FIRST_COLUMNS[:6])
    if path:
        check_report_path(path)
    rows = []
    with recorded_warnings([]) as warnings:
        for recorded in gather(sources, subjects):
            file = opened.get(recorded.folder)
            try:
                for session in [file] if file and file.recording.format else sittings_of(recorded):
                    rows += read_rows(recorded, session)
            except RtszError as error:  # one damaged recording must not cost the table
                log.warning("%s is left out. %s", recorded.folder.name, error)
    if not rows:
        raise RtszError(f"{sources[0]} holds no recording yet. Record one with `rtsz measure --study`.")
    write_csv(csv_path, *table_of(rows))
    if path:
        title = f"Study {sources[0].resolve().name}" if len(sources) == 1 else f"{len(rows)} sittings"
        shared = without_folders(warnings, [row.recorded.folder for row in rows])
        _write_page(title, rows, shared, path, csv_path.name)


def _write_page(title: str, rows: Sequence[Row], warnings: Sequence[str], path: Path, csv_name: str) -> None:
    people = people_of(rows)
    measures = list(dict.fromkeys(measure for row in rows for measure in row.figures))
    retested = {measure: [each for each in people if each.values(measure)[1:]] for measure in measures}
    retests = {
        measure: retest([each.values(measure)[:2] for each in retested[measure]]) for measure in measures
    }
    groups = Counter(person.group or "without a group" for person in people)
    models = {str(row.cells["model"]) for row in rows}
    write_page(
        "study.html",
        path,
        title=title,
        synthetic=any(row.session.recording.info.synthetic for row in rows),
        warnings=[*_grouped(warnings), *_doubts(rows)],
        facts={
            "People": ", ".join(f"{count} {group}" for group, count in groups.items()),
            "Sittings": f"{len(rows)}, in {sum(len(person.visits) for person in people)} visits",
            "Table": csv_name,
        }
        | {
            f"Model {name}": read_manifest(folder).record
            for name, folder in shipped_bundles().items()
            if name in models
        },
        sitting_rows=[_sitting_row(row) for row in rows],
        charts=[_measure_chart(measure, people) for measure in measures],
        fewest_retested=FEWEST_RETESTED,
        has_retest=any(retests.values()),
        retest_rows=[_retest_row(measure, retested[measure], retests[measure]) for measure in measures],
        people=[
            {
                "title": person.title,
                "is_assumed": person.is_assumed,
                "charts": [_spectra_chart(person, people)] if person.spectra() else [],
                "rows": [
                    row for each in measures for row in _person_rows(person, each, people, retests[each])
                ],
            }
            for person in people
        ],
    )


def _grouped(warnings: Sequence[str]) -> list[str]:
    """A warning starts with its recording, and one that many recordings share is given once."""
    places: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        place, _, text = warning.partition(": ")
        places.setdefault(text, []).append(place)
    whole = places.pop("", [])
    return whole + [f"{list_names(names, _MOST_NAMED)}: {text}" for text, names in places.items()]


def _doubts(rows: Sequence[Row]) -> Iterator[str]:
    for column, words in (("electrodes", "electrodes"), ("rate_hz", "sampling rate"), ("model", "model")):
        if len({row.cells[column] for row in rows} - {None}) > 1:
            yield f"The sittings differ in their {words}, which alone can move a figure. See the table."
    yield from dict.fromkeys(f"{row.recorded.visit.subject}: {row.caution}" for row in rows if row.caution)


def _sitting_row(row: Row) -> list[object]:
    cells = row.cells
    likelihood = cells.get("likelihood")
    peak_hz = cells.get("alpha_peak_hz")
    usable = cells.get("usable_fraction")
    refusal = cells.get("code") or cells.get("state") or NO_VALUE
    return [
        *(cells[name] or NO_VALUE for name in ("subject", "visit", "group")),
        str(cells["started_utc"] or NO_VALUE)[:16].replace("T", " "),
        cells["basis"] if cells["task"] == "rest" else cells["task"],
        str(refusal).replace("_", " ") if likelihood is None else f"{likelihood:.2f}",
        NO_VALUE if peak_hz is None else f"{peak_hz:.1f} Hz",
        NO_VALUE if usable is None else f"{usable:.0%}",
    ]


def _retest_row(measure: Measure, people: Sequence[Person], found: Retest | None) -> list[object]:
    if not found:
        return [measure.title, len(people), NO_VALUE, "unknown", "unknown"]
    days = f"{median(person.days_apart(measure) for person in people):.0f}"
    return [
        measure.title,
        len(people),
        days,
        _with_interval(found.icc, found.interval),
        f"±{found.usual_change:.2f}",
    ]


def _person_rows(
    person: Person, measure: Measure, people: Sequence[Person], days: Retest | None
) -> Iterator[list[object]]:
    controls = [value for other in person.controls_among(people) for value in other.values(measure)[:1]]
    figures = person.figures(measure)
    for index, (visit, figure) in enumerate(figures.items()):
        lower = sum(value < figure.value for value in controls)
        yield [
            measure.title if index == 0 else "",
            person.label(visit),
            _with_interval(figure.value, figure.interval),
            f"above {lower} of {len(controls)}" if controls else NO_VALUE,
            _change(next(iter(figures.values())), figure, days) if index else "",
        ]


def _change(first: Figure, later: Figure, days: Retest | None) -> str:
    interval = change_interval(first, later, days)
    return (
        _with_interval(later.value - first.value, interval, "+") if interval else "no interval, so not given"
    )


def _with_interval(value: float, interval: Interval | None, sign: str = "") -> str:
    limits = " ({:{sign}z.2f} to {:{sign}z.2f})".format(*interval, sign=sign) if interval else ""
    return f"{value:{sign}z.2f}{limits}"


@chart(LOW_INCHES)
def _measure_chart(axes: Axes, measure: Measure, people: Sequence[Person]) -> Labels:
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
def _spectra_chart(axes: Axes, person: Person, people: Sequence[Person]) -> Labels:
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
