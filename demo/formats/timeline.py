"""The timeline that Google Maps exports on Android and on an iPhone."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import ijson

from demo.formats.records import open_json
from demo.sources import Source
from demo.table import NoPings, Row, Table, track_table


def items(source: Source, prefix: str) -> Iterator[dict[str, Any]]:
    with open_json(source) as file:
        yield from (item for item in ijson.items(file, prefix) if isinstance(item, dict))


def cells(source: Source, time: object, position: object) -> list[str]:
    """A position is `50.1°, 8.0°` on Android and `geo:50.1,8.0` on an iPhone."""
    lat, _, lon = str(position or "").removeprefix("geo:").partition(",")
    return [source.label, str(time or ""), lon, lat]


def time_of(point: dict[str, Any], segment: dict[str, Any]) -> object:
    try:
        minutes = float(point["durationMinutesOffsetFromStartTime"])
        return datetime.fromisoformat(segment["startTime"]) + timedelta(minutes=minutes)
    except (KeyError, TypeError, ValueError, OverflowError):
        return point.get("time")


def rows(source: Source, prefix: str) -> Iterator[Row]:
    number, has_paths = 0, False
    for segment in items(source, prefix):
        path = segment.get("timelinePath")
        if not isinstance(path, list):
            number += 1
            yield Row(number, [str(segment.get("startTime"))], "it sums up a visit or an activity")
            continue
        for point in path:
            number, has_paths = number + 1, True
            point = point if isinstance(point, dict) else {}
            yield Row(number, cells(source, time_of(point, segment), point.get("point")))
    # The paths have their times rounded to the minute, so a track of both would go back and forth.
    fault = "it is a raw signal, which the paths repeat" if has_paths else ""
    for signal in items(source, "rawSignals.item.position"):
        number += 1
        yield Row(number, cells(source, signal.get("timestamp"), signal.get("LatLng")), fault)


def table(source: Source, head: str) -> Table | None:
    """None for other JSON."""
    if '"timelineObjects"' in head:
        raise NoPings(
            "it is Google's Semantic Location History, which is not read. "
            "Give Records.json of the same export, or the phone's Timeline.json."
        )
    if re.search(r'"(semanticSegments|rawSignals)"', head):
        return track_table(source.name, lambda: rows(source, "semanticSegments.item"))
    if '"startTime"' in head and '"geo:' in head:
        return track_table(source.name, lambda: rows(source, "item"))
    return None
