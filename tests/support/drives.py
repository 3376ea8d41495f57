"""Buses to judge drives by: real ones with their operator's shapes and lines, and a generated service."""

import gzip
import re
from dataclasses import dataclass
from pathlib import Path

from tests.support.server import ROOT, Db

MANUAL = ROOT / "docs" / "drives.md"
TRIPS_A_DAY = 576
# Projections in metres, for planting deviations.
UTM = {"austin": 32614, "washington": 32618}


def load_city(db: Db, folder: Path, city: str) -> None:
    """Replaces `plans` (shape, line, geom), `fixes` (vehicle, fix, line, point) and `days` (vehicle, geom)."""
    db.run("""
        DROP TABLE IF EXISTS plans, fixes, days CASCADE;
        CREATE TEMP TABLE shapes (n serial, shape text, line text, lon float8, lat float8);
        CREATE TEMP TABLE pings (n serial, vehicle int, time timestamptz, lon float8, lat float8, line text, trip text)""")
    for table in ("shapes", "pings"):
        with gzip.open(folder / "data" / f"{city}_{table}.csv.gz", "rt") as file:
            statement = f"COPY {table} ({file.readline()}) FROM STDIN (FORMAT csv)"
            with db.connection.cursor().copy(statement) as copy:
                copy.write(file.read())
    db.run("""
        CREATE TABLE plans AS SELECT shape, line, ST_MakeLine(ST_Point(lon, lat, 4326) ORDER BY n) AS geom
        FROM shapes GROUP BY shape, line;
        ALTER TABLE plans ADD PRIMARY KEY (shape);
        CREATE TABLE fixes AS
        SELECT vehicle, row_number() OVER (PARTITION BY vehicle ORDER BY time, n) AS fix, line,
            ST_PointM(lon, lat, extract(epoch FROM time), 4326) AS point
        FROM pings;
        ALTER TABLE fixes ADD PRIMARY KEY (vehicle, fix);
        CREATE TABLE days AS SELECT vehicle, ST_MakeLine(point ORDER BY fix) AS geom FROM fixes GROUP BY vehicle;
        ALTER TABLE days ADD PRIMARY KEY (vehicle);
        DROP TABLE shapes, pings;
        ANALYZE plans, fixes, days""")


PLANS = "ARRAY(SELECT geom FROM plans ORDER BY shape)"


@dataclass
class Figures:
    drives: int
    # Of the pings inside drives, on the operator's line for them.
    on_own_line: float
    # Of the pings that are over 50 m from the one before.
    moving_inside: float
    # Of all pings.
    deviating: float


def figures(db: Db, routes: str = PLANS, lines: str | None = None) -> Figures:
    """`lines` names the line of each route. Without it, that is the line of most of its pings."""
    own = f"({lines})[route]" if lines else "(SELECT usual FROM usual u WHERE u.route = p.route)"
    return Figures(
        *db.one(f"""
        WITH drives AS MATERIALIZED (
            SELECT vehicle, route, start_position, end_position FROM days, subtraj_drives({routes}, geom)
        ), placed AS MATERIALIZED (
            SELECT DISTINCT ON (vehicle, fix) line, route, has_moved
            FROM (SELECT *, ST_DistanceSphere(point, lag(point) OVER (PARTITION BY vehicle ORDER BY fix)) > 50 AS has_moved
                FROM fixes) f
            LEFT JOIN (SELECT vehicle, route, generate_series(ceil(start_position)::int, floor(end_position)::int) AS fix
                FROM drives) d USING (vehicle, fix)
            ORDER BY vehicle, fix, route
        ), usual AS MATERIALIZED (SELECT route, mode() WITHIN GROUP (ORDER BY line) AS usual FROM placed GROUP BY route)
        SELECT (SELECT count(*) FROM drives), avg((line = {own})::int)::float8,
            avg((route IS NOT NULL)::int) FILTER (WHERE has_moved)::float8,
            (SELECT coalesce(sum(fixes), 0) FROM days, subtraj_deviations({routes}, geom)) / count(*)::float8
        FROM placed p""")
    )


@dataclass
class Planted:
    # The deviations that were planted, and those of them that are reported against their own route.
    count: int
    reported: int
    # Deviations elsewhere that were not there before.
    new: int


def plant_deviations(db: Db, city: str, count: int = 200) -> Planted:
    """Moves two or three fixes by 150 m in each of `count` drives, in half of them onto another line's street.

    The drives cover half of their route or more, so that they remain drives. The fixes lie anywhere
    between their first and their last, and end up 75 m or more from their own route.
    """
    srid = UTM[city]
    db.run(f"""
        DROP TABLE IF EXISTS streets, planted, known;
        CREATE TABLE streets AS
        SELECT route, line, ST_Subdivide(ST_Transform(geom, {srid}), 16) AS geom
        FROM (SELECT row_number() OVER (ORDER BY shape) AS route, * FROM plans) p;
        CREATE INDEX ON streets USING gist (geom);
        ANALYZE streets;
        CREATE TABLE known AS SELECT vehicle, d.* FROM days, subtraj_deviations({PLANS}, geom) d;
        CREATE TABLE planted AS
        WITH drives AS MATERIALIZED (
            SELECT vehicle, drive, route, ceil(start_position)::int AS first, floor(end_position)::int AS last,
                abs(hashtext(vehicle || ' ' || drive)) AS dice
            FROM days, subtraj_drives({PLANS}, geom) WHERE share >= 0.5 AND end_position - start_position >= 6
                AND (vehicle, drive) NOT IN (SELECT vehicle, drive FROM known)
        ), moves AS (
            SELECT DISTINCT ON (vehicle, drive) vehicle, route, dice, dice % 4 = 0 AS is_anywhere, start, size, dx, dy
            FROM drives, LATERAL (SELECT 2 + dice / 4 % 2) s(size),
                LATERAL (SELECT first + 1 + dice / 8 % (last - first - size)) f(start), generate_series(0, 7) turn,
                LATERAL (SELECT 150 * cos(dice + turn * pi() / 4), 150 * sin(dice + turn * pi() / 4)) m(dx, dy),
                LATERAL (
                    SELECT bool_or(EXISTS (SELECT FROM streets s WHERE ST_DWithin(s.geom, moved, 75) AND s.route = drives.route)),
                        bool_or(EXISTS (SELECT FROM streets s WHERE ST_DWithin(s.geom, moved, 30) AND s.line <> f.line))
                    FROM fixes f, ST_Translate(ST_Transform(point, {srid}), dx, dy) moved
                    WHERE f.vehicle = drives.vehicle AND fix BETWEEN start AND start + size - 1) n(is_near, is_on_street)
            WHERE NOT is_near AND (is_on_street OR dice % 4 = 0) ORDER BY vehicle, drive, turn)
        SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY is_anywhere ORDER BY dice) AS rank FROM moves) m
        WHERE rank <= {count // 2}""")
    return Planted(
        *db.one(f"""
        WITH changed AS (
            SELECT f.vehicle, ST_MakeLine(CASE WHEN dx IS NULL THEN point
                ELSE ST_Transform(ST_Translate(ST_Transform(point, {srid}), dx, dy), 4326) END ORDER BY fix) AS geom
            FROM fixes f LEFT JOIN planted p ON p.vehicle = f.vehicle AND fix BETWEEN start AND start + size - 1
            GROUP BY f.vehicle
        ), found AS MATERIALIZED (SELECT vehicle, d.* FROM changed, subtraj_deviations({PLANS}, geom) d)
        SELECT count(*), count(*) FILTER (WHERE EXISTS (
                SELECT FROM found f WHERE (f.vehicle, f.route) = (p.vehicle, p.route)
                    AND start_position < start AND end_position >= start + size)),
            (SELECT count(*) FROM found f
            WHERE (vehicle, start_position) NOT IN (SELECT vehicle, start_position FROM known) AND NOT EXISTS (
                SELECT FROM planted p WHERE p.vehicle = f.vehicle AND start_position < start + size AND end_position > start))
        FROM planted p""")
    )


def deviations_of_silences(db: Db) -> int:
    """Deletes the five minutes in the middle of each drive. Counts the deviations that were not there before."""
    return int(
        db.one(f"""
        WITH middles AS MATERIALIZED (
            SELECT vehicle, extract(epoch FROM start_time + (end_time - start_time) / 2) AS middle
            FROM days, subtraj_drives({PLANS}, geom)
        ), silenced AS (
            SELECT vehicle, ST_MakeLine(point ORDER BY fix) AS geom FROM fixes f
            WHERE NOT EXISTS (SELECT FROM middles m WHERE m.vehicle = f.vehicle AND abs(ST_M(point) - middle) < 150)
            GROUP BY vehicle
        ), known AS MATERIALIZED (SELECT vehicle, start_time, end_time FROM days, subtraj_deviations({PLANS}, geom))
        SELECT count(*) FROM silenced s, subtraj_deviations({PLANS}, geom) d WHERE NOT EXISTS (
            SELECT FROM known k WHERE k.vehicle = s.vehicle AND k.start_time < d.end_time AND k.end_time > d.start_time)""")
    )


def define_service(db: Db, trips: int) -> None:
    """Makes `lines`, the generator `service`, and the table `buses` of its first `trips`."""
    db.run(Path(__file__).with_name("service.sql").read_text())
    db.run(f"""
        CREATE TABLE buses AS SELECT * FROM service(0, {trips - 1});
        ALTER TABLE buses ADD PRIMARY KEY (id)""")


def prepare_manual(db: Db, folder: Path, days: int) -> None:
    """Makes the `trips` and the shapes.txt that the manual starts from, out of the service.

    Every day is the same, and on each a few buses leave 14 minutes late.
    """
    db.run(f"""
        ALTER DATABASE {db.name} SET TimeZone = 'UTC';
        CREATE TABLE trips AS
        WITH first AS MATERIALIZED (
            SELECT id, vehicle, ST_SwapOrdinates(ST_Transform(geom, 4326), 'xm') AS swapped FROM service(0, {TRIPS_A_DAY - 1}))
        SELECT id + {TRIPS_A_DAY} * day AS id, vehicle,
            ST_SwapOrdinates(ST_Translate(swapped, 86400 * day + 840 * (id % 53 = 20)::int, 0), 'xm') AS geom
        FROM generate_series(0, {days - 1}) day, first ORDER BY 1;
        ALTER TABLE trips ADD PRIMARY KEY (id)""")
    db.psql(
        """COPY (
            SELECT code AS shape_id, round(ST_Y(point.geom)::numeric, 6) AS shape_pt_lat,
                round(ST_X(point.geom)::numeric, 6) AS shape_pt_lon, path[1] AS shape_pt_sequence, NULL AS shape_dist_traveled
            FROM lines, ST_DumpPoints(ST_Transform(lines.geom, 4326)) point ORDER BY 1, 4
        ) TO STDOUT CSV HEADER \\g shapes.txt""",
        cwd=folder,
    )


def dashboard_queries() -> dict[str, str]:
    """The manual's, by their headings."""
    section = MANUAL.read_text().split("\n## Dashboards")[1].split("\n## ")[0]
    return dict(re.findall(r"### (.*?)\n.*?```sql\n(.*?)```", section, re.DOTALL))
