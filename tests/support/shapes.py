"""Shapes of real bus lines, and their scores against the operators' own."""

import csv
import gzip
import re
import sys
from pathlib import Path
from typing import NamedTuple

from tests.support.server import Db


class Score(NamedTuple):
    come_back: int
    shapes: int
    mean_f: float
    on_road: float
    routes: int


def create_bus_jobs(db: Db, folder: Path, city: str) -> None:
    """Loads the city's pings, and makes the jobs `city` for its trips and `city_routes`, with no radius."""
    db.run(f"CREATE TABLE {city}_fixes (vehicle text, time timestamptz, lon float8, lat float8)")
    with (
        gzip.open(folder / "data" / f"{city}_pings.csv.gz", "rt") as file,
        db.connection.cursor().copy(f"COPY {city}_fixes FROM STDIN") as copy,
    ):
        for ping in csv.DictReader(file):
            copy.write_row([ping[column] for column in ("vehicle", "time", "lon", "lat")])
    db.run(f"""
        SELECT subtraj_create_trip_job('{city}', '{city}_fixes', 'vehicle', 'time',
            lon_column => 'lon', lat_column => 'lat', max_speed => 40);
        SELECT subtraj_refresh('{city}');
        SELECT subtraj_create_route_job('{city}_routes', '{city}_trips')""")


def score(db: Db, folder: Path, city: str, query: str) -> Score:
    """Of the lines of `query`, by the independent scorer that comes with the data."""
    truth = folder / "data" / f"{city}_shapes.csv.gz"
    verdict = db.program(sys.executable, folder / "tools" / "truth", "shapes", truth, query)
    come_back, shapes, mean_f, on_road, routes, _ = re.findall(r"\d[\d.]*", verdict)
    return Score(int(come_back), int(shapes), float(mean_f), float(on_road), int(routes))


def define_planted_road(db: Db) -> None:
    """Defines `road()`, with corners, a spur and a loop, and `drives(seconds)`: 30 noisy passes of it."""
    db.run("""
        CREATE FUNCTION road() RETURNS geometry IMMUTABLE RETURN 'SRID=32631;LINESTRING(0 0, 1500 0, 1500 900,
            2600 900, 2600 1300, 2600 900, 4000 900, 4000 200, 3300 200, 3300 1900, 4700 1900, 4700 2700,
            6000 2700, 6500 3500)'::geometry;
        CREATE FUNCTION drives(seconds float8) RETURNS geometry[] BEGIN ATOMIC
            SELECT setseed(0);
            SELECT array_agg(geom ORDER BY drive) FROM (
                SELECT drive, ST_MakeLine(ST_Force3DM(ST_Translate(
                    ST_LineInterpolatePoint(road(), least(1, greatest(0, driven / ST_Length(road())))),
                    17 * (random() - 0.5), 17 * (random() - 0.5)), fix * seconds) ORDER BY fix) AS geom
                FROM (SELECT drive, (6 + 4 * random()) * seconds AS step, random() AS phase
                    FROM generate_series(1, 30) drive) vehicles,
                    generate_series(0, ceil(ST_Length(road()) / step + phase)::int) fix,
                    LATERAL (SELECT (fix - phase) * step AS driven) way
                GROUP BY drive) tracks;
        END""")
