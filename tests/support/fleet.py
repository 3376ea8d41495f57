"""A job of every kind over one small fleet. The trip job feeds the others."""

from tests.support.server import Db

# The generated trips as the pings of three vans, each of which sets out every three hours.
ROAD_PINGS = """
    CREATE FUNCTION road_pings(first integer, last integer)
    RETURNS TABLE (van text, "time" timestamptz, spot geometry) LANGUAGE sql BEGIN ATOMIC
        SELECT 'van ' || id % 3, to_timestamp(1700000000 + 3600 * id + 4 * fix.path[1]), ST_Force2D(fix.geom)
        FROM road_trips(first, last, 3) trip, ST_DumpPoints(trip.geom) fix;
    END"""
PINGS = 'CREATE TABLE pings (van text, "time" timestamptz NOT NULL, spot geometry(Point, 32631))'
# The routes of a drive job: the ways of the first few trips.
PLANS = """CREATE TABLE plans AS
    SELECT id, 'line ' || id AS name, ST_Force2D(geom) AS geom FROM road_trips(1, 12, 3);
    ALTER TABLE plans ADD PRIMARY KEY (id)"""

# By the name of the job. `lines` is a relation with the columns `key` and geom.
CREATE = {
    "fleet": "SELECT subtraj_create_trip_job('fleet', 'pings', 'van', 'time', 'spot')",
    "cover": "SELECT subtraj_create_job('cover', '{lines}', 40, 4, '{key}', 'geom')",
    "routes": """SELECT subtraj_create_route_job('routes', '{lines}', 40,
        id_column => '{key}', geom_column => 'geom')""",
    "drives": """SELECT subtraj_create_drive_job('drives', '{lines}', 'plans',
        id_column => '{key}', geom_column => 'geom')""",
}
JOBS = tuple(CREATE)


def create_jobs(
    db: Db, jobs: tuple[str, ...] = JOBS, lines: str = "fleet_trips", key: str = "trip_id"
) -> None:
    for job in jobs:
        db.run(CREATE[job].format(lines=lines, key=key))


def refresh_jobs(db: Db, jobs: tuple[str, ...] = JOBS, rebuild: bool = False) -> None:
    for job in jobs:
        db.run("SELECT subtraj_refresh(%s, %s)", job, rebuild)


def add_pings(db: Db, first: int, last: int) -> None:
    """One trip for each number. They must come in rising order."""
    db.run("INSERT INTO pings SELECT * FROM road_pings(%s, %s)", first, last)


def create_pings(db: Db) -> None:
    """Makes `pings`, with 24 trips, and `plans`. The database must have the generator road_trips."""
    db.run(f"{ROAD_PINGS}; {PINGS}; {PLANS}; CREATE INDEX ON pings (van, time)")
    add_pings(db, 1, 24)


def create_fleet(db: Db, jobs: tuple[str, ...] = JOBS) -> None:
    """Makes the pings and the jobs, and refreshes those."""
    create_pings(db)
    create_jobs(db, jobs)
    refresh_jobs(db, jobs)


def relations_of(db: Db, job: str, kinds: str = "rv") -> list[str]:
    """Those with the job's name, the private ones included. `kinds` has letters of relkind."""
    found = db.rows(
        """SELECT relname FROM pg_class WHERE relname ~ %s AND strpos(%s, relkind::text) > 0
            AND relnamespace = 'public'::regnamespace ORDER BY 1""",
        f"^_?{job}_",
        kinds,
    )
    return [name for (name,) in found]


def result_rows(db: Db, job: str) -> dict[str, list[tuple[object, ...]]]:
    """Every row of a job's public tables."""
    return {
        table: db.rows(f"SELECT * FROM {table} stored ORDER BY stored::text")
        for table in relations_of(db, job, "r")
        if not table.startswith("_")
    }
