"""The one place that decides which column of a source is which electrode."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rtsz.arrays import FloatArray
from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.montage import choice
from rtsz.montage.columns import Column, possible_eeg, read_columns
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.electrodes import MIN_ELECTRODES, list_names
from rtsz.montage.label_sets import find_numbering
from rtsz.montage.profiles import Profile, load_profile, shipped_profiles
from rtsz.montage.recognition import recognise
from rtsz.montage.roles import Role, event_columns, judge_roles
from rtsz.montage.units import microvolts_per_unit

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Montage:
    """The scalp electrodes of a source that are used, in the order in which they are shown."""

    columns: dict[str, int] = field(default_factory=dict)  # by electrode
    chosen: tuple[str, ...] = ()  # what --channels came to; it selects the same among the completed labels
    readings: tuple[Column, ...] = field(default=(), compare=False)  # of every column, used or not
    profile: str | None = field(default=None, compare=False)
    events: dict[int, Role] = field(default_factory=dict, compare=False)  # the columns that give markers

    @classmethod
    def of_labels(cls, source: str, labels: Sequence[str]) -> "Montage":
        """For labels that need no choice."""
        return resolve(
            SignalInfo(source, 1.0, tuple(labels), ("",) * len(labels)), Overrides(), by_name=False
        )[1]

    @property
    def electrodes(self) -> tuple[str, ...]:
        return tuple(self.columns)

    def require_enough(self, info: SignalInfo, count: int = MIN_ELECTRODES) -> None:
        if len(self.columns) >= count:
            return
        readings = self.readings or Montage.of_labels(info.name, info.labels).readings
        found = f"Found {choice.own_labels(readings)}"
        if not self.columns and (cause := choice.explain(readings)):
            raise RtszError(f"{info.name} has no scalp electrodes to use. {cause}{found}. {INSPECT_HINT}")
        chosen = f", of which --channels leaves {list_names(self.chosen)}" if self.chosen else ""
        raise RtszError(
            f"{info.name} has too few channels: {len(self.columns)} scalp electrodes with 10-20 names, where "
            f"at least {count} {'is' if count == 1 else 'are'} needed. {found}{chosen}. If it has more "
            "electrodes, name its channels in order with --channels, such as --channels TP9,AF7,AF8,TP10, or "
            f"single ones with --rename OLD=NEW. {INSPECT_HINT}"
        )


def resolve(
    info: SignalInfo, overrides: Overrides, *, by_name: bool = True, start: FloatArray | None = None
) -> tuple[SignalInfo, Montage]:
    """The source's description, completed by its profile and by the user, and its montage.

    `by_name` is for streams: a file's name says nothing about the device. With `start`, its first samples,
    the columns are judged by their values too.
    """
    check_overrides(overrides)
    numbering = find_numbering(possible_eeg(info))
    profile_name = overrides.profile or (numbering.profile if numbering else None)
    if not profile_name and not (numbering and numbering.net):
        profile_name = recognise(info if by_name else replace(info, name=""))
    profile = load_profile(profile_name) if profile_name else None
    roles = judge_roles(info, start)
    events = event_columns(info, roles, overrides.markers)
    columns = read_columns(info, profile, numbering, roles | events)
    columns = choice.rename(info.name, columns, overrides.rename)
    indices: Sequence[int] = range(len(columns))
    if overrides.channels:
        columns, indices, in_order = choice.choose(
            info.name, columns, overrides.channels, bool(overrides.profile)
        )
        if in_order and profile and len(indices) < len(profile.electrodes) <= len(columns):
            log.warning(
                "--channels names the first %d channels of %s. To choose among the usual electrodes of "
                "the %s instead, add --profile %s.",
                *(len(indices), info.name, profile.device, profile_name),
            )
    used = _use(info.name, columns, indices)
    if overrides.profile and profile and profile.channels and not used:
        raise RtszError(
            f"The profile of the {profile.device} does not fit {info.name}: it has {len(profile.channels)} "
            f"channels, and the source {choice.own_labels(columns)}. Choose another --profile, or give "
            f"--channels. {INSPECT_HINT}"
        )
    _announce_guesses(
        info.name, [columns[index] for index in used.values()], profile, numbering.device if numbering else ""
    )
    default_unit = profile.unit if profile else ""
    units = tuple(
        overrides.unit or unit or (default_unit if column.electrode else "")
        for column, unit in zip(columns, info.units, strict=True)
    )
    labels = tuple(column.label for column in columns)
    completed = replace(info, labels=labels, units=units, rate_hz=overrides.rate_hz or info.rate_hz)
    chosen = tuple(used) if overrides.channels else ()
    events = {column: role for column, role in events.items() if column not in used.values()}
    if events.keys() - judge_roles(completed).keys():  # so that a replay or a session reads the same
        types = tuple(events.get(column, info.type_of(column)) for column in range(len(labels)))
        completed = replace(completed, channel_types=types)
    return completed, Montage(used, chosen, _readings(columns, used, indices), profile_name, events)


def check_overrides(overrides: Overrides) -> None:
    if overrides.rate_hz is not None and not 0 < overrides.rate_hz < math.inf:
        raise RtszError(
            f"--rate {overrides.rate_hz:g} is no sampling rate. Give it in Hz, such as --rate 256."
        )
    if overrides.unit and microvolts_per_unit(overrides.unit) is None:
        raise RtszError(
            f"--unit {overrides.unit!r} is not a voltage. Give V, mV, uV or nV, or leave it out if unknown."
        )


def _use(source: str, columns: Sequence[Column], indices: Sequence[int]) -> dict[str, int]:
    used: dict[str, int] = {}
    for index in indices:
        name = columns[index].electrode
        if name and used.setdefault(name, index) != index:
            log.warning("%s has electrode %s twice; channel %d is left out.", source, name, index + 1)
    return used


def _readings(columns: Sequence[Column], used: dict[str, int], indices: Sequence[int]) -> tuple[Column, ...]:
    readings = list(columns)
    for index, column in enumerate(columns):
        if column.electrode and used.get(column.electrode) != index:
            reason = f"a second {column.electrode}" if index in indices else "not in --channels"
            readings[index] = replace(column, electrode=None, reason=reason)
    return tuple(readings)


def _announce_guesses(source: str, used: Sequence[Column], profile: Profile | None, net: str) -> None:
    assumed = [column.label for column in used if column.kind in ("assumed", "pin")]
    if assumed and profile and profile in shipped_profiles().values():  # a user's own profile is no guess
        log.warning(
            "%s does not name its electrodes, so the usual ones of the %s are assumed: %s. If yours sit "
            "elsewhere, name them in order with --channels.",
            *(source, profile.device, list_names(assumed)),
        )
    if sensors := [f"{column.own_label} for {column.label}" for column in used if column.kind == "sensor"]:
        log.warning(
            "%s is labelled like the %s, so the sensors nearest to the 10-20 positions are used: %s. If "
            "it is another cap, give --profile or --rename.",
            *(source, net, list_names(sensors)),
        )
