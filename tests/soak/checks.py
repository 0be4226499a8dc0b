"""The invariants of a soak. Each check gives one line of its report."""

import json
from bisect import bisect_right
from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np

from rtsz.messages.freshness import FRESH_S
from rtsz.sources.sessions.reader import read_parts
from tests.service.ledger import RATE_HZ, audit, tags_of
from tests.soak.watchers import Usage

_TRANSIT_S = 0.25  # from the sender to the monitor, and from there to the watcher, on a busy computer
_GAP_SLACK_S = 0.1  # where only arrival times tell the length of a gap
_SPARE_HANDLES = 2  # a look or a scrape may be under way
_SETTLES_S, _GROWTH_MB = 450, 10


class Finding(NamedTuple):
    holds: bool
    text: str


class Made(NamedTuple):
    """A score that had a number."""

    time_s: float
    likelihood: float
    pushed_s: float  # its hop's last sample


class Sessions:
    def __init__(self, folder, pushed_s):
        self._pushed_s, self._made = pushed_s, defaultdict(list)
        self._recorded = {source: np.zeros(len(times_s), int) for source, times_s in pushed_s.items()}
        self.counts, self._failures = Counter(), []
        for path in sorted(folder.rglob("session.json")):
            self._index(session := read_parts(path.parent)[0])
            try:
                account = audit(path.parent, _GAP_SLACK_S * RATE_HZ)
            except AssertionError as error:
                self._failures.append(f"{path.parent}: {error}")
            else:
                self.counts.update(gaps=account.gaps, reported=account.lost_samples, ok=account.ok_scores)
                self.counts.update(sessions=1, markers=len(session.recording.markers))
        for made in self._made.values():
            made.sort()

    def _index(self, session):
        if not session.recording.sample_count:
            return
        sources, counter = tags_of(session.recording)
        self.counts.update(samples=len(counter), missing=int(np.ptp(counter)) + 1 - len(counter))
        self._recorded[sources[0]][counter] += 1
        for score in session.scores(dict):
            self.counts["scores"] += 1
            if score["likelihood"] is not None:
                last = counter[round(score["signal_time_s"] * RATE_HZ) - 1]
                made = Made(_made_s(score), score["likelihood"], self._pushed_s[sources[0]][last])
                self._made[score["stream"]].append(made)

    def findings(self):
        counts = self.counts
        yield Finding(
            not self._failures and counts["ok"] > 0,
            f"{counts['sessions']} sessions each hold one source, with {counts['markers']:,} markers; "
            f"rescoring gives their {counts['scores']:,} live scores, {counts['ok']:,} of them with a number"
            + "".join(f"\n    {each}" for each in self._failures),
        )
        unrecorded = sum(
            np.count_nonzero(np.isfinite(self._pushed_s[source]) & (times != 1))
            for source, times in self._recorded.items()
        )
        yield Finding(
            not unrecorded,
            f"{counts['samples']:,} samples are recorded, and {unrecorded:,} that were sent are not; "
            f"{counts['gaps']:,} gaps report {counts['reported'] / RATE_HZ:,.1f} s of the "
            f"{counts['missing'] / RATE_HZ:,.1f} s that the senders lost",
        )

    def pushed_s(self, stream, likelihood, before_s):
        """Of the hop of the newest score with this number."""
        made = self._made[stream]
        for index in reversed(range(bisect_right(made, (before_s, 1.0)))):
            if abs(made[index].likelihood - likelihood) < 1e-4:
                return made[index].pushed_s
        return -np.inf


def check_display(name, shown, sessions, suspensions, outages=()):
    """A display keeps a number until the next message.

    A suspended monitor withdraws nothing, but must send nothing old afterwards. In an outage of the broker,
    nothing is in its hands.
    """
    ages_s, last = [], {}
    for time_s, stream, likelihood in shown:
        if held := last.pop(stream, None):
            since_s, pushed_s = held
            until_s = since_s if _overlaps(since_s, time_s, (*suspensions, *outages)) else time_s
            if not _overlaps(since_s, since_s, outages):
                ages_s.append(until_s - pushed_s)
        if likelihood is not None:
            last[stream] = time_s, sessions.pushed_s(stream, likelihood, time_s)
    return _freshness(name, ages_s + [np.inf] * len(last))


def check_scrapes(scraped, sessions):
    ages_s = [
        asked_s - sessions.pushed_s(each.stream, each.likelihood, each.time_s) for asked_s, each in scraped
    ]
    return _freshness("Prometheus", ages_s)


def check_log(path, sessions):
    with path.open(encoding="utf-8") as file:
        logged = [(_made_s(each), each["stream"], each["likelihood"]) for each in map(json.loads, file)]
    yield Finding(len(logged) == sessions.counts["scores"], f"The log holds {len(logged):,} scores")
    numbered = [each for each in logged if each[2] is not None]
    yield _freshness(
        "The log", [at_s - sessions.pushed_s(name, value, at_s) for at_s, name, value in numbered]
    )


def check_usage(usage, start_s, schedule):
    """Threads and descriptors are compared between the calm start and the calm end.

    Memory rises at first, since the allocator keeps what the most streams at one time have needed.
    """

    def before(at_s):
        recent = [each for time_s, each in usage if 0 <= start_s + at_s - time_s < 10]
        return Usage(*np.median(recent, axis=0))

    first, last = before(schedule.calm_s), before(schedule.duration_s)
    for name in ("threads", "descriptors"):
        was, now = getattr(first, name), getattr(last, name)
        yield Finding(now <= was + _SPARE_HANDLES, f"{was:.0f} {name} at the start, and {now:.0f} at the end")
    sizes_mb = [before(schedule.duration_s * quarter / 4).memory_mb for quarter in range(1, 5)]
    is_judged = schedule.duration_s >= 2 * _SETTLES_S
    yield Finding(
        not is_judged or sizes_mb[3] - sizes_mb[1] <= _GROWTH_MB,
        f"{first.memory_mb:.0f} MB of memory at the start, and after each quarter "
        + ", ".join(f"{each:.0f}" for each in sizes_mb)
        + ("" if is_judged else " (too short a run to judge)"),
    )


def _freshness(name, ages_s):
    expired = sum(age_s > FRESH_S + _TRANSIT_S for age_s in ages_s)
    oldest = f"the oldest was {np.nanmax(ages_s or [np.nan]):.2f} s old"
    return Finding(
        bool(ages_s) and not expired, f"{name}: {expired} of {len(ages_s):,} numbers had expired; {oldest}"
    )


def _overlaps(from_s, to_s, spans):
    return any(start_s <= to_s and from_s <= end_s for start_s, end_s in spans)


def _made_s(score):
    return datetime.fromisoformat(score["utc"]).timestamp()
