"""Real tracks from a folder of CSV files, and generated ones."""

import csv
import gzip
from pathlib import Path

from tests.support.server import Db

SRIDS = {"athens_small": 2100, "athens_large": 2100, "chicago": 32616, "giscup": 3857}


def read_csv(path: Path) -> list[dict[str, str]]:
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as file:
        return list(csv.DictReader(file))


def load_tracks(db: Db, folder: Path, name: str, timed: bool = False) -> None:
    """Makes the table `name` (id, geom), with the time as M if `timed`. Others than SRIDS are lon/lat."""
    with gzip.open(folder / "data" / f"{name}.csv.gz", "rt") as file:
        columns = file.readline().strip()
        db.run(
            "CREATE TEMP TABLE fixes (n serial, track int, x float8, y float8, t text, z float8)"
        )
        with db.connection.cursor().copy(f"COPY fixes ({columns}) FROM STDIN (FORMAT csv)") as copy:
            copy.write(file.read())
    seconds = "CASE WHEN t ~ 'T' THEN extract(epoch FROM t::timestamp) ELSE t::numeric END"
    point = "ST_MakePoint(x, y, z)" if columns.endswith("z") else "ST_MakePoint(x, y)"
    point = f"ST_MakePointM(x, y, {seconds})" if timed else point
    db.run(f"""
        CREATE TABLE {name} AS
        SELECT track AS id, ST_SetSRID(CASE count(*) WHEN 1 THEN (array_agg({point}))[1]
            ELSE ST_MakeLine({point} ORDER BY n) END, {SRIDS.get(name, 4326)}) AS geom
        FROM fixes GROUP BY track ORDER BY track;
        ALTER TABLE {name} ADD PRIMARY KEY (id);
        DROP TABLE fixes""")


def define_roads(db: Db) -> None:
    """Defines the generator road_trips."""
    db.run(Path(__file__).with_name("roads.sql").read_text())


def load_pings(db: Db, folder: Path) -> None:
    """Makes `austin_pings`, and `austin_trips` (id, vehicle, start_time, end_time, geom) from them."""
    db.run(
        "CREATE TABLE austin_pings (vehicle int, time timestamptz, lon float8, lat float8, line int, trip int)"
    )
    with db.connection.cursor().copy("COPY austin_pings FROM STDIN (FORMAT csv, HEADER)") as copy:
        copy.write(gzip.decompress((folder / "data" / "austin_pings.csv.gz").read_bytes()))
    db.run("""
        CREATE INDEX ON austin_pings (vehicle, time);
        CREATE TABLE austin_trips AS
        SELECT row_number() OVER (ORDER BY vehicle, trip)::int AS id, vehicle, start_time, end_time, geom
        FROM (
            SELECT vehicle, ST_MakeLine(ST_MakePointM(lon, lat, extract(epoch FROM time)) ORDER BY time, lon, lat) AS track
            FROM austin_pings GROUP BY vehicle) buses, subtraj_trips(track::geography, max_speed => 40)""")


def load_mocap(db: Db, folder: Path) -> list[list[float]]:
    """Makes the table `mocap` of one `series`, and returns its poses."""
    poses = [list(map(float, pose.values())) for pose in read_csv(folder / "data" / "mocap.csv.gz")]
    db.run("CREATE TABLE mocap AS SELECT %s::float8[] AS series", poses)
    return poses
