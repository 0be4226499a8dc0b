"""Applies what the user says about the columns: `--rename` and `--channels`."""

import logging
from collections.abc import Sequence

from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.montage.columns import Column
from rtsz.montage.description import column_labelled, column_numbered
from rtsz.montage.electrodes import MIN_ELECTRODES, derivation, electrode_name, electrode_within, list_names

log = logging.getLogger(__name__)

_SKIP = ("", "-")
_MOST_LISTED = 64
_GUESSES = {"assumed", "pin", "sensor", "contact"}


def rename(source: str, columns: Sequence[Column], pairs: Sequence[tuple[str, str]]) -> list[Column]:
    """A column goes by its own label, by the electrode that it was taken for, or by its number."""
    names: dict[int, str] = {}
    for old, new in pairs:
        index = _by_own_label(columns, old)
        index = find(columns, old) if index is None else index
        index = column_numbered(len(columns), old) if index is None else index
        if index is None:
            raise RtszError(
                f"--rename names {old}, which {source} lacks. It has {own_labels(columns)}. Give one of "
                f"those labels, or a channel's number. {INSPECT_HINT}"
            )
        if index in names:
            raise RtszError(f"--rename gives channel {index + 1} of {source} two names. Keep one.")
        if new not in _SKIP and not electrode_name(new):
            log.warning("--rename: %s is no 10-20 name, so %s is left out.", new, old)
        names[index] = new
    return _with_names(source, columns, names, "--rename")


def choose(
    source: str, columns: Sequence[Column], names: Sequence[str], trusts_profile: bool
) -> tuple[list[Column], list[int], bool]:
    """The columns, the indices of those chosen, and whether `names` named them in order.

    Names select if each is found. Labels that a profile assumed count only if the user asked for it.
    """
    given = [name for name in names if name not in _SKIP]
    channel_count = sum(column.kind != "excluded" for column in columns)
    if len(names) > len(columns) >= len(given) == channel_count:
        names = given  # the skipped ones are the file's counter, time or markers, which are no channels
    columns = _with_looser_spellings(columns, names)
    found = [find(columns, name) for name in names]
    indices = [index for index in found if index is not None]
    kinds = {columns[index].kind for index in indices}
    unnamed_count = sum(column.kind in (*_GUESSES, "bipolar") for column in columns)
    names_all = len(names) in (len(columns), channel_count) or (
        len(columns) >= len(names) >= unnamed_count > _named_count(columns)
    )
    by_own_labels = all(_by_own_label(columns, name) is not None for name in names)
    is_guess = bool(kinds & _GUESSES) and not by_own_labels
    if None not in found and not (is_guess and (names_all or ("assumed" in kinds and not trusts_profile))):
        _warn_of_left_out(source, [columns[index] for index in indices])
        return columns, indices, False
    in_order = _in_order(columns, names)
    if len(names) <= len(columns) and (names_all or "-" in names or _is_unlabelled(columns, in_order)):
        _warn_of_replacements(source, columns, in_order)
        return _with_names(source, columns, in_order, "--channels"), list(in_order), True
    lacking = [name for name, index in zip(names, found, strict=True) if index is None]
    advice = explain(columns) or (
        "Give --channels some of its electrodes, or one name for each channel in order, or name single "
        "channels with --rename OLD=NEW. "
    )
    raise RtszError(
        f"{source} lacks the channels {list_names(lacking)}. It has {own_labels(columns)}. "
        f"{advice}{INSPECT_HINT}"
    )


def find(columns: Sequence[Column], name: str) -> int | None:
    """The column that a name stands for, in any spelling."""
    wanted = electrode_name(name)
    index = next((index for index, each in enumerate(columns) if wanted and each.electrode == wanted), None)
    index = _by_own_label(columns, name) if index is None else index
    if index is not None:
        return index
    pair = derivation(name)
    for index, column in enumerate(columns):
        own_pair = derivation(column.own_label)
        own = electrode_name(column.own_label) or (own_pair[0] if own_pair else None)
        if (pair and pair == own_pair) or (wanted and wanted == own and column.kind == "excluded"):
            return index
    return None


def own_labels(columns: Sequence[Column]) -> str:
    labels = list_names([column.own_label for column in columns if column.own_label]) or "no labels"
    placed = [each.electrode or "" for each in columns if each.electrode and each.kind != "named"]
    count = f"{len(columns)} channel{'' if len(columns) == 1 else 's'}"
    return f"{count} ({labels}{f'; taken for {list_names(placed)}' if placed else ''})"


def explain(columns: Sequence[Column]) -> str:
    """Why labels that look like electrodes are none, as sentences that end in a space."""
    kinds = {column.kind for column in columns}
    text = ""
    if "bipolar" in kinds:
        text += (
            "Its montage is bipolar: each channel is the difference of two electrodes, and rtsz needs "
            "electrodes against one shared reference. Export it in a referential montage. "
        )
    if "contact" in kinds:
        text += (
            "Its labels number the contacts of depth electrodes or the pins of an amplifier, so those that "
            "resemble 10-20 names are not scalp electrodes. If some do lie on the scalp, name them "
            "with --rename OLD=NEW. "
        )
    return text


def _with_looser_spellings(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """An electrode that is asked for may be spelled in a way that would not be trusted by itself."""
    wanted = {electrode_name(name) or electrode_within(name) for name in names}
    wanted -= {None, *(column.electrode for column in columns)}
    within = [electrode_within(column.own_label) if column.kind == "unknown" else None for column in columns]
    return [
        column.as_electrode(name, "named", "by --channels, whose name is in its label")
        if name and name in wanted and within.count(name) == 1
        else column
        for column, name in zip(columns, within, strict=True)
    ]


def _by_own_label(columns: Sequence[Column], name: str) -> int | None:
    return column_labelled([column.own_label for column in columns], name)


def _named_count(columns: Sequence[Column]) -> int:
    return sum(column.kind in ("named", "given") for column in columns)


def _warn_of_left_out(source: str, chosen: Sequence[Column]) -> None:
    for column in chosen:
        label = column.own_label
        if not column.electrode and label not in _SKIP:
            advice = (
                "" if column.kind == "excluded" else f" If it is an electrode, add --rename {label}=NAME."
            )
            log.warning("%s: the channel %s is left out (%s).%s", source, label, column.reason, advice)


def _in_order(columns: Sequence[Column], names: Sequence[str]) -> dict[int, str]:
    indices = [index for index, column in enumerate(columns) if column.kind != "excluded"]
    # A list of electrodes alone passes over a leading trigger or counter. Any other list counts every column.
    if len(names) > len(indices) or not all(map(electrode_name, names)):
        indices = list(range(len(columns)))
    return dict(zip(indices, names, strict=False))


def _is_unlabelled(columns: Sequence[Column], in_order: dict[int, str]) -> bool:
    """Whether a short list may name the first columns: only if no meaningful label is in the way."""
    if _named_count(columns) >= MIN_ELECTRODES:
        return False
    if any(column.kind in ("sensor", "contact", "bipolar") for column in columns):
        return False
    wanted = set(map(electrode_name, in_order.values()))
    return all(
        column.electrode == electrode_name(in_order[index])
        if index in in_order
        else column.electrode not in wanted
        for index, column in enumerate(columns)
        if column.kind in ("named", "given") and column.electrode
    )


def _warn_of_replacements(source: str, columns: Sequence[Column], names: dict[int, str]) -> None:
    changes = [
        f"{column.own_label} became {name}"
        for index, name in names.items()
        if (column := columns[index]).own_label.strip()
        and name not in _SKIP
        and name.casefold() != column.own_label.strip().casefold()
        and not (column.kind == "named" and column.electrode == electrode_name(name))
    ]
    if changes:
        log.warning("--channels replaces the labels of %s: %s.", source, list_names(changes, _MOST_LISTED))


def _with_names(source: str, columns: Sequence[Column], names: dict[int, str], option: str) -> list[Column]:
    """A name that the user gives is taken from any other column that had it."""
    given = [electrode for electrode in map(electrode_name, names.values()) if electrode]
    if option == "--rename" and (twice := sorted({name for name in given if given.count(name) > 1})):
        raise RtszError(f"--rename gives the name {list_names(twice)} to two channels of {source}. Keep one.")
    changed = []
    for index, column in enumerate(columns):
        if index in names:
            reason = f"named by {option}" if electrode_name(names[index]) else f"left out by {option}"
            changed.append(column.as_electrode(names[index], "given", reason))
        elif option == "--channels" and column.kind in ("assumed", "pin") and column.electrode:
            label = f"{column.own_label} (pin)" if column.kind == "pin" else column.own_label
            changed.append(Column(column.own_label, label, None, "unknown", "not in --channels"))
        elif column.electrode in given:
            if column.kind == "named":
                log.warning(
                    "%s: %s gives the name of %s to another channel, so it is left out.",
                    source,
                    option,
                    column.own_label,
                )
            changed.append(
                column.ruled_out("replaced", "excluded", f"{option} gave its name to another channel")
            )
        else:
            changed.append(column)
    return changed
