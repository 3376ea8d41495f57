"""Measures by which a network is judged. Each reads the table `network`, a result of subtraj_network."""

import re
from pathlib import Path

from tests.support.data import SRIDS, read_csv
from tests.support.server import Db

EDGES = "ARRAY(SELECT geom FROM network ORDER BY id)"
DELTA = "(SELECT min(delta) FROM network)"
TRAVERSE = f"subtraj_traverse({EDGES}, trip.geom, {DELTA})"
PGROUTING = "'SELECT id, source, target, cost, reverse_cost FROM network'"


def build(db: Db, table: str, arguments: str = "") -> None:
    """Replaces `network` with that of the lines `geom` in `table`. `arguments` start with a comma."""
    db.run(f"""
        DROP TABLE IF EXISTS network;
        CREATE TABLE network AS
        SELECT * FROM subtraj_network(ARRAY(SELECT geom FROM {table} ORDER BY id){arguments})""")


def load_roads(db: Db, folder: Path, name: str) -> None:
    """Makes the street map `<name>_roads` (id, source, target, cost, geom)."""
    nodes: dict[tuple[str, str], int] = {}
    db.run(f"CREATE TABLE {name}_roads (id serial, source int, target int, geom geometry)")
    with db.connection.cursor().copy(
        f"COPY {name}_roads (source, target, geom) FROM STDIN"
    ) as copy:
        for road in read_csv(folder / "data" / f"{name}_roads.csv.gz"):
            ends = [(road[f"x{end}"], road[f"y{end}"]) for end in "12"]
            line = f"SRID={SRIDS[name]};LINESTRING({', '.join(map(' '.join, ends))})"
            copy.write_row([*(nodes.setdefault(end, len(nodes) + 1) for end in ends), line])
    db.run(f"ALTER TABLE {name}_roads ADD cost float8 GENERATED ALWAYS AS (ST_Length(geom)) STORED")


def f_score(db: Db, folder: Path, name: str, lines: str = "SELECT geom FROM network") -> float:
    """Against the street map of the tracks `name`, by the scorer that comes with the data."""
    roads = folder / "data" / f"{name}_roads.csv.gz"
    printed = db.program(folder / "tools" / "truth", "roads", roads, lines)
    return float(re.findall(r"F ([\d.]+)", printed)[0])


def share_on_paths(db: Db, table: str, traverse: str = TRAVERSE) -> float:
    """Of the length of the lines in `table`, which has no multi-part ones."""
    share: float = db.one(f"""
        WITH paths AS MATERIALIZED (
            SELECT id, min(start_position) AS first, max(end_position) AS last
            FROM {table} trip, {traverse} GROUP BY id, path
        ), hops AS MATERIALIZED (
            SELECT id, hop.path[1] AS start, ST_Length(CASE WHEN ST_SRID(hop.geom) = 4326
                THEN ST_Transform(hop.geom, 3857) ELSE hop.geom END) AS length
            FROM {table} trip, ST_DumpSegments(trip.geom::geometry) hop)
        SELECT sum(length * (least(last, start + 1) - greatest(first, start))) / (SELECT sum(length) FROM hops)
        FROM paths JOIN hops USING (id) WHERE start < last AND first < start + 1""")
    return share


def largest_component(db: Db) -> float:
    """Its share of the length. It needs pgRouting."""
    share: float = db.one(f"""
        SELECT sum(cost) / sum(sum(cost)) OVER () FROM network
        JOIN pgr_connectedComponents({PGROUTING}) ON node = source
        GROUP BY component ORDER BY 1 DESC LIMIT 1""")
    return share


def distance_errors(db: Db, table: str, roads: str, trips: int) -> list[float | None]:
    """For the ends of the first `trips` lines that `roads` join by 500 units or more, the share by which
    the shortest way on the network is longer or shorter; None where it has no way.

    Both graphs count as two-way, and each way is from the point of the graph nearest to one end to that
    nearest to the other. It needs pgRouting.
    """
    db.run(f"""
        CREATE TEMP TABLE ends AS
        SELECT 2 * id + is_last AS pid, ST_PointN(geom, 1 - 2 * is_last) AS geom
        FROM {table}, generate_series(0, 1) is_last""")

    def distances(graph: str) -> dict[int, float]:
        db.run(f"""
            DROP TABLE IF EXISTS feet;
            CREATE TEMP TABLE feet AS SELECT pid, edge.* FROM ends, LATERAL (
                SELECT id, source, target, cost, ST_LineLocatePoint(geom, ends.geom) * cost AS along
                FROM {graph} ORDER BY geom <-> ends.geom, id LIMIT 1) edge""")
        return dict(
            db.rows(f"""
            WITH exits AS (
                SELECT pid, node, way FROM feet, LATERAL (VALUES (source, along), (target, cost - along)) exit(node, way)
            ), ways AS MATERIALIZED (
                SELECT start_vid, end_vid, agg_cost FROM pgr_dijkstraCostMatrix('SELECT id, source, target, cost FROM {graph}',
                    ARRAY(SELECT DISTINCT node FROM exits), directed => false)
                UNION ALL SELECT DISTINCT node, node, 0 FROM exits)
            SELECT trip, min(distance) FROM (
                SELECT a.pid / 2, a.way + agg_cost + b.way FROM exits a JOIN exits b ON b.pid = a.pid + 1
                JOIN ways ON (start_vid, end_vid) = (a.node, b.node) WHERE a.pid % 2 = 0
                UNION ALL SELECT a.pid / 2, abs(a.along - b.along) FROM feet a JOIN feet b ON b.pid = a.pid + 1
                WHERE a.pid % 2 = 0 AND a.id = b.id) all_ways(trip, distance)
            GROUP BY 1""")
        )

    true, found = distances(roads), distances("network")
    chosen = sorted(trip for trip, distance in true.items() if distance >= 500)[:trips]
    db.run("DROP TABLE ends, feet")
    return [abs(found[trip] / true[trip] - 1) if trip in found else None for trip in chosen]
