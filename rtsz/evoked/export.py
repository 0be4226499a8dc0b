"""Writes evoked responses for other programs: the measures as a table, and the averages for MNE."""

from pathlib import Path

from rtsz.errors import RtszError, explaining
from rtsz.files.spreadsheet import write_csv
from rtsz.files.staging import check_writable, staged
from rtsz.messages.evoked import EvokedResult
from rtsz.montage.positions import standard_montage_name

COLUMNS = (
    "paradigm",
    "measure",
    "value",
    "low",
    "high",
    "unit",
    "latency_s",
    "reliability",
    "steady",
    "code",
    "reason",
)
_ENDINGS = ("-ave.fif", "_ave.fif", "-ave.fif.gz", "_ave.fif.gz")


def write_measures(result: EvokedResult, path: Path) -> None:
    """A row for each measure, which ends in the counts of each condition."""
    counts = {
        f"{name}_{what}": count
        for name, trials in result.conditions.items()
        for what, count in (("kept", trials.kept), ("rejected", trials.rejected))
    }
    rows = []
    for name, cells in result.to_message()["measures"].items():
        cells |= dict(zip(("low", "high"), cells["interval"] or (None, None), strict=True))
        cells |= {"paradigm": result.paradigm, "measure": name}
        rows.append([*(cells[column] for column in COLUMNS), *counts.values()])
    write_csv(path, [*COLUMNS, *counts], rows)


def check_averages_path(path: Path) -> None:
    """MNE's own ending also keeps a slip from replacing a recording."""
    if not path.name.endswith(_ENDINGS) or path.is_dir():
        raise RtszError(f"Cannot write the averages to {path}. Give a file whose name ends in -ave.fif.")
    with explaining(f"Cannot write the averages to {path}"):
        check_writable(path)


def write_averages(result: EvokedResult, path: Path) -> None:
    import mne

    if not result.averages:
        raise RtszError(f"No trial was kept, so there is no average to write to {path}.")
    evokeds = [
        evoked.set_montage(standard_montage_name(), on_missing="ignore", verbose="error")
        for evoked in result.to_mne()
    ]
    with explaining(f"Cannot write the averages to {path}"), staged(path) as draft:
        named = draft.with_name(path.name)  # MNE goes by the ending
        mne.write_evokeds(named, evokeds, verbose="error")
        named.replace(draft)
