"""The column of a table that tells its vehicles apart."""

from collections import defaultdict
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from demo import names
from demo.positions import metres
from demo.table import TRACK, Unclear, Variables

# A step this many times the usual one, in length or in time, is a break in the track.
BREAK = 2
# In metres a second. Only spacecraft are faster.
TOP_SPEED = 1000


class Fix(NamedTuple):
    """A row of the sample whose time and position could be read."""

    cells: list[str]
    seconds: float
    lon: float
    lat: float


def distance(fix: Fix, other: Fix) -> float:
    return metres(fix.lon, fix.lat, other.lon, other.lat)


def duration(fix: Fix, other: Fix) -> float:
    return abs(other.seconds - fix.seconds)


def separates_tracks(fixes: list[Fix], column: int) -> bool:
    """A row's number or a heading changes where the track simply goes on. A vehicle does not."""
    tracks = defaultdict(list)
    for fix in sorted(fixes, key=lambda fix: fix.seconds):
        tracks[fix.cells[column]].append(fix)
    steps = [step for track in tracks.values() for step in pairwise(track)]
    # One name for several vehicles, such as the fleet's, leaps between them.
    leaps = sum(distance(*step) > TOP_SPEED * max(duration(*step), 1) for step in steps)
    if 2 * leaps > len(steps):
        return False
    if len(tracks) <= 1:
        return True
    # A vehicle has several fixes, and not all at one time.
    if 2 * sum(duration(*step) > 0 for step in steps) < len(fixes):
        return False
    usual_distance = median(distance(*step) for step in steps)
    usual_duration = max(
        median(duration(*step) for step in some) for some in (steps, pairwise(fixes))
    )
    changes = [(a, b) for a, b in pairwise(fixes) if a.cells[column] != b.cells[column]]
    unbroken = sum(
        distance(*change) <= BREAK * usual_distance and duration(*change) <= BREAK * usual_duration
        for change in changes
    )
    return 2 * unbroken < len(changes)


def vehicle_column(header: list[str], fixes: list[Fix], variables: Variables) -> int:
    if "VEHICLE" in variables:
        return names.named(header, variables["VEHICLE"], "VEHICLE")
    doubts = []
    for pattern in names.USUAL["VEHICLE"]:
        columns = names.matching(header, pattern)
        if fixes and not any(fix.cells[column].strip() for fix in fixes for column in columns):
            doubts += [f" The column {header[column]} is empty." for column in columns]
            continue
        if pattern in names.DOUBTFUL_VEHICLES:
            doubted = [column for column in columns if not separates_tracks(fixes, column)]
            doubts += [
                f" The column {header[column]} does not tell tracks apart." for column in doubted
            ]
            columns = [column for column in columns if column not in doubted]
        if columns:
            return names.only(header, columns, "VEHICLE")
    if TRACK in header:
        return header.index(TRACK)
    raise Unclear(
        f"there is no column for the vehicle among {names.listed(header)}.{''.join(doubts)} "
        "Name it with VEHICLE=. If all rows are of one vehicle, give VEHICLE=none, "
        "and if each file or sheet is, VEHICLE=file."
    )
