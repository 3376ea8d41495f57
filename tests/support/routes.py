"""Measures by which routes are judged."""

import json
import math
from itertools import pairwise

from tests.support.server import Db

# The radius, and the bus lines that have a route of 5 km with 90% of its passes' pings.
AUSTIN_LINES = """
    WITH routes AS MATERIALIZED (
        SELECT * FROM subtraj_routes(ARRAY(SELECT geom FROM austin_trips ORDER BY id), max_routes => 100)
    ), counts AS (
        SELECT cluster_id, line, count(*) AS pings, sum(count(*)) OVER (PARTITION BY cluster_id) AS total
        FROM austin_trips trip, subtraj_match(
            ARRAY(SELECT route FROM routes WHERE length >= 5000), geom, (SELECT min(delta) FROM routes)) pass,
        LATERAL (
            SELECT line FROM austin_pings WHERE vehicle = trip.vehicle AND time
                BETWEEN to_timestamp(ST_M(ST_StartPoint(subtrajectory::geometry)))
                AND to_timestamp(ST_M(ST_EndPoint(subtrajectory::geometry)))) ping
        GROUP BY 1, 2)
    SELECT (SELECT min(delta) FROM routes), count(DISTINCT line) FROM counts WHERE pings >= 0.9 * total"""


def travel(points: list[complex], delta: float) -> float:
    """A mark is set whenever the line gets `delta` from the last."""
    mark, total = points[0], 0.0
    for start, end in pairwise(points):
        while abs(end - mark) > delta:
            heading = (end - start) / abs(end - start)
            offset = (mark - start) / heading
            start = mark = start + heading * (
                offset.real + math.sqrt(max(delta**2 - offset.imag**2, 0))
            )
            total += delta
    return total + abs(points[-1] - mark)


def total_travel(db: Db, source: str, delta: float) -> float:
    """Of the planar lines `geom` in `source`, which may have a WHERE."""
    lines = (
        json.loads(text)["coordinates"]
        for (text,) in db.rows(f"SELECT ST_AsGeoJSON(geom) FROM {source}")
    )
    return sum(travel([complex(*point[:2]) for point in line], delta) for line in lines)
