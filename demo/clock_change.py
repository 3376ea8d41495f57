"""Local times around a change of the clocks: in autumn an hour comes twice, and in spring never.

The pings of those hours and their neighbours wait on disk until all files are read. Then each
vehicle's repeated hour is settled by the order of its rows, or else by its track.
"""

import pickle
import sqlite3
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from demo.positions import metres
from demo.table import Ping, Row, Skip
from demo.tally import Tally

# Pings this near to a change show where a vehicle was before and after it, and how fast it goes.
NEAR = timedelta(hours=2)
# A fix continues a track within this many seconds, or this many of its usual intervals...
LONGEST_SILENCE, LONGEST_INTERVALS = 600, 1.5
# ...if this many times the track's top speed takes it there, but for this many metres of noise.
SPEED_MARGIN, NOISE = 2, 50
# Rows are in order if they step one way this many times as often as the other.
ORDERED = 4


class Held(NamedTuple):
    ping: Ping
    table: str
    row: Row


class Reading(NamedTuple):
    """A ping at one of the instants that its time may stand for."""

    seconds: float
    place: int
    # As in `datetime`: 0 before the clock is put back, and 1 after.
    fold: int
    lon: float
    lat: float


def is_near_change(time: datetime) -> bool:
    return (
        isinstance(time.tzinfo, ZoneInfo) and (time - NEAR).utcoffset() != (time + NEAR).utcoffset()
    )


def shift(time: datetime) -> float:
    """The seconds between a time's two instants: 0 if it has one, and negative if it has none."""
    return time.replace(fold=1).timestamp() - time.timestamp()


def reading(pings: list[Ping], place: int, fold: int) -> Reading:
    ping = pings[place]
    return Reading(ping.time.replace(fold=fold).timestamp(), place, fold, ping.lon, ping.lat)


def distance(a: Reading, b: Reading) -> float:
    return metres(a.lon, a.lat, b.lon, b.lat)


def folds_by_order(pings: list[Ping], repeated: list[int]) -> dict[int, int] | None:
    """If the rows are in order, or in reverse, the clock is seen to be put back once."""
    half_shift = timedelta(seconds=shift(pings[repeated[0]].time) / 2)
    ahead = sum(a.time < b.time for a, b in pairwise(pings))
    behind = sum(a.time > b.time for a, b in pairwise(pings))
    # In a few rows, or in rows of no order, a step back means nothing.
    if max(ahead, behind) < ORDERED * min(ahead, behind):
        return None
    places = sorted(range(len(pings)), reverse=behind > ahead)
    # A smaller step back is a ping that came late.
    cuts = [(a, b) for a, b in pairwise(places) if pings[a].time - pings[b].time >= half_shift]
    if len(cuts) != 1 or not set(cuts[0]) <= set(repeated):
        return None
    later = set(places[places.index(cuts[0][1]) :])
    return {place: int(place in later) for place in repeated}


@dataclass(frozen=True)
class Reach:
    """How a vehicle's track may go on."""

    speed: float
    silence: float

    def allows(self, a: Reading, b: Reading) -> bool:
        seconds = abs(b.seconds - a.seconds)
        return seconds <= self.silence and distance(a, b) <= self.speed * seconds + NOISE


def follow(known: list[Reading], onward: list[Reading], reach: Reach) -> dict[int, int]:
    """Goes on from the last known fix, and takes each ping at its first reading within reach."""
    folds: dict[int, int] = {}
    if not known:
        return folds
    last = known[-1]
    for _, rivals in groupby(onward, key=lambda fix: fix.seconds):
        for fix in sorted(rivals, key=partial(distance, last)):
            if fix.place not in folds and reach.allows(last, fix):
                folds[fix.place], last = fix.fold, fix
    return folds


def fits(track: list[Reading], fix: Reading, reach: Reach) -> bool:
    """Whether the fixes around its time, of which there must be one, could both lead to it."""
    after = bisect(track, fix)
    around = [
        other
        for other in track[max(after - 1, 0) : after + 1]
        if other.place != fix.place and abs(other.seconds - fix.seconds) <= reach.silence
    ]
    return bool(around) and all(reach.allows(other, fix) for other in around)


def folds_by_track(pings: list[Ping], repeated: list[int]) -> dict[int, int]:
    """Follows the track into the hour from both sides. One wrong turn would misplace all that
    follows, so it is all pings or none: the two must agree, and no other reading may fit."""
    certain = sorted(reading(pings, place, 0) for place in set(range(len(pings))) - set(repeated))
    steps = [(a, b) for a, b in pairwise(certain) if b.seconds > a.seconds]
    if not steps:
        return {}
    reach = Reach(
        SPEED_MARGIN * max(distance(a, b) / (b.seconds - a.seconds) for a, b in steps),
        max(LONGEST_SILENCE, LONGEST_INTERVALS * median(b.seconds - a.seconds for a, b in steps)),
    )
    readings = sorted(reading(pings, place, fold) for place in repeated for fold in (0, 1))
    start = readings[0].seconds
    forward = follow([fix for fix in certain if fix.seconds < start], readings, reach)
    backward = follow([fix for fix in certain[::-1] if fix.seconds > start], readings[::-1], reach)
    folds = forward | backward
    if len(folds) < len(repeated) or folds != backward | forward:
        return {}
    track = sorted(certain + [fix for fix in readings if folds[fix.place] == fix.fold])
    others = (fix for fix in readings if folds[fix.place] != fix.fold)
    return {} if any(fits(track, fix, reach) for fix in others) else folds


def settle(night: list[Held], tally: Tally) -> Iterator[Ping]:
    """One vehicle's pings around one change, in the order of their rows."""
    pings = [held.ping for held in night]
    repeated = [place for place, ping in enumerate(pings) if shift(ping.time) > 0]
    folds = (folds_by_order(pings, repeated) or folds_by_track(pings, repeated)) if repeated else {}
    for place, (ping, table, row) in enumerate(night):
        if place in folds or shift(ping.time) == 0:
            yield ping._replace(time=ping.time.replace(fold=folds.get(place, 0)))
            continue
        reason = (
            f"the time comes twice in {ping.time.tzinfo}, and the track does not show which it is"
            if shift(ping.time) > 0
            else f"the time does not exist in {ping.time.tzinfo}, so ZONE= may be wrong"
        )
        tally.skip(table, row, Skip(reason, f"{ping.vehicle} at {ping.time:%F %T}"))


class ClockChanges:
    """The pings that wait."""

    def __init__(self) -> None:
        # Without a name, it is a temporary file.
        self.store = sqlite3.connect("")
        self.store.execute("CREATE TABLE held (vehicle, change, held)")

    def hold(self, held: Held) -> None:
        time = held.ping.time
        change = f"{time.tzinfo} {time.year} {(time - NEAR).utcoffset()}"
        self.store.execute(
            "INSERT INTO held VALUES (?, ?, ?)", (held.ping.vehicle, change, pickle.dumps(held))
        )

    def release(self, tally: Tally) -> Iterator[Ping]:
        rows = self.store.execute("SELECT * FROM held ORDER BY vehicle, change, rowid")
        for _, night in groupby(rows, key=lambda row: row[:2]):
            yield from settle([pickle.loads(held) for *_, held in night], tally)

    def close(self) -> None:
        self.store.close()
