"""Jobs in the places of the Earth that maps must get right."""

from tests.support.server import Db

SOURCES = {
    "projected": "TABLE trips",
    "geography": "SELECT id, ST_Transform(geom, 4326)::geography AS geom FROM trips",
    "antimeridian": """SELECT id, ST_Transform(ST_SetSRID(ST_Translate(geom, 235000, 0), 32660), 4326)::geography
        AS geom FROM trips""",
}


def create_job(
    db: Db, source: str = "projected", job: str = "routes", limit: str = "coverage => 0.9"
) -> None:
    db.run(f"CREATE TABLE source AS {SOURCES[source]}")
    db.run(f"SELECT subtraj_create_job(%s, 'source', 40, 4, 'id', {limit})", job)
    db.run("SELECT subtraj_refresh(%s)", job)
