"""A cohort, and its windows and features as tables."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, WINDOW_S, band_frequencies_hz
from rtsz.features.alpha_peak import alpha_peak_hz
from rtsz.features.bands import band_bins
from rtsz.features.window import SlidingWindow, WindowSpec
from rtsz.files.table import Row
from rtsz.files.text import comparable
from rtsz.montage.description import Overrides
from rtsz.research.arguments import ArgumentError, Names, Renames, in_python_terms, names_in, overrides_of
from rtsz.scoring.bundles.classes import Classes
from rtsz.scoring.method import Method
from rtsz.scoring.methods import own_method
from rtsz.scoring.methods.site import Site
from rtsz.study.details import NOT_KNOWN
from rtsz.training.cache import Arrays
from rtsz.training.caveats import recorded_warnings
from rtsz.training.cohorts.checks import read_members
from rtsz.training.cohorts.lists import Selection, members_of_rows
from rtsz.training.cohorts.member import Member
from rtsz.training.cohorts.names import by_person, split_groups
from rtsz.training.cohorts.survey import Survey, join_copies, survey_recordings
from rtsz.training.measuring import Sampling, measure_recordings, model_electrodes

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_OWN_COLUMNS = ("path", "subject", "label", "site")
_FRAME = Path("the data frame")  # as errors call it


class _Described(Site):
    """Measures the features that a cohort's table gives of each window."""

    from_spectra = False  # correlations and spike rates do not reach across a gap

    @staticmethod
    def names(electrodes: Sequence[str]) -> list[str]:
        bands = band_bins(band_frequencies_hz(BRAIN_BAND_HZ))
        return [
            *(f"{band}_share_{name}" for band in bands for name in electrodes),
            *(f"spike_rate_hz_{name}" for name in electrodes),
            *(f"correlation_{first}_{second}" for first, second in combinations(electrodes, 2)),
        ]

    def measure(self, window: SlidingWindow) -> FloatArray:
        assert window.cross_spectra is not None  # the montage is fixed
        powers = np.diagonal(window.cross_spectra.matrices(), axis1=1, axis2=2).real
        correlations = window.correlation.matrix()[np.triu_indices(len(window.electrodes), 1)]
        return np.concatenate([(powers / powers.sum(axis=0)).ravel(), window.spikes.rates_hz(), correlations])


@dataclass(eq=False)
class Cohort:
    """Recordings, and who they are of. `read_cohort` makes one.

    Its tables have the columns `subject`, `label`, `site` and `person`, and then your own. `person` is a
    number that all recordings of one person share, also under two names: split by it.
    """

    members: Sequence[Member]
    selection: Selection
    overrides: Overrides
    warnings: Sequence[str]  # that reading it gave, for the results and cards

    def __repr__(self) -> str:
        sites = ", ".join(dict.fromkeys(member.site for member in self.members))
        return f"<Cohort of {len(self.members)} recordings from {sites:.200}>"

    @property
    def electrodes(self) -> tuple[str, ...]:
        """Those that all recordings have, or else the chosen `channels`, in the order of `windows`."""
        with in_python_terms():
            return model_electrodes(self._surveys, bool(self.overrides.channels))

    @property
    def recordings(self) -> "DataFrame":
        """A row for each recording, with its `path`."""
        import pandas as pd

        members = [survey.member for survey in self._surveys]
        people = split_groups(members)
        table = pd.DataFrame(
            {name: getattr(each, name) for name in _OWN_COLUMNS} | {"person": people[each.person]}
            for each in members
        )
        own = pd.DataFrame([dict(member.columns) for member in members])
        for name, cells in own.items():
            if comparable(str(name)) not in _OWN_COLUMNS:
                is_typed = members[0].source == _FRAME
                table[f"own_{name}" if name in table else name] = cells if is_typed else _typed(cells)
        return table

    def windows(self, length_s: int = round(WINDOW_S)) -> "tuple[NDArray[np.float32], DataFrame]":
        """The cleaned windows, just as an `Estimator` gets them.

        Returns:
            An array of (windows, electrodes, samples), and a table with a row for each window, which has its
            recording's columns and its `end_time_s`.
        """
        measured = self._measured(own_method("estimator", {"length_s": length_s}))
        rows = [row for row, arrays in measured.items() for _ in arrays["end_times_s"]]
        table = self.recordings.iloc[rows].reset_index(drop=True)
        table["end_time_s"] = np.concatenate([arrays["end_times_s"] for arrays in measured.values()])
        return np.concatenate([arrays["measures"] for arrays in measured.values()], dtype=np.float32), table

    def features(self) -> "DataFrame":
        """A row for each subject, with the means of their usable windows, or NaN if they have none.

        The features are `alpha_peak_hz`, and columns such as `alpha_share_O1` (of that electrode's power),
        `spike_rate_hz_O1` and `correlation_O1_O2`. A column of yours that varies within a subject is NaN.
        """
        import pandas as pd

        measured = self._measured(_Described())
        names = _Described.names(self.electrodes)
        rows = []
        for _, own in self.recordings.drop(columns="path").groupby(list(_OWN_COLUMNS[1:]), sort=False):
            row = {name: own[name].iloc[0] if own[name].nunique(dropna=False) == 1 else None for name in own}
            if results := [measured[index] for index in own.index if index in measured]:
                spectrum = np.concatenate([each["spectra"] for each in results]).mean(axis=0)
                means = np.ma.masked_invalid(np.concatenate([each["measures"] for each in results])).mean(0)
                row["alpha_peak_hz"] = alpha_peak_hz(spectrum) or np.nan
                row |= zip(names, means.filled(np.nan), strict=True)
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def _surveys(self) -> list[Survey]:
        with in_python_terms():
            return join_copies(survey_recordings(by_person(self.members), self.overrides), len(self.members))

    @in_python_terms()
    def _measured(self, method: Method) -> dict[int, Arrays]:
        """By row, of the recordings that have a usable window."""
        spec = WindowSpec(self.electrodes, BRAIN_BAND_HZ, method.window_s)
        measured = measure_recordings(self._surveys, Sampling(method, spec, method.training_stride_hops))
        return {row: arrays for row, arrays in enumerate(measured) if "measures" in arrays}


@in_python_terms()
def read_cohort(
    source: "str | os.PathLike[str] | DataFrame | Sequence[str | os.PathLike[str]]",
    *,
    classes: Names = (),
    label_column: str | None = None,
    task: Names = (),
    channels: Names = (),
    rename: Renames = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    profile: str | None = None,
) -> Cohort:
    """Read who is in a cohort. Only `evaluate` and `train` need labels, and two classes among them.

    Args:
        source: A list of recordings as a CSV file or a data frame, a BIDS folder, a study or a folder of
            class folders; or several such paths. A list has the columns `path` and `subject`, and may have
            `label`, `site`, `age`, `sex` and any others. A data frame's paths start from the current folder.
        classes: The two labels to tell apart. A likelihood of 1 means the second.
        label_column: The column of the labels. The default is `label`, and in BIDS `group`.
        task: The tasks to use, of a BIDS folder or a study. The default is the resting one.
        channels: The electrodes to use. For files without labels: each channel's name, in order.

    The other arguments are those of `score`.
    """
    chosen = selection_of(names_in("classes", classes), label_column, names_in("task", task))
    return cohort_of(source, chosen, overrides_of(channels, rate_hz, rename, unit, profile))


def selection_of(classes: Sequence[str], label_column: str | None, tasks: Sequence[str]) -> Selection:
    if classes and not len(classes) == len({name.casefold() for name in classes if name}) == 2:
        raise ArgumentError(f"--classes {','.join(classes)} does not name two labels, such as closed,open.")
    return Selection(Classes(*classes) if classes else None, label_column, tuple(tasks))


def cohort_of(source: Any, selection: Selection, overrides: Overrides) -> Cohort:
    """Of whatever `read_cohort` takes. A cohort stays as it is."""
    if isinstance(source, Cohort):
        return source
    with recorded_warnings([]) as warnings:
        if hasattr(source, "columns") and hasattr(source, "to_dict"):
            members = _frame_members(source, selection)
        else:
            members = read_members(paths_in("The cohort", source), selection)
    return Cohort(members, selection, overrides, warnings)


def paths_in(what: str, source: Any) -> list[Path]:
    paths = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ArgumentError(f"{what} must be a path or a list of paths, and is {source!r:.80}.")
    return [Path(path) for path in paths]


def _frame_members(frame: "DataFrame", selection: Selection) -> list[Member]:
    written = {comparable(str(name)): str(name) for name in frame.columns}
    if not {"path", "subject"} <= written.keys() or len(written) < len(frame.columns) or frame.empty:
        raise ArgumentError(
            f"The data frame needs rows, and the columns path and subject once each. It has {len(frame)} "
            f"rows and the columns {', '.join(map(str, frame.columns))}."
        )
    # A missing cell makes floats of a column's whole numbers, which are to be named 1 and not 1.0.
    texts = frame.convert_dtypes().astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = [
        Row(number, {name: str(cell).strip() for name, cell in zip(written, cells, strict=True)}, written)
        for number, cells in enumerate(texts)
    ]
    members = members_of_rows(_FRAME, rows, selection.label_column)
    return [replace(each, columns=own) for each, own in zip(members, frame.to_dict("records"), strict=True)]  # type: ignore[arg-type]


def _typed(cells: "Series[Any]") -> "Series[Any]":
    """A column of a file as numbers, or else as text."""
    import pandas as pd

    with suppress(ValueError, TypeError):
        return pd.to_numeric(cells.mask(cells.map(lambda cell: comparable(str(cell)) in NOT_KNOWN)))
    return cells.replace(["", "n/a"], None)
